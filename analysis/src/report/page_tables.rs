//! The tables of the report.

use maud::{Markup, html};
use snr_core::Metric;

use super::layout::Section;
use super::words::{self, Notation};
use super::{answer, references};
use crate::best::Best;
use crate::conclusions::Conclusions;
use crate::keys::Key;
use crate::summary::Summary;

/// Past this many rows, a table of bests keeps only each group's first metric.
const FEW_ROWS: usize = 18;
const MOST_ROWS: usize = 60;

/// `of_section` gives the bests, which `table` holds in full.
pub(super) fn bests<'c>(
    sections: &[Section<'c>],
    heading: &str,
    table: &str,
    of_section: impl Fn(&Section<'c>) -> Vec<&'c Best>,
) -> Markup {
    let mut rows: Vec<_> = sections
        .iter()
        .flat_map(|section| of_section(section).into_iter().map(move |best| (section, best)))
        .collect();
    let all = rows.len();
    if all > FEW_ROWS {
        rows.dedup_by_key(|(section, best)| section.describe(&best.keys, &best.swept));
    }
    rows.truncate(MOST_ROWS);
    html! {
        @if rows.iter().any(|(_, best)| !best.all_equal) {
            h2 { (heading) }
            table.cards {
                thead { tr { th { "For" } th { "Metric" } th { "Least at" } th { "Value" } th { "Held out" } th { "Not told apart" } } }
                @for &(section, best) in &rows {
                    tr {
                        td.text { (section.describe(&best.keys, &best.swept)) }
                        td { (best.metric.title()) }
                        @if best.all_equal { td colspan="4" { "Nowhere, as " (answer::no_best(best)) "." } } @else { (winner(section, best)) }
                    }
                }
            }
            p.note {
                "Quote the held-out value, which is chosen on half of the runs and measured on the others. A winner's own is biased low."
                @if rows.len() < all { " There is more in " (table) "." }
            }
        }
    }
}

fn winner(section: &Section, best: &Best) -> Markup {
    let notation = answer::notation(section, best);
    let ties = answer::ties(best);
    html! {
        td.text data-heading="Least at" {
            strong { (words::label(section.columns(), &best.keys, best.swept.iter().copied())) }
            @if best.at_edge && best.swept.contains(&Key::MU_MAX) { small.differs { "mu_max is " (answer::WIDEN) } }
        }
        td data-heading="Value" {
            (notation.format(best.value))
            @if best.count < best.runs { small { "from " (best.count) " of " (best.runs) " runs" } }
        }
        td data-heading="Held out" { (best.value_holdout.map_or("–".to_owned(), |value| notation.format(value))) }
        td data-heading="Not told apart" { (ties.trim_start_matches("ties: ")) }
    }
}

pub(super) fn comparisons(sections: &[Section]) -> Markup {
    let rows: Vec<_> = sections
        .iter()
        .flat_map(|section| section.comparisons().into_iter().map(move |row| (section, row)))
        .collect();
    html! {
        @if !rows.is_empty() {
            h2 { "Methods compared" }
            table.cards {
                thead { tr { th { "On" } th { "Metric" } th { "a" } th { "b" } th { "a − b" } th { "Better" } } }
                @for &(section, row) in rows.iter().take(MOST_ROWS) {
                    @let columns = section.columns();
                    @let means = [row.difference.mean_a, row.difference.mean_b];
                    tr {
                        td.text { (section.describe_pair(row)) }
                        td { (row.metric.title()) }
                        @for (side, heading) in ["a", "b"].into_iter().enumerate() {
                            td data-heading=(heading) {
                                (answer::side_name(columns, row, side)) ": " (Notation::of(row.metric, means).format(means[side]))
                                small { (words::label(columns, &row.sides[side].keys, [crate::comparison::step_key(&row.sides[side].keys)])) }
                            }
                        }
                        td data-heading="a − b" {
                            (answer::amount(row.metric, row.difference.value))
                            @if let (Some((low, high)), Some(p)) = (row.verdict.interval, row.verdict.p) {
                                small { (answer::amount(row.metric, low)) " to " (answer::amount(row.metric, high)) ", " (answer::p_value(p)) }
                            }
                        }
                        td data-heading="Better" {
                            @if let Some(side) = row.better() { strong { (answer::side_name(columns, row, side)) } } @else { "the data cannot tell" }
                            @for caveat in answer::caveats(columns, row) { small { (caveat) } }
                        }
                    }
                }
            }
            p.note {
                "Runs are paired by instance and seed, so a difference can be clear where the bands below overlap. "
                "Each method stands at its own best step, cross-validated. Intervals and p are corrected for the number of pairs."
                @if rows.len() > MOST_ROWS { " There is more in comparisons.parquet." }
            }
        }
    }
}

fn with_interval(row: &Summary, metric: Metric, notation: Notation) -> Markup {
    html! {
        @if let Some(estimate) = row.estimate(metric) {
            (notation.format(estimate.value))
            @if let Some(interval) = notation.interval(estimate) { " " small { "(" (interval) ")" } }
            @if row.count(metric) < row.runs { " " small { "from " (row.count(metric)) " of " (row.runs) } }
        } @else { "–" }
    }
}

pub(super) fn references(conclusions: &Conclusions, sections: &[Section]) -> Markup {
    let describe = |row: &Summary| {
        sections.iter().find(|section| section.has(&row.keys)).map(|section| section.describe(&row.keys, &[]))
    };
    html! {
        @if !conclusions.context.references.is_empty() {
            h2 { "Against the references" }
            table.cards {
                thead { tr { th { "Reference" } th { "Point" } th { "Theirs" } th { "Ours" } th { "Verdict" } } }
                @for (reference, rows) in conclusions.context.references.iter().zip(&conclusions.matches) {
                    @let metric = reference.metric;
                    @let notation = Notation::of(metric, rows.iter().filter_map(|row| row.mean(metric)).chain([reference.value]));
                    @let theirs = html! { td data-heading="Theirs" { (metric.title()) " " (notation.format(reference.value)) } };
                    @if rows.is_empty() { tr { td.text { (reference.label) } td {} (theirs) td {} td { "not run yet" } } }
                    @for row in rows {
                        @let agreement = references::agreement(reference, row);
                        tr {
                            td.text { (reference.label) }
                            td.text { (describe(row).unwrap_or_default()) }
                            (theirs)
                            td data-heading="Ours" {
                                (with_interval(row, metric, notation))
                                @if let Some(remark) = references::lk_remark(reference, row) { small { (remark) } }
                            }
                            td.differs[agreement.differs] { (agreement.text) }
                        }
                    }
                }
            }
        }
    }
}

/// Every row of a section, folded away unless `is_open`.
pub(super) fn numbers(section: &Section, is_open: bool) -> Markup {
    let has_target = section.rows.iter().any(|row| row.attainment.is_some());
    let whole = Notation::of(Metric::EvaluationsToTarget, []);
    html! {
        details open[is_open] {
            summary { "The numbers" }
            .scroll { table {
                thead { tr {
                    th { "Curve" } th { (section.columns()[section.x_axis].name) } th { "runs" }
                    @for metric in &section.metrics { th { (metric.title()) } }
                    @if has_target { th { "expected running time" } }
                } }
                @for curve in &section.curves {
                    @let label = section.curve_label(curve, &[]);
                    @let notation = |&metric| (metric, Notation::of(metric, curve.0.iter().filter_map(|(_, row)| row.mean(metric))));
                    @let notations: Vec<_> = section.metrics.iter().map(notation).collect();
                    @for (x, row) in &curve.0 {
                        tr {
                            td { (label) }
                            td { (x.map_or("–".to_owned(), words::exact)) }
                            td { (row.runs) @if row.errors > 0 { " (" (words::plural(row.errors, "error")) ")" } @if let Some(when) = row.dropping() { " " small { "(" (when) ")" } } }
                            @for &(metric, notation) in &notations { td { (with_interval(row, metric, notation)) } }
                            @if has_target {
                                td { @if let Some(ert) = row.ert() { (whole.format(ert.value)) " " small { @if let Some(interval) = whole.interval(ert) { "(" (interval) ")" } } } @else { "–" } }
                            }
                        }
                    }
                }
            } }
        }
    }
}
