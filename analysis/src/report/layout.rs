//! Arranges summary rows into figures: what goes on the axis, what becomes a line, what a new figure.

use std::collections::{HashMap, HashSet};

use snr_coordinator::grid::Cell;
use snr_coordinator::sweep::Metric;
use snr_core::param::{Formulation, Method, Value};

use super::words;
use crate::columns;
use crate::findings::Findings;
use crate::summary::Summary;

/// A method has one colour, so its lines differ by dash and marker, of which only a few stay legible.
const LINES_PER_METHOD: usize = 4;

/// The rows of one formulation.
pub(super) struct Section<'f, 'a> {
    pub(super) formulation: Formulation,
    pub(super) x_axis: String,
    /// The columns that take several values under some method, without the axis.
    varied: Vec<String>,
    pub(super) metrics: Vec<Metric>,
    pub(super) figures: Vec<Figure<'f, 'a>>,
}

pub(super) struct Figure<'f, 'a> {
    /// What sets it apart from the section's other figures.
    pub(super) label: String,
    pub(super) lines: Vec<Line<'f, 'a>>,
}

pub(super) struct Line<'f, 'a> {
    pub(super) label: String,
    pub(super) method: Method,
    /// Its place among the section's lines of its method.
    pub(super) style: usize,
    /// By rising x. A method that ignores the axis has one row, with no x.
    pub(super) rows: Vec<(Option<f64>, &'f Summary<'a>)>,
}

/// Groups in the order of first appearance.
fn group_by<T, K: std::hash::Hash + Eq + Clone>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let (mut groups, mut places) = (Vec::<(K, Vec<T>)>::new(), HashMap::new());
    for item in items {
        let key = key(&item);
        let place = *places.entry(key.clone()).or_insert(groups.len());
        match groups.get_mut(place) {
            Some((_, group)) => group.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}

type Key = Vec<Option<String>>;

fn key(row: &Summary, columns: &[String]) -> Key {
    columns.iter().map(|column| columns::value(&row.cell, column).map(|value| value.to_string())).collect()
}

fn label(cell: &Cell, columns: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let settings = columns
        .into_iter()
        .filter_map(|column| words::setting(column.as_ref(), columns::value(cell, column.as_ref()).as_ref()));
    settings.collect::<Vec<_>>().join(", ")
}

pub(super) fn sections<'f, 'a>(findings: &'f Findings<'a>) -> Vec<Section<'f, 'a>> {
    let groups = group_by(&findings.rows, |row| row.cell.params().formulation());
    groups.into_iter().map(|(formulation, rows)| Section::new(findings, formulation, &rows)).collect()
}

impl<'f, 'a> Section<'f, 'a> {
    fn new(findings: &Findings, formulation: Formulation, rows: &[&'f Summary<'a>]) -> Self {
        let by_method = group_by(rows.iter().copied(), |row| row.cell.params().method());
        let variety = |columns: &[String]| {
            by_method
                .iter()
                .map(|(_, rows)| rows.iter().map(|row| key(row, columns)).collect::<HashSet<_>>().len())
                .max()
                .unwrap_or(0)
        };
        let variety_of = |column: &String| variety(std::slice::from_ref(column));
        let is_number = |column: &&String| {
            rows.iter().any(|row| matches!(columns::value(&row.cell, column), Some(Value::Number(_))))
        };
        let mut varied = columns::names(findings.sweep);
        varied.retain(|column| variety_of(column) > 1);
        let most_varied =
            varied.iter().filter(is_number).max_by_key(|column| (*column == "mu_max", variety_of(column)));
        let x_axis = findings
            .sweep
            .x_axis
            .as_ref()
            .filter(is_number)
            .or(most_varied)
            .map_or("mu_max", String::as_str)
            .to_owned();

        // A column that only follows others, as `cities` does the instance set, would lengthen the labels.
        let mut kept = vec![x_axis.clone()];
        for column in varied {
            let with_it = [&kept[..], std::slice::from_ref(&column)].concat();
            let distinct = |columns: &[String]| {
                rows.iter()
                    .map(|row| (row.cell.params().method(), key(row, columns)))
                    .collect::<HashSet<_>>()
                    .len()
            };
            if distinct(&with_it) > distinct(&kept) {
                kept = with_it;
            }
        }
        let varied = kept.split_off(1);
        let (mut of_lines, mut of_figures, mut fewest_first) = (Vec::new(), Vec::new(), varied.clone());
        fewest_first.sort_by_cached_key(variety_of);
        for column in fewest_first {
            let fits = column != "instance_set"
                && variety(&[&of_lines[..], std::slice::from_ref(&column)].concat()) <= LINES_PER_METHOD;
            if fits { &mut of_lines } else { &mut of_figures }.push(column);
        }
        let mut section = Self {
            formulation,
            x_axis,
            varied,
            metrics: metrics(findings, formulation, rows),
            figures: Vec::new(),
        };
        section.figures = section.arrange(rows, &of_lines, &of_figures);
        section
    }

    fn arrange(
        &self,
        rows: &[&'f Summary<'a>],
        of_lines: &[String],
        of_figures: &[String],
    ) -> Vec<Figure<'f, 'a>> {
        let line_key = |row: &&Summary| (row.cell.params().method(), key(row, of_lines));
        let all_lines: Vec<_> =
            group_by(rows.iter().copied(), line_key).into_iter().map(|(key, _)| key).collect();
        let line = |(own, rows): ((Method, Key), Vec<&'f Summary<'a>>)| {
            let x = |row: &Summary| columns::value(&row.cell, &self.x_axis)?.as_number();
            let label =
                label(&rows[0].cell, std::iter::once("method").chain(of_lines.iter().map(String::as_str)));
            let mut rows: Vec<_> = rows.into_iter().map(|row| (x(row), row)).collect();
            rows.sort_by(|a, b| a.0.unwrap_or(f64::MIN).total_cmp(&b.0.unwrap_or(f64::MIN)));
            let style = all_lines
                .iter()
                .take_while(|other| **other != own)
                .filter(|(method, _)| *method == own.0)
                .count();
            Line { label, method: own.0, style, rows }
        };
        // A method that ignores a figure's column is the same in each such figure, and is shown in all.
        let groups = group_by(rows.iter().copied(), |row| key(row, of_figures));
        let method = |rows: &[&Summary]| rows[0].cell.params().method();
        let is_shown_in = |(own, own_rows): &(Key, Vec<&Summary>),
                           (host, host_rows): &(Key, Vec<&Summary>)| {
            own.iter().zip(host).all(|(own, host)| own.is_none() || own == host)
                && method(own_rows) != method(host_rows)
        };
        let guests: Vec<_> = groups
            .iter()
            .filter(|group| group.0.contains(&None) && groups.iter().any(|host| is_shown_in(group, host)))
            .collect();
        let figure = |host: &(Key, Vec<&'f Summary<'a>>)| {
            let rows = host
                .1
                .iter()
                .chain(guests.iter().filter(|guest| is_shown_in(guest, host)).flat_map(|guest| &guest.1));
            Figure {
                label: label(&host.1[0].cell, of_figures),
                lines: group_by(rows.copied(), line_key).into_iter().map(line).collect(),
            }
        };
        groups.iter().filter(|group| guests.iter().all(|guest| guest.0 != group.0)).map(figure).collect()
    }

    /// Names a cell by all that varies in the section but `left_out`.
    pub(super) fn describe(&self, cell: &Cell, left_out: &str) -> String {
        let columns =
            ["formulation", "method", &self.x_axis].into_iter().chain(self.varied.iter().map(String::as_str));
        label(cell, columns.filter(|column| *column != left_out))
    }
}

/// The metrics worth a panel, the one that decides the best `mu_max` first.
fn metrics(findings: &Findings, formulation: Formulation, rows: &[&Summary]) -> Vec<Metric> {
    let mut metrics = match formulation {
        _ if rows.iter().all(|row| row.cell.params().method() == Method::Gradient) => Vec::new(),
        _ if formulation.can_fail() => {
            vec![Metric::FailureRatio, Metric::IterationsToFeasible, Metric::TourRatio]
        }
        Formulation::HeldKarp => vec![Metric::FRatio, Metric::TourRatio, Metric::OptimumRatio],
        _ if formulation.is_tsp() => vec![Metric::TourRatio, Metric::FRatio, Metric::OptimumRatio],
        _ => vec![Metric::FBest, Metric::FFinal],
    };
    let references = findings.sweep.references.iter().zip(&findings.matches);
    let referenced = references
        .filter(|(_, matches)| matches.iter().any(|row| row.cell.params().formulation() == formulation));
    for metric in referenced.map(|(reference, _)| reference.metric).chain([Metric::Slope]) {
        if !metrics.contains(&metric) {
            metrics.push(metric);
        }
    }
    metrics.retain(|&metric| rows.iter().any(|row| row.of(metric).is_some()));
    metrics
}
