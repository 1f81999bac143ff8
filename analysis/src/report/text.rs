//! The closing summary on a terminal.

use snr_core::Metric;
use unicode_width::UnicodeWidthStr;

use super::layout::{self, CurveRows, Section};
use super::words::{self, Notation};
use super::{answer, references};
use crate::best::Best;
use crate::conclusions::Conclusions;
use crate::keys::Key;
use crate::summary::Summary;

const MOST_CURVES: usize = 12;
const MOST_ROWS: usize = 25;
const MOST_LINES: usize = 12;
/// Sentences are hard to read on longer lines.
const PROSE_WIDTH: usize = 110;

/// A sentence on as many lines as it needs. A file or a pipe gets it on one.
pub(crate) fn paragraph(text: &str, indent: usize, width: usize) -> String {
    let room =
        if width == usize::MAX { width } else { width.min(PROSE_WIDTH).saturating_sub(indent + 2).max(20) };
    let lines = words::wrap(text, |line| line.width() <= room);
    format!("{0:indent$}{1}\n", "", lines.join(&format!("\n{0:indent$}  ", "")))
}

impl Conclusions {
    /// A short table for each curve with its best row marked, the references beside our values,
    /// and the answer. Columns that do not fit in `width` are left out.
    pub fn to_text(&self, width: usize) -> String {
        let sections = layout::sections(self);
        let prose =
            |lines: Vec<String>| lines.iter().map(|line| paragraph(line, 0, width)).collect::<String>();
        let mut parts = Vec::new();
        for section in sections.iter().filter(|section| !section.metrics.is_empty()) {
            let bests = [section.best_steps(), section.best_settings()].concat();
            let curves = section.curves.iter().take(MOST_CURVES.saturating_sub(parts.len()));
            parts.extend(curves.map(|curve| table(section, curve, &bests, width)));
        }
        if sections.iter().map(|section| section.curves.len()).sum::<usize>() > MOST_CURVES
            || self.rows_left_out > 0
        {
            parts.push("There is more in summary.parquet.\n".to_owned());
        }
        parts.push(prose(self.notes()));
        parts.push(prose(capped(sections.iter().flat_map(best_settings), "overall.parquet")));
        parts.push(prose(capped(sections.iter().flat_map(comparisons), "comparisons.parquet")));
        parts.push(prose(self.reference_lines()));
        parts.push(prose(sections.iter().filter_map(answer::headline).collect()));
        parts.retain(|part| !part.is_empty());
        parts.join("\n")
    }

    fn reference_lines(&self) -> Vec<String> {
        let lines = self.context.references.iter().zip(&self.matches).filter_map(|(reference, rows)| {
            let [row] = &rows[..] else { return None };
            let ours = row.mean(reference.metric)?;
            let notation = Notation::of(reference.metric, [reference.value, ours]);
            Some(format!(
                "{}: {} {}, here {} ({})",
                words::shorten(&reference.label, 60),
                reference.metric.title(),
                notation.format(reference.value),
                with_count(row, reference.metric, notation),
                references::agreement(reference, row).text
            ))
        });
        lines.collect()
    }
}

fn capped(lines: impl Iterator<Item = String>, table: &str) -> Vec<String> {
    let mut lines: Vec<_> = lines.take(MOST_LINES + 1).collect();
    if lines.len() > MOST_LINES {
        lines[MOST_LINES] = format!("There is more in {table}.");
    }
    lines
}

/// Those that no single curve shows.
fn best_settings<'s>(section: &'s Section) -> impl Iterator<Item = String> + 's {
    let is_across_curves = |best: &&Best| best.swept != [section.x_axis] && !best.all_equal;
    section.best_settings().into_iter().filter(is_across_curves).map(|best| {
        format!(
            "{}: {} is least at {}: {}; {}",
            section.describe(&best.keys, &best.swept),
            best.metric.title(),
            words::label(section.columns(), &best.keys, best.swept.iter().copied()),
            answer::values(best, answer::notation(section, best)),
            answer::ties(best)
        )
    })
}

fn comparisons<'s>(section: &'s Section) -> impl Iterator<Item = String> + 's {
    section.comparisons().into_iter().map(|comparison| {
        let columns = section.columns();
        let clauses =
            [vec![answer::verdict(columns, comparison)], answer::caveats(columns, comparison)].concat();
        format!("{}: {}", section.describe_pair(comparison), clauses.join("; "))
    })
}

/// A mean, and how many runs it rests on if that is not all.
fn with_count(row: &Summary, metric: Metric, notation: Notation) -> String {
    match row.mean(metric) {
        Some(mean) if row.count(metric) < row.runs => {
            format!("{} ({}/{})", notation.format(mean), row.count(metric), row.runs)
        }
        Some(mean) => notation.format(mean),
        None => "-".to_owned(),
    }
}

fn table(section: &Section, curve: &CurveRows, bests: &[&Best], width: usize) -> String {
    let columns = section.columns();
    let place_of = |best: &Best| {
        let is_own =
            |(_, row): &(_, &Summary)| columns.all().all(|key| row.keys.get(key) == best.keys.get(key));
        curve.0.iter().position(is_own).filter(|_| best.swept == [section.x_axis])
    };
    let own: Vec<_> = bests.iter().filter_map(|&best| Some((place_of(best)?, best))).collect();
    let marked = own.iter().find(|(_, best)| !best.all_equal);
    let stride = curve.0.len().div_ceil(MOST_ROWS);
    let is_shown =
        |place: &usize| place.is_multiple_of(stride) || marked.is_some_and(|(best, _)| best == place);
    let shown: Vec<_> = (0..curve.0.len()).filter(is_shown).collect();
    let rows = || shown.iter().map(|&place| curve.0[place]);
    let notation = |metric| Notation::of(metric, rows().filter_map(|(_, row)| row.mean(metric)));

    let column = |heading: &str, cells: Vec<String>| {
        let width = cells.iter().map(String::len).chain([heading.len()]).max().unwrap_or(0);
        std::iter::once(heading.to_owned())
            .chain(cells)
            .map(|cell| format!("  {cell:>width$}"))
            .collect::<Vec<_>>()
    };
    let mark = marked.map(|(_, best)| format!("  <- best ({})", best.metric.name())).unwrap_or_default();
    let mut lines = column(
        &columns[section.x_axis].name,
        rows().map(|(x, _)| x.map_or("-".to_owned(), words::exact)).collect(),
    );
    if section.conclusions.context.adapt.is_some() {
        let runs =
            rows().map(|(_, row)| format!("{}{}", row.runs, if row.dropped.is_some() { "*" } else { " " }));
        lines.iter_mut().zip(column("runs ", runs.collect())).for_each(|(line, cell)| line.push_str(&cell));
    }
    for (place, &metric) in section.metrics.iter().enumerate() {
        let notation = notation(metric);
        let cells =
            column(metric.title(), rows().map(|(_, row)| with_count(row, metric, notation)).collect());
        if place == 0 || lines[0].len() + cells[0].len() + mark.len() <= width {
            lines.iter_mut().zip(cells).for_each(|(line, cell)| line.push_str(&cell));
        }
    }
    let whole = Notation::of(Metric::EvaluationsToTarget, []);
    let erts = column(
        "ert",
        rows().map(|(_, row)| row.ert().map_or("-".to_owned(), |ert| whole.format(ert.value))).collect(),
    );
    if rows().any(|(_, row)| row.attainment.is_some()) && lines[0].len() + erts[0].len() + mark.len() <= width
    {
        lines.iter_mut().zip(erts).for_each(|(line, cell)| line.push_str(&cell));
    }
    let mut remarks = Vec::new();
    remarks.extend(
        lines
            .iter()
            .any(|line| line.contains('('))
            .then(|| "(n/m): the mean rests on n of m runs.".to_owned()),
    );
    remarks.extend(
        rows().any(|(_, row)| row.dropped.is_some()).then(|| "*: dropped after these runs.".to_owned()),
    );
    remarks.extend((stride > 1).then(|| format!("One row in {stride} is shown.")));
    for &(place, best) in &own {
        remarks.push(match best.all_equal {
            true => format!("No row stands out, as {}.", answer::no_best(best)),
            false => format!(
                "{} is least at {}: {}; {}.",
                best.metric.title(),
                curve.0[place].0.map_or_else(|| "-".to_owned(), words::exact),
                answer::values(best, notation(best.metric)),
                answer::ties(best)
            ),
        });
    }
    remarks.dedup();
    if let Some((place, best)) = marked {
        lines[1 + shown.partition_point(|shown| shown < place)].push_str(&mark);
        let is_at_edge = best.at_edge && section.x_axis == Key::MU_MAX;
        remarks
            .extend(is_at_edge.then(|| format!("The least {} is {}.", best.metric.title(), answer::WIDEN)));
    }
    let remarks: String = remarks.iter().map(|remark| paragraph(remark, 2, width)).collect();
    format!("{}, {}\n{}\n{remarks}", section.name, section.curve_label(curve, &[]), lines.join("\n"))
}
