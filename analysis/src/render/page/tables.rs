//! The tables of the report.

use maud::{Markup, html};
use snr_core::stats::Measure;

use super::folded;
use crate::answer::labels::{joined, method_name, plural, setting_name};
use crate::answer::numbers::{self, Notation};
use crate::answer::{Answer, ProblemAnswer, pair, references, setting};
use crate::infer::{Judgement, Summary};
use crate::render::layout::Section;

pub(super) const BESTS_NOTE: &str = "Of means, quote the held-out value, which is chosen on half of the runs and measured on the others. A winner's own flatters it.";
pub(super) const PAIRS_NOTE: &str = "Runs are paired by instance and seed, so a difference can be clear where the bands overlap. Each method stands at a setting that was chosen on other runs. Intervals and p are corrected for the number of pairs.";
const MOST_ROWS: usize = 200;

/// Lists what the top of the page does not say about each problem: its best run and, if there are many
/// problems, its verdict.
pub(super) fn problems(answer: &Answer) -> Markup {
    let item = |problem: &ProblemAnswer| {
        let point = setting::best_point_sentence(problem.judgement);
        let folder = problem.judgement.best_run_folder.as_ref();
        html! {
            @if !answer.has_few_problems() || point.is_some() || folder.is_some() {
                li {
                    @if !answer.has_few_problems() { (problem.marked_sentence()) " " } @else if answer.problems.len() > 1 { (problem.name) ". " }
                    @if let Some(point) = point { (point) }
                    @if let Some(folder) = folder { "The best setting's best run has its files in " a href=(folder) { (folder) } "." }
                }
            }
        }
    };
    let list = html! {
        ul.verdicts { @for problem in answer.problems.iter().take(MOST_ROWS) { (item(problem)) } }
        (more_in("overall.parquet", answer.problems.len()))
    };
    if answer.has_few_problems() { list } else { folded("Each problem's verdict", "", list) }
}

fn more_in(table: &str, rows: usize) -> Markup {
    html! { @if rows > MOST_ROWS { p.note { "There is more in " (table) "." } } }
}

/// Returns the judgements by the measures of interest that order settings. Those by a main measure come
/// first, so that a long table is cut where it matters least.
fn of_interest<'a>(answer: &Answer<'a>) -> Vec<&'a Judgement> {
    let all = answer.conclusions.judgements.iter();
    let mut judgements: Vec<_> =
        all.filter(|judgement| judgement.interest.is_some() && judgement.has_order()).collect();
    judgements.sort_by_key(|judgement| !judgement.is_main());
    judgements
}

pub(super) fn bests(answer: &Answer) -> Markup {
    let conclusions = answer.conclusions;
    let mut rows = Vec::new();
    for judgement in of_interest(answer) {
        let bests =
            judgement.methods.iter().filter_map(|method| Some((judgement, method, method.best.as_ref()?)));
        rows.extend(bests.filter(|(.., best)| best.settings > 1 && best.value.is_some()));
    }
    html! {
        @if !rows.is_empty() {
            table.cards {
                thead { tr { th { "For" } th { "By" } th { "Best at" } th { "Value" } th { "Not told apart" } } }
                @for &(judgement, method, best) in rows.iter().take(MOST_ROWS) {
                    tr {
                        @let method_name = (judgement.methods.len() > 1 || !best.keys.is_plain_program()).then(|| method_name(&best.keys));
                        td.text { (joined([answer.labels.problem(judgement)].into_iter().chain(method_name))) }
                        td { (setting::typical_title(&best.measure, judgement.statistic)) }
                        @if best.all_equal { td colspan="3" { "Nowhere, as " (setting::why_no_best(best)) "." } } @else if best.is_undecided() {
                            td colspan="3" { "The data cannot tell the settings apart." }
                        } @else {
                            td.text data-heading="Best at" { strong { (setting_name(&conclusions.columns, &best.keys, &best.swept)) } }
                            td data-heading="Value" { (setting::best_value(best, method, conclusions)) }
                            td { (setting::ties(best, method, conclusions)) }
                        }
                    }
                }
            }
            (more_in("overall.parquet", rows.len()))
        }
    }
}

pub(super) fn comparisons(answer: &Answer) -> Markup {
    let conclusions = answer.conclusions;
    let columns = &conclusions.columns;
    let mut rows = Vec::new();
    for judgement in of_interest(answer) {
        rows.extend(judgement.pairs.iter().map(|(_, index)| (judgement, &conclusions.comparisons[*index])));
    }
    html! {
        @if !rows.is_empty() {
            table.cards {
                thead { tr { th { "On" } th { "Verdict" } th { "Sides" } } }
                @for &(judgement, comparison) in rows.iter().take(MOST_ROWS) {
                    tr {
                        td.text { (answer.labels.problem(judgement)) }
                        td.text { (pair::verdict(columns, comparison)) }
                        td.text {
                            @for side in 0..2 { small { (pair::side_details(columns, comparison, side)) } }
                            small { (pair::basis(comparison)) }
                        }
                    }
                }
            }
            (more_in("comparisons.parquet", rows.len()))
        }
    }
}

fn with_range(
    row: &Summary,
    measure: &Measure,
    value: Option<(f64, Option<(f64, f64)>)>,
    notation: Notation,
) -> Markup {
    html! {
        @if let Some((value, range)) = value {
            (notation.format(value))
            @if let Some(range) = range { " " small { "(" (notation.range(range)) ")" } }
            @if row.count(measure) < row.runs { " " small { "from " (row.count(measure)) " of " (row.runs) } }
        } @else { "–" }
    }
}

pub(super) fn references(answer: &Answer) -> Markup {
    let context = &answer.conclusions.context;
    html! {
        @if !context.references.is_empty() {
            h2 { "Against the references" }
            table.cards {
                thead { tr { th { "Reference" } th { "Point" } th { "Theirs" } th { "Ours" } th { "Verdict" } } }
                @for (reference, rows) in context.references.iter().zip(&answer.conclusions.matches) {
                    @let measure = context.measure_of(reference);
                    @let notation = Notation::of(&measure, rows.iter().filter_map(|row| row.mean(&measure)).chain([reference.value]));
                    @let theirs = html! { td data-heading="Theirs" { (measure.title()) " " (notation.format(reference.value)) } };
                    @if rows.is_empty() { tr { td.text { (reference.label) } td {} (theirs) td {} td { "not run yet" } } }
                    @for row in rows {
                        @let agreement = references::agreement(reference, &measure, row);
                        tr {
                            td.text { (reference.label) }
                            td.text { (answer.labels.row_in_full(&row.keys, &[])) }
                            (theirs)
                            td data-heading="Ours" {
                                (with_range(row, &measure, row.estimate(&measure).map(|own| (own.value, own.interval)), notation))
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

/// Returns the table of the numbers of every setting in a section.
pub(super) fn numbers(section: &Section) -> Markup {
    html! {
        .scroll { table {
            thead { tr {
                th { (section.name) } th { (section.x_title()) } th { "runs" }
                @for measure in &section.measures { th { (section.axis_title(measure)) } }
            } }
            @for curve in &section.curves {
                @let label = section.curve_label(curve, &[]);
                @let notation = |measure| (measure, setting::notation(measure, curve.rows.iter().map(|&(_, row)| row)));
                @let notations: Vec<_> = section.measures.iter().map(notation).collect();
                @for (x, row) in &curve.rows {
                    tr {
                        td { (label) }
                        td { (x.map_or("–".to_owned(), numbers::exact)) }
                        td {
                            (row.runs)
                            @if row.errors > 0 { " (" (plural(row.errors, "error")) ")" }
                            @if let Some(when) = setting::dropped_phrase(row) { " " small { "(" (when) ")" } }
                        }
                        @for &(measure, notation) in &notations {
                            td { (with_range(row, measure, row.typical(measure).map(|own| (own.value, own.range)), notation)) }
                        }
                    }
                }
            }
        } }
    }
}
