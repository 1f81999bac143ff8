//! What each figure shows.

use maud::Markup;
use snr_coordinator::sweep::Metric;
use snr_core::TracePoint;
use snr_core::instance::{Instance, Metric as Distance};
use snr_core::param::Method;

use super::figure::{self, Axis, Curve, Plot, Point, Style, ends};
use super::layout::{Figure, Line, Section};
use super::words;
use crate::columns;
use crate::findings::{BestTour, Findings, Trace};

/// Okabe and Ito's colours, which colour-blind readers can tell apart. In the order of the methods.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#666666", "#cc79a7", "#56b4e9", "#009e73", "#e69f00"];
const BLACK: &str = "#222222";

fn colour(method: Method) -> &'static str {
    COLOURS[method as usize % COLOURS.len()]
}

fn y_axis(title: &str, curves: &[Curve]) -> Axis {
    let (low, high) = ends(curves.iter().flat_map(|curve| &curve.points).filter_map(|point| point.y));
    Axis {
        title: title.to_owned(),
        is_log: low > 0.0 && high > 10.0 && high > 300.0 * low,
        is_percent: false,
    }
}

/// `None` if no row of the figure has the metric.
pub(super) fn panel(findings: &Findings, section: &Section, figure: &Figure, metric: Metric) -> Option<Plot> {
    let curve = |line: &Line| {
        let point = |&(x, row): &(_, &crate::summary::Summary)| {
            let estimate = row.estimate(metric);
            Point {
                x,
                y: estimate.map(|estimate| estimate.value),
                interval: estimate.and_then(|estimate| estimate.interval),
            }
        };
        let references =
            findings.sweep.references.iter().filter(|reference| reference.metric == metric).flat_map(
                |reference| {
                    line.rows
                        .iter()
                        .filter(|(_, row)| columns::meet(&row.cell, &reference.conditions))
                        .map(|&(x, _)| (x, reference.value))
                },
            );
        let style = Style { colour: colour(line.method), variant: line.style };
        Curve {
            label: line.label.clone(),
            style,
            points: line.rows.iter().map(point).collect(),
            references: references.collect(),
        }
    };
    let curves: Vec<_> = figure
        .lines
        .iter()
        .map(curve)
        .filter(|curve| curve.points.iter().any(|point| point.y.is_some()))
        .collect();
    let mut xs: Vec<f64> =
        curves.iter().flat_map(|curve| &curve.points).filter_map(|point| point.x).collect();
    xs.sort_by(f64::total_cmp);
    xs.dedup();
    // Values that crowd toward the low end were meant for a log axis.
    let (low, high) = ends(xs.iter().copied());
    let is_log = section.x_axis == "mu_max"
        || low > 0.0 && high >= 8.0 * low && xs[(xs.len() - 1) / 2] < (low + high) / 3.0;
    let title = [section.formulation.name(), &figure.label]
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(", ");
    let x = Axis { title: section.x_axis.trim_start_matches("var_").to_owned(), is_log, is_percent: false };
    let y = Axis { is_percent: metric == Metric::FailureRatio, ..y_axis(words::title(metric), &curves) };
    (!curves.is_empty()).then_some(Plot { title, x, y, curves })
}

pub(super) fn trace(trace: &Trace, title: String) -> Plot {
    let curve = |label: &str, style, value: fn(&TracePoint) -> Option<f64>| {
        let points = trace.points.iter().map(|(iteration, point)| Point {
            x: Some(*iteration as f64),
            y: value(point),
            interval: None,
        });
        Curve { label: label.to_owned(), style, points: points.collect(), references: Vec::new() }
    };
    let curves = vec![
        curve(
            &format!("f ({})", trace.caption),
            Style { colour: colour(trace.cell.params().method()), variant: 0 },
            |point| point.f,
        ),
        curve("best f", Style { colour: BLACK, variant: 1 }, |point| point.f_best),
    ];
    Plot {
        title,
        x: Axis { title: "iteration".to_owned(), is_log: false, is_percent: false },
        y: y_axis("f", &curves),
        curves,
    }
}

/// `None` for an instance with no coordinates.
pub(super) fn tours(name: &str, best: &BestTour, instance: &Instance) -> Option<Markup> {
    // TSPLIB gives the latitude first.
    let cities: Vec<_> = instance
        .points()
        .map(|[x, y]| if instance.metric() == Distance::Geo { [y, x] } else { [x, y] })
        .collect();
    if cities.is_empty() {
        return None;
    }
    let (lk, params) = (snr_core::lin_kernighan(instance), best.cell.params());
    let ours = format!("{}, {}: {:.4} × LK", params.formulation().name(), params.method().name(), best.ratio);
    let theirs = format!("LK: {}", words::number(instance.tour_length(&lk)));
    Some(figure::tours(
        name,
        &best.member.name(),
        &cities,
        [(&best.tour, ours, colour(params.method())), (&lk, theirs, BLACK)],
    ))
}
