//! Plots the share of runs that have reached `f_target` against evaluations, or the share that have finished
//! against seconds.

use snr_core::Metric;

use super::figure::{Figure, Plot, Point, Scale, Series, ends};
use super::styles;
use crate::answer::labels::{label, plural};
use crate::answer::numbers::number;
use crate::answer::{Answer, setting};
use crate::infer::{Attainment, Judgement};
use crate::source::{Key, Keys};

const MOST_LINES: usize = 8;
/// The least time on the log scale of seconds, which needs a limit because a time may be 0.
const SHORTEST_SECONDS: f64 = 1e-4;

pub(super) struct Line<'r> {
    pub(super) keys: &'r Keys,
    pub(super) label: String,
    pub(super) attainment: &'r Attainment,
    pub(super) ert: Option<f64>,
}

/// What the horizontal axis counts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Clock<'m> {
    Evaluations,
    /// The seconds that the named output reports.
    Output(&'m str),
}

/// Draws the chart of a problem that is judged by `ert`, or by a time under a cutoff. If there are many
/// settings, only the leading settings of each method are drawn.
pub(super) fn of_problem(judgement: &Judgement, answer: &Answer) -> Option<Figure> {
    let conclusions = answer.conclusions;
    let count = (MOST_LINES / judgement.methods.len()).max(1);
    let mut lines = Vec::new();
    for method in &judgement.methods {
        for (_, row) in setting::leading_rows(judgement, method, conclusions, count) {
            let named = [Key::METHOD].into_iter().chain(method.swept.iter().copied());
            let label = label(&conclusions.columns, &row.keys, named);
            let ert = row.mean(&Metric::Ert.into());
            lines.extend(row.attainment.as_deref().map(|attainment| Line {
                keys: &row.keys,
                label,
                attainment,
                ert,
            }));
        }
    }
    let clock = if judgement.measure == Metric::Ert {
        Clock::Evaluations
    } else {
        Clock::Output(judgement.measure.name())
    };
    (!lines.is_empty()).then(|| draw(answer.labels.problem(judgement), &lines, clock))
}

pub(super) fn draw(title: String, lines: &[Line], clock: Clock) -> Figure {
    let (first, _) = ends(
        lines.iter().map(|line| line.attainment.steps.first().map_or(line.attainment.end, |step| step.0)),
    );
    let (_, end) = ends(lines.iter().map(|line| line.attainment.end));
    let (x_title, y_title, least) = match clock {
        Clock::Evaluations => ("evaluations".to_owned(), "runs that have reached the target", 1.0),
        Clock::Output(name) => (format!("{name} in seconds"), "runs that have finished", SHORTEST_SECONDS),
    };
    let start = (first / 2.0).max(least);
    let styles = styles::in_turn(lines.iter().map(|line| line.keys));
    let series = lines
        .iter()
        .zip(styles)
        .map(|(line, style)| Series::new(line.label.clone(), style, steps(line, start, end, clock)));
    let mut y = Scale::new(y_title, [0.0, 1.0].into_iter(), false).within((0.0, 1.0));
    y.is_percent = true;
    let x = Scale::new(&x_title, [start, end].into_iter(), true).within((least, f64::INFINITY));
    Plot { title, x, y, series: series.collect() }.draw()
}

fn steps(line: &Line, start: f64, end: f64, clock: Clock) -> Vec<Point> {
    let corner = |x, y| Point { x: Some(x), y: Some(y), ..Point::default() };
    let marked = |x: f64, share: f64| {
        let time = if clock == Clock::Evaluations {
            plural(x as u64, "evaluation")
        } else {
            format!("{} s", number(x))
        };
        let mut tooltip = vec![line.label.clone(), format!("{:.0}% within {time}", 100.0 * share)];
        tooltip.extend(line.ert.map(|ert| format!("expected running time: {}", number(ert))));
        Point { tooltip, ..corner(x, share) }
    };
    let mut points = vec![corner(start, 0.0)];
    let mut reached = 0.0;
    for &(evaluations, share) in &line.attainment.steps {
        points.extend([corner(evaluations, reached), marked(evaluations, share)]);
        reached = share;
    }
    points.push(marked(if reached < 1.0 { line.attainment.end } else { end }, reached));
    points
}
