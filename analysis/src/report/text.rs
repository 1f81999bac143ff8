//! The closing summary on a terminal.

use snr_coordinator::sweep::Metric;
use snr_core::param::Value;

use super::layout::{self, Line, Section};
use super::{answers, words};
use crate::curve::Best;
use crate::findings::Findings;

const MOST_CURVES: usize = 12;
const MOST_ROWS: usize = 25;

impl Findings<'_> {
    /// A short table for each curve with its best row marked, then the references beside our values.
    /// Columns that do not fit in `width` are left out.
    pub fn to_text(&self, width: usize) -> String {
        let sections = layout::sections(self);
        let bests = answers::bests(self, &sections);
        let mut seen = std::collections::HashSet::new();
        let lines = sections.iter().flat_map(|section| {
            section.figures.iter().flat_map(|figure| &figure.lines).map(move |line| (section, line))
        });
        let lines: Vec<_> =
            lines.filter(|(_, line)| seen.insert(line.rows[0].1.cell.tasks().start)).collect();
        let mut parts: Vec<_> = lines
            .iter()
            .take(MOST_CURVES)
            .map(|(section, line)| curve(section, line, &bests, width))
            .collect();
        if lines.len() > MOST_CURVES || self.rows_left_out > 0 {
            parts.push("There is more in summary.parquet.\n".to_owned());
        }
        let references = self.sweep.references.iter().zip(&self.matches).filter_map(|(reference, rows)| {
            let ([row], metric) = (&rows[..], reference.metric) else { return None };
            let (theirs, ours) =
                (words::amount(metric, reference.value), words::amount(metric, row.estimate(metric)?.value));
            let (label, verdict) =
                (words::shorten(&reference.label, 60), answers::verdict(reference, row).text);
            Some(format!("{label}: {} {theirs}, here {ours} ({verdict})\n", words::title(metric)))
        });
        parts.extend(Some(references.collect::<String>()).filter(|text| !text.is_empty()));
        parts.join("\n")
    }
}

fn curve(section: &Section, line: &Line, bests: &[&Best], width: usize) -> String {
    let is_best = |task: u32| {
        bests
            .iter()
            .find(|best| Some(&best.metric) == section.metrics.first() && best.cell.tasks().start == task)
    };
    let best = line
        .rows
        .iter()
        .enumerate()
        .find_map(|(place, (_, row))| Some((place, is_best(row.cell.tasks().start)?)));
    let stride = line.rows.len().div_ceil(MOST_ROWS);
    let shown: Vec<_> = line
        .rows
        .iter()
        .enumerate()
        .filter(|(place, _)| place % stride == 0 || best.is_some_and(|(best, _)| best == *place))
        .collect();

    let column = |heading: &str, cells: Vec<String>| {
        let width = cells.iter().map(String::len).chain([heading.len()]).max().unwrap_or(0);
        std::iter::once(heading.to_owned())
            .chain(cells)
            .map(|cell| format!("  {cell:>width$}"))
            .collect::<Vec<_>>()
    };
    let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "-".to_owned());
    let of_metric = |&metric: &Metric| {
        let amounts = shown.iter().map(|(_, (_, row))| {
            or_dash(row.estimate(metric).map(|estimate| words::amount(metric, estimate.value)))
        });
        column(words::title(metric), amounts.collect())
    };
    let mut table = column(
        &section.x_axis,
        shown.iter().map(|(_, (x, _))| or_dash(x.map(|x| Value::from(x).to_string()))).collect(),
    );
    for (place, cells) in section.metrics.iter().map(of_metric).enumerate() {
        if place == 0 || table[0].len() + cells[0].len() + "  <- best".len() <= width {
            table.iter_mut().zip(cells).for_each(|(row, cell)| row.push_str(&cell));
        }
    }
    if let Some((place, best)) = best {
        table[1 + shown.partition_point(|(shown, _)| *shown < place)].push_str("  <- best");
        table.extend(best.at_edge.then(|| format!("  The best is {}.", answers::WIDEN)));
    }
    table.extend((stride > 1).then(|| format!("  One row in {stride} is shown.")));
    format!("{}\n{}\n", section.describe(&line.rows[0].1.cell, &section.x_axis), table.join("\n"))
}
