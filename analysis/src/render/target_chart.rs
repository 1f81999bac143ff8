//! The share of runs that have reached `f_target`, against evaluations.

use snr_core::Metric;

use super::figure::{Figure, Plot, Point, Scale, Series, ends};
use super::styles;
use crate::answer::Answer;
use crate::answer::labels::{label, plural};
use crate::answer::numbers::number;
use crate::infer::{Attainment, Judgement, MethodResult};
use crate::source::{Key, Keys};

const MOST_LINES: usize = 9;

pub(super) struct Line<'r> {
    pub(super) keys: &'r Keys,
    pub(super) label: String,
    pub(super) attainment: &'r Attainment,
    pub(super) ert: Option<f64>,
}

/// Of a judgement by ert. Of many settings, each method's best is drawn.
pub(super) fn of_problem(judgement: &Judgement, answer: &Answer) -> Option<Figure> {
    let conclusions = answer.conclusions;
    let has_room = judgement.methods.iter().map(|method| method.settings).sum::<usize>() <= MOST_LINES;
    let of_method = |method: &'_ MethodResult| -> Vec<_> {
        let rows = match has_room {
            true => method.rows.iter().filter_map(|&row| conclusions.row(row)).collect(),
            false => Vec::from_iter(conclusions.row_of(method)),
        };
        let named = || [Key::METHOD].into_iter().chain(method.swept.iter().copied());
        let line = |row: &'_ crate::infer::Summary| label(&conclusions.columns, &row.keys, named());
        rows.into_iter().map(|row| (row, line(row))).collect()
    };
    let lines: Vec<_> = judgement
        .methods
        .iter()
        .flat_map(of_method)
        .filter_map(|(row, label)| {
            Some(Line {
                keys: &row.keys,
                label,
                attainment: row.attainment.as_deref()?,
                ert: row.mean(&Metric::Ert.into()),
            })
        })
        .collect();
    (!lines.is_empty()).then(|| draw(answer.labels.problem(judgement), &lines))
}

pub(super) fn draw(title: String, lines: &[Line]) -> Figure {
    let (first, _) = ends(
        lines.iter().map(|line| line.attainment.steps.first().map_or(line.attainment.end, |step| step.0)),
    );
    let (_, end) = ends(lines.iter().map(|line| line.attainment.end));
    let start = (first / 2.0).max(1.0);
    let styles = styles::in_turn(lines.iter().map(|line| line.keys));
    let series = lines
        .iter()
        .zip(styles)
        .map(|(line, style)| Series::new(line.label.clone(), style, steps(line, start, end)));
    let mut y =
        Scale::new("runs that have reached the target", [0.0, 1.0].into_iter(), false).within((0.0, 1.0));
    y.is_percent = true;
    let x = Scale::new("evaluations", [start, end].into_iter(), true).within((1.0, f64::INFINITY));
    Plot { title, x, y, series: series.collect(), hollow_label: "" }.draw()
}

fn steps(line: &Line, start: f64, end: f64) -> Vec<Point> {
    let corner = |x, y| Point { x: Some(x), y: Some(y), ..Point::default() };
    let marked = |x: f64, share: f64| {
        let mut tooltip = vec![
            line.label.clone(),
            format!("{:.0}% within {}", 100.0 * share, plural(x as u64, "evaluation")),
        ];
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
