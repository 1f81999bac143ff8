//! The charts of how f changes during traced runs.

use std::collections::HashSet;

use super::charts::y_scale;
use super::figure::{Figure, Plot, Point, Scale, Series, Style, ends};
use super::layout::{Section, TWO_DECADES};
use super::styles;
use crate::answer::labels::plural;
use crate::answer::labels::subject;
use crate::answer::numbers::Notation;
use crate::infer::{Convergence, ConvergencePoint, Quartiles};
use crate::source::group_by;

const MOST_CHARTS: usize = 6;
const MOST_LINES: usize = 6;
const TOOLTIPS_ON_A_LINE: usize = 40;

/// Returns two figures for each of the first few problems, one of f and one of the best f so far. If a
/// problem has many settings, only the best of each curve or of each method is drawn.
pub(super) fn figures(section: &Section, all: &[Convergence]) -> Vec<[Figure; 2]> {
    let conclusions = section.conclusions;
    let columns = &conclusions.columns;
    let methods = conclusions.main_judgements().flat_map(|judgement| &judgement.methods);
    let of_methods: HashSet<_> =
        methods.filter_map(|method| Some(conclusions.row_of(method)?.keys.id(columns.all()))).collect();
    let of_curves =
        conclusions.curve_bests.iter().filter(|best| Some(&best.measure) == section.measures.first());
    let bests =
        [of_curves.map(|best| best.keys.id(columns.all())).chain(of_methods.clone()).collect(), of_methods];
    let mut groups = group_by(all.iter().filter(|traced| section.has(&traced.keys)), |traced| {
        columns.problem_id(&traced.keys)
    });
    groups.truncate(MOST_CHARTS);
    for group in &mut groups {
        for bests in &bests {
            let is_best = |traced: &&Convergence| bests.contains(&traced.keys.id(columns.all()));
            if group.len() > MOST_LINES && group.iter().any(is_best) {
                group.retain(is_best);
            }
        }
        group.truncate(MOST_LINES);
    }
    let [of_f, of_best] = [false, true].map(|of_best| charts(section, &groups, of_best));
    of_f.into_iter().zip(of_best).map(<[Figure; 2]>::from).collect()
}

/// Returns the line of a setting's median over its runs, with the quartiles as its band.
fn line(section: &Section, traced: &Convergence, style: Style, of_best: bool) -> Series {
    let of = |point: &ConvergencePoint| if of_best { point.f_best } else { point.f };
    let outer = traced.points.first().into_iter().chain(traced.points.last());
    let notation = Notation::new(None, outer.map(|point| of(point).median).filter(|f| f.is_finite()));
    let label = section.labels.row(&traced.keys, &[]);
    let stride = traced.points.len().div_ceil(TOOLTIPS_ON_A_LINE);
    let point = |(index, point): (usize, &ConvergencePoint)| {
        let Quartiles { lower, median, upper } = of(point);
        let interval = (traced.runs > 1 && upper.is_finite()).then_some((lower, upper));
        let mut tooltip = Vec::new();
        if index % stride == 0 || index + 1 == traced.points.len() {
            let quartiles =
                interval.map(|range| format!(", quartiles {}", notation.range(range))).unwrap_or_default();
            let numbers = format!("median {}{quartiles}", notation.format(median));
            tooltip = vec![label.clone(), plural(point.evaluations, "evaluation"), numbers];
        }
        let y = median.is_finite().then_some(median);
        Point { x: Some(point.evaluations as f64), y, interval, tooltip, ..Point::default() }
    };
    let points = traced.points.iter().enumerate().map(point).collect();
    Series::new(format!("{label} ({})", plural(traced.runs as u64, "run")), style, points)
}

fn charts(section: &Section, groups: &[Vec<&Convergence>], of_best: bool) -> Vec<Figure> {
    let lines = |group: &Vec<&Convergence>| -> Vec<_> {
        let styles = styles::in_turn(group.iter().map(|traced| &traced.keys));
        group.iter().zip(styles).map(|(traced, style)| line(section, traced, style, of_best)).collect()
    };
    let by_chart: Vec<_> = groups.iter().map(lines).collect();
    let all: Vec<_> = by_chart.iter().flatten().collect();
    // A method that takes a hundredth of another's evaluations would be barely visible on a linear axis.
    let (shortest, longest) = ends(all.iter().filter_map(|series| series.points.last()?.x));
    let x = Scale::new("evaluations", [1.0, longest].into_iter(), longest > 20.0 * shortest)
        .within((0.0, f64::INFINITY));
    let y = y_scale(if of_best { "best f so far" } else { "f" }, &all, Some(TWO_DECADES))
        .within(section.range(&snr_core::Metric::FBest.into()));
    let figure =
        |series| Plot { title: subject(&section.rows[0].keys), x: x.clone(), y: y.clone(), series }.draw();
    by_chart.into_iter().map(figure).collect()
}
