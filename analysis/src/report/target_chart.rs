//! The share of runs that have reached `f_target`, against evaluations.

use super::charts::{series, style};
use super::figure::{Figure, Plot, Point, Scale, ends};
use super::layout::Section;
use super::words;
use crate::keys::{Key, group_by};
use crate::summary::Summary;
use crate::target::Attainment;

const MOST_CHARTS: usize = 12;
const MOST_LINES: usize = 9;

type Row<'r> = (&'r Summary, &'r Attainment);

/// A figure for each problem. Of many settings, each method's with the least expected running time is drawn.
pub(super) fn figures(section: &Section) -> Vec<Figure> {
    let columns = section.columns();
    let rows = section.rows.iter().filter_map(|&row| Some((row, row.attainment.as_deref()?)));
    let ert = |(_, attainment): &Row| attainment.ert.map_or(f64::INFINITY, |ert| ert.value);
    let figure = |mut rows: Vec<Row>| {
        if rows.len() > MOST_LINES {
            let methods = group_by(rows, |(row, _)| row.keys.text(Key::METHOD));
            rows = methods
                .into_iter()
                .filter_map(|rows| rows.into_iter().min_by(|a, b| ert(a).total_cmp(&ert(b))))
                .collect();
        }
        let (first, _) = ends(
            rows.iter().map(|(_, attainment)| attainment.steps.first().map_or(attainment.end, |step| step.0)),
        );
        let (_, end) = ends(rows.iter().map(|(_, attainment)| attainment.end));
        let start = (first / 2.0).max(1.0);
        let of_method: Vec<_> =
            columns.all().filter(|&key| columns[key].role != snr_core::param::Role::Problem).collect();
        let of_problem: Vec<_> = columns.all().filter(|key| !of_method.contains(key)).collect();
        let line = |(variant, &(row, attainment)): (usize, &Row)| {
            let label = section.label(&row.keys, &of_problem);
            let points = steps(&label, attainment, start, end);
            series(label, style(section, &row.keys, variant), points)
        };
        let mut y = Scale::new("runs that have reached the target", [0.0, 1.0].into_iter(), false);
        y.is_percent = true;
        Plot {
            title: section.describe(&rows[0].0.keys, &of_method),
            x: Scale::new("evaluations", [start, end].into_iter(), true),
            y,
            series: rows.iter().enumerate().map(line).collect(),
            hollow_label: "",
        }
        .draw()
    };
    group_by(rows, |(row, _)| columns.problem_id(&row.keys))
        .into_iter()
        .take(MOST_CHARTS)
        .map(figure)
        .collect()
}

fn steps(label: &str, attainment: &Attainment, start: f64, end: f64) -> Vec<Point> {
    let corner = |x, y| Point { x: Some(x), y: Some(y), ..Point::default() };
    let ert = attainment.ert.map_or("none".to_owned(), |ert| words::number(ert.value));
    let marked = |x: f64, share: f64| Point {
        tooltip: vec![
            label.to_owned(),
            format!("{:.0}% within {}", 100.0 * share, words::plural(x as u64, "evaluation")),
            format!("expected running time: {ert}"),
        ],
        ..corner(x, share)
    };
    let mut points = vec![corner(start, 0.0)];
    let mut reached = 0.0;
    for &(evaluations, share) in &attainment.steps {
        points.extend([corner(evaluations, reached), marked(evaluations, share)]);
        reached = share;
    }
    points.push(marked(if reached < 1.0 { attainment.end } else { end }, reached));
    points
}
