//! The table that has a line for each of many problems.

use super::problem::method_marks;
use super::table::Column;
use crate::answer::labels::{method_name, setting_name};
use crate::answer::{ProblemAnswer, setting};
use crate::infer::{Conclusions, Judgement};
use crate::source::group_by;

fn value(judgement: &Judgement, method: usize, conclusions: &Conclusions) -> String {
    let measure = &judgement.measure;
    let notation =
        setting::notation(measure, judgement.methods.iter().filter_map(|own| conclusions.row_of(own)));
    conclusions
        .row_of(&judgement.methods[method])
        .map_or("-".to_owned(), |row| setting::value(row, measure, notation))
}

/// Returns a column for each method, which holds the value of its best setting on each problem.
fn of_methods(judgements: &[&Judgement], conclusions: &Conclusions) -> Vec<Column> {
    let names =
        judgements.iter().flat_map(|judgement| &judgement.methods).map(|method| method_name(&method.keys));
    let column = |same: Vec<String>| {
        let cell = |judgement: &&Judgement| {
            let method = judgement.methods.iter().position(|method| method_name(&method.keys) == same[0])?;
            Some((value(judgement, method, conclusions), method_marks(judgement, conclusions)[method]))
        };
        Column::marked(&same[0], judgements.iter().map(|judgement| cell(judgement).unwrap_or_default()))
    };
    group_by(names, String::clone).into_iter().map(column).collect()
}

/// Returns the columns for problems that have one method each: the best setting, its value and its ties.
fn of_settings(judgements: &[&Judgement], conclusions: &Conclusions) -> Vec<Column> {
    let verdict = |judgement: &&Judgement| {
        let method = &judgement.methods[0];
        match method.best.as_ref().filter(|best| best.settings > 1 && judgement.has_order()) {
            None => Default::default(),
            Some(best) if best.all_equal => ("all equal".to_owned(), String::new()),
            Some(best) if best.is_undecided() => ("not told apart".to_owned(), String::new()),
            Some(best) => (
                setting_name(&conclusions.columns, &best.keys, &best.swept),
                setting::ties(best, method, conclusions),
            ),
        }
    };
    let (names, ties): (Vec<_>, Vec<_>) = judgements.iter().map(verdict).unzip();
    let values = judgements.iter().map(|judgement| value(judgement, 0, conclusions));
    vec![Column::text("best setting", names), Column::numbers("value", values), Column::text("", ties)]
}

/// Returns a table with a line for each of `problems`, which must all be judged by the same measure.
pub(super) fn table(problems: &[&ProblemAnswer], conclusions: &Conclusions) -> Vec<Column> {
    let judgements: Vec<_> = problems.iter().map(|problem| problem.judgement).collect();
    let has_rivals = judgements.iter().any(|judgement| judgement.methods.len() > 1);
    let mut table = vec![Column::text("problem", problems.iter().map(|problem| problem.name.clone()))];
    table.extend(if has_rivals {
        of_methods(&judgements, conclusions)
    } else {
        of_settings(&judgements, conclusions)
    });
    table.push(Column::text("", problems.iter().map(|problem| problem.footnote_marks())));
    let folders = judgements.iter().map(|judgement| judgement.best_run_folder.clone().unwrap_or_default());
    table.push(Column::text("files of its best run", folders));
    table.retain(|column| column.cells.iter().any(|cell| !cell.is_empty()));
    table
}
