//! What each figure shows.

use snr_core::instance::Instance;
use snr_core::{Metric, MetricKind};

use super::answer;
use super::figure::{self, Figure, HeatMap, Plot, Point, Scale, Series, Style, Tile, ends};
use super::layout::{self, CurveRows, LineChart, Section, Surface};
use super::words::{self, Notation};
use crate::best::Best;
use crate::findings::BestTour;
use crate::keys::{Key, Keys};
use crate::summary::Summary;
use crate::traces::{Convergence, ConvergencePoint, Quartiles};

/// Okabe and Ito's colours and two of Tol's, which colour-blind readers can tell apart. In the order of the methods.
const COLOURS: [&str; 9] =
    ["#0072b2", "#d55e00", "#666666", "#cc79a7", "#56b4e9", "#009e73", "#e69f00", "#332288", "#882255"];
const BLACK: &str = "#222222";
const TOOLTIPS_ON_A_TRACE: usize = 40;

fn method_colour(keys: &Keys) -> &'static str {
    COLOURS[keys.method().map_or(0, |method| method as usize) % COLOURS.len()]
}

/// A method keeps its colour, unless it is the only one and colours are free to tell its lines apart.
pub(super) fn style(section: &Section, keys: &Keys, variant: usize) -> Style {
    let first = keys.method().map_or(0, |method| method as usize);
    let is_only_method =
        section.curves.iter().all(|curve| curve.keys().get(Key::METHOD) == keys.get(Key::METHOD));
    Style { colour: COLOURS[(first + if is_only_method { variant } else { 0 }) % COLOURS.len()], variant }
}

pub(super) fn series(label: String, style: Style, points: Vec<Point>) -> Series {
    Series { label, style, points, loose_points: Vec::new(), references: Vec::new() }
}

/// A function that levels off near 1, as tanh² does, is read on a plain scale.
fn wants_logarithms(values: impl Iterator<Item = f64>) -> bool {
    let (low, high) = ends(values);
    low > 0.0 && high > 300.0 * low && !(0.5..10.0).contains(&high)
}

/// The wide intervals of a few runs are cut off, so that they do not flatten the lines.
fn y_scale(title: &str, all: &[&Series]) -> Scale {
    let points = || all.iter().flat_map(|series| &series.points);
    let values =
        || points().chain(all.iter().flat_map(|series| &series.references)).filter_map(|point| point.y);
    let is_log = wants_logarithms(values());
    let (low, high) = ends(values());
    let is_cut = high > low && all.iter().any(|series| series.points.len() > 1);
    let slack = if is_cut { (high - low) / 2.0 } else { f64::INFINITY };
    let (least, most) = if is_log { (low / 2.0, high * 4.0) } else { (low - slack, high + slack) };
    let intervals =
        points().filter_map(|point| point.interval).flat_map(|(from, to)| [from.max(least), to.min(most)]);
    Scale::new(title, values().chain(intervals), is_log)
}

fn x_scale(title: &str, all: &[&Series], prefers_log: bool) -> Scale {
    let mut xs: Vec<f64> = all.iter().flat_map(|series| &series.points).filter_map(|point| point.x).collect();
    xs.sort_by(f64::total_cmp);
    xs.dedup();
    // Values that crowd toward the low end were meant for a log axis.
    let (low, high) = ends(xs.iter().copied());
    let is_crowded = || high >= 8.0 * low && xs[(xs.len() - 1) / 2] < (low + high) / 3.0;
    Scale::new(title, xs.iter().copied(), low > 0.0 && (prefers_log || is_crowded()))
}

fn is_doubtful(row: &Summary, metric: Metric) -> bool {
    (1..row.runs.div_ceil(2)).contains(&row.count(metric))
}

fn tooltip(section: &Section, row: &Summary, metric: Metric, notation: Notation) -> Vec<String> {
    let estimate = row.estimate(metric);
    let interval =
        estimate.and_then(|estimate| notation.interval(estimate)).map(|interval| format!(" ({interval})"));
    let value = estimate.map_or("none".to_owned(), |estimate| notation.format(estimate.value));
    vec![
        section.label(&row.keys, &[]),
        format!("{}: {value}{}", metric.title(), interval.unwrap_or_default()),
        format!(
            "from {} of {}{}",
            row.count(metric),
            words::plural(row.runs, "run"),
            row.dropping().map(|when| format!("; {when}")).unwrap_or_default()
        ),
    ]
}

/// A figure for each chart that has the metric, all on the same axes.
pub(super) fn lines(section: &Section, charts: &[LineChart], metric: Metric) -> Vec<Option<Figure>> {
    let columns = section.columns();
    let series = |(curve, label, variant): &(&CurveRows, String, usize)| {
        let notation = Notation::of(metric, curve.0.iter().filter_map(|(_, row)| row.mean(metric)));
        let point = |&(x, row): &(_, &Summary)| Point {
            x,
            y: row.mean(metric),
            interval: row.estimate(metric).and_then(|estimate| estimate.interval),
            is_hollow: is_doubtful(row, metric),
            tooltip: tooltip(section, row, metric, notation),
        };
        let mut series = series(
            label.clone(),
            style(section, curve.keys(), *variant),
            curve.0.iter().map(point).collect(),
        );
        for reference in
            section.conclusions.context.references.iter().filter(|reference| reference.metric == metric)
        {
            let rows = curve.0.iter().filter(|(_, row)| columns.meet(&row.keys, &reference.conditions));
            let tooltip = vec![words::shorten(&reference.label, 200), notation.format(reference.value)];
            series.references.extend(rows.map(|&(x, _)| Point {
                x,
                y: Some(reference.value),
                tooltip: tooltip.clone(),
                ..Point::default()
            }));
        }
        series
    };
    let has_values = |series: &Series| series.points.iter().any(|point| point.y.is_some());
    let by_chart: Vec<Vec<_>> =
        charts.iter().map(|chart| chart.curves.iter().map(series).filter(has_values).collect()).collect();
    let all: Vec<_> = by_chart.iter().flatten().collect();
    if all.is_empty() {
        return charts.iter().map(|_| None).collect();
    }
    let x = x_scale(words::key_name(columns, section.x_axis), &all, section.x_axis == Key::MU_MAX);
    let mut y = y_scale(metric.title(), &all);
    y.is_percent = metric.kind() == MetricKind::Share;
    let figure = |(chart, series): (&LineChart, Vec<Series>)| {
        let title = if chart.label.is_empty() {
            section.name.to_owned()
        } else {
            format!("{}, {}", section.name, chart.label)
        };
        (!series.is_empty()).then(|| {
            Plot { title, x: x.clone(), y: y.clone(), series, hollow_label: "under half of the runs" }.draw()
        })
    };
    charts.iter().zip(by_chart).map(figure).collect()
}

/// A heat map for each surface that has the metric, all with the same colours.
pub(super) fn heat_maps(section: &Section, surfaces: &[Surface], metric: Metric) -> Vec<Option<Figure>> {
    let columns = section.columns();
    let rows = || surfaces.iter().flat_map(|surface| &surface.rows);
    // A mean of one lucky run must not take most of the colours.
    let has_sound_rows = rows().any(|row| row.mean(metric).is_some() && !is_doubtful(row, metric));
    let means = || {
        rows().filter(|row| !(has_sound_rows && is_doubtful(row, metric))).filter_map(|row| row.mean(metric))
    };
    let mut colours =
        Scale::new(metric.title(), means(), metric.kind() != MetricKind::Share && wants_logarithms(means()));
    colours.is_percent = metric.kind() == MetricKind::Share;
    let winners = section
        .answers(&section.conclusions.overall)
        .into_iter()
        .filter(|best| best.metric == metric && !best.all_equal);
    let winners: std::collections::HashSet<_> = winners.map(|best| best.keys.id(columns.all())).collect();
    let figure = |surface: &Surface| {
        let notation = Notation::of(metric, surface.rows.iter().filter_map(|row| row.mean(metric)));
        let tile = |row: &&Summary| {
            Some(Tile {
                x: row.keys.number(section.x_axis)?,
                y: row.keys.number(surface.y_axis)?,
                value: row.mean(metric),
                is_best: winners.contains(&row.keys.id(columns.all())),
                is_doubtful: is_doubtful(row, metric),
                tooltip: tooltip(section, row, metric, notation),
            })
        };
        let map = HeatMap {
            title: section.describe(&surface.rows[0].keys, &[section.x_axis, surface.y_axis]),
            x_title: words::key_name(columns, section.x_axis).to_owned(),
            y_title: words::key_name(columns, surface.y_axis).to_owned(),
            colours: colours.clone(),
            tiles: surface.rows.iter().filter_map(tile).collect(),
        };
        map.tiles.iter().any(|tile| tile.value.is_some()).then(|| map.draw())
    };
    surfaces.iter().map(figure).collect()
}

/// The best `mu_max` against the number of cities, with its ties. `None` with only one size.
pub(super) fn best_by_size(section: &Section, metric: Metric) -> Option<Figure> {
    let columns = section.columns();
    let cities = |best: &Best| best.keys.number(columns.cities());
    let mut bests = section.answers(&section.conclusions.bests);
    bests.retain(|best| best.metric == metric && !best.all_equal && cities(best).is_some());
    let groups = layout::along_cities(columns, bests, |best| &best.keys, Some(Key::MU_MAX));
    let line = |(variant, mut bests): (usize, Vec<&Best>)| {
        bests.sort_by(|a, b| cities(a).partial_cmp(&cities(b)).unwrap_or(std::cmp::Ordering::Equal));
        let keys = &bests[0].keys;
        let label = section.label(keys, &[Key::MU_MAX, columns.instance_set(), columns.cities()]);
        let label = [label, layout::kind_of_set(columns, keys)].join(", ").trim_end_matches(", ").to_owned();
        let point = |best: &&Best| {
            let value =
                format!("{}: {}", metric.title(), answer::values(best, answer::notation(section, best)));
            let tooltip = vec![section.label(&best.keys, &[]), value, answer::ties(best)];
            Point { x: cities(best), y: best.mu_max(), tooltip, ..Point::default() }
        };
        let mut line = series(label, style(section, keys, variant), bests.iter().map(point).collect());
        for best in bests.iter().filter(|best| best.is_testable) {
            let tie = |step| Point {
                x: cities(best),
                y: Some(step),
                is_hollow: true,
                tooltip: vec![format!("mu_max = {} is a tie", words::exact(step))],
                interval: None,
            };
            line.loose_points
                .extend(best.ties.steps.iter().copied().filter(|&step| Some(step) != best.mu_max()).map(tie));
        }
        line
    };
    let series: Vec<_> = groups.into_iter().filter(|group| group.len() > 1).enumerate().map(line).collect();
    series.first()?;
    let steps = section.rows.iter().filter_map(|row| row.keys.number(Key::MU_MAX));
    let plot = Plot {
        title: format!("{}: the mu_max with the least {}", section.name, metric.title()),
        x: x_scale("cities", &series.iter().collect::<Vec<_>>(), true),
        y: Scale::new("best mu_max", steps, true),
        series,
        hollow_label: "not told apart from the best",
    };
    Some(plot.draw())
}

/// For each group of traced settings, f against evaluations as a median between its quartiles.
/// With `of_best` it is the best f so far.
pub(super) fn convergence(section: &Section, groups: &[Vec<&Convergence>], of_best: bool) -> Vec<Figure> {
    let title = if of_best { "best f so far" } else { "f" };
    let line = |(variant, traced): (usize, &&Convergence)| {
        let of = |point: &ConvergencePoint| if of_best { point.f_best } else { point.f };
        let notation = Notation::new(
            None,
            traced
                .points
                .first()
                .into_iter()
                .chain(traced.points.last())
                .map(|point| of(point).median)
                .filter(|f| f.is_finite()),
        );
        let label = section.label(&traced.keys, &[]);
        let stride = traced.points.len().div_ceil(TOOLTIPS_ON_A_TRACE);
        let point = |(place, point): (usize, &ConvergencePoint)| {
            let Quartiles { lower, median, upper } = of(point);
            let interval = (traced.runs > 1 && upper.is_finite()).then_some((lower, upper));
            let quartiles = interval.map(|(low, high)| {
                format!(", quartiles {} and {}", notation.format(low), notation.format(high))
            });
            let numbers = format!("median {}{}", notation.format(median), quartiles.unwrap_or_default());
            let has_tooltip = place % stride == 0 || place + 1 == traced.points.len();
            Point {
                x: Some(point.evaluations as f64),
                y: Some(median).filter(|median| median.is_finite()),
                interval,
                is_hollow: false,
                tooltip: if has_tooltip {
                    vec![label.clone(), words::plural(point.evaluations, "evaluation"), numbers]
                } else {
                    Vec::new()
                },
            }
        };
        let points = traced.points.iter().enumerate().map(point).collect();
        series(
            format!("{label} ({})", words::plural(traced.runs as u64, "run")),
            style(section, &traced.keys, variant),
            points,
        )
    };
    let by_chart: Vec<Vec<_>> =
        groups.iter().map(|group| group.iter().enumerate().map(line).collect()).collect();
    let all: Vec<_> = by_chart.iter().flatten().collect();
    // A method that takes a hundredth of another's evaluations would be a sliver on a plain axis.
    let (shortest, longest) = ends(all.iter().filter_map(|series| series.points.last()?.x));
    let x = Scale::new("evaluations", [1.0, longest].into_iter(), longest > 20.0 * shortest);
    let y = y_scale(title, &all);
    let figure = |series| {
        Plot { title: section.name.to_owned(), x: x.clone(), y: y.clone(), series, hollow_label: "" }.draw()
    };
    by_chart.into_iter().map(figure).collect()
}

/// `None` for an instance with no coordinates.
pub(super) fn tours(best: &BestTour, instance: &Instance) -> Option<Figure> {
    // TSPLIB gives the latitude first.
    let cities: Vec<_> = instance
        .points()
        .map(|[x, y]| if instance.metric().is_geographic() { [y, x] } else { [x, y] })
        .collect();
    if cities.is_empty() {
        return None;
    }
    let lk = snr_core::lin_kernighan(instance);
    let [formulation, method] =
        [Key::FORMULATION, Key::METHOD].map(|key| best.keys.text(key).unwrap_or_default());
    let ours = format!("{formulation}, {method}: {:.4} × LK", best.ratio);
    let theirs = format!("LK: {}", words::number(instance.tour_length(&lk)));
    Some(figure::tours(
        &best.member.name(),
        &cities,
        [(&best.tour, ours, method_colour(&best.keys)), (&lk, theirs, BLACK)],
    ))
}
