//! A line for each of many problems.

use super::problem::method_marks;
use super::table::{self, Column, Mark};
use crate::answer::labels::{method_name, setting_name};
use crate::answer::{ProblemAnswer, setting};
use crate::infer::{Conclusions, MethodResult};
use crate::source::group_by;

pub(super) fn footnote_marks(problem: &ProblemAnswer) -> String {
    problem.marks.iter().map(|number| format!("[{number}]")).collect()
}

fn value(problem: &ProblemAnswer, method: &MethodResult, conclusions: &Conclusions) -> String {
    let measure = &problem.judgement.measure;
    let rows = problem.judgement.methods.iter().filter_map(|method| conclusions.row_of(method));
    let notation = setting::notation(measure, rows);
    conclusions.row_of(method).map_or("-".to_owned(), |row| setting::value(row, measure, notation))
}

/// Each method's value at its best setting.
fn side_by_side(problems: &[&ProblemAnswer], conclusions: &Conclusions) -> Vec<Column> {
    let all = problems
        .iter()
        .flat_map(|problem| &problem.judgement.methods)
        .map(|method| method_name(&method.keys));
    let marks: Vec<_> = problems.iter().map(|problem| method_marks(problem, conclusions)).collect();
    let column = |same: Vec<String>| {
        let cell = |(problem, marks): (&&ProblemAnswer, &Vec<Mark>)| {
            let mut methods = problem.judgement.methods.iter().zip(marks);
            match methods.find(|(method, _)| method_name(&method.keys) == same[0]) {
                Some((method, &mark)) => (value(problem, method, conclusions), mark),
                None => (String::new(), Mark::None),
            }
        };
        Column::marked(&same[0], problems.iter().zip(&marks).map(cell))
    };
    group_by(all, String::clone).into_iter().map(column).collect()
}

fn leader<'p>(problem: &'p ProblemAnswer) -> Option<&'p MethodResult> {
    let methods = &problem.judgement.methods;
    if let [only] = &methods[..] { Some(only) } else { Some(&methods[problem.judgement.leader()?]) }
}

fn best_setting(problem: &ProblemAnswer, conclusions: &Conclusions) -> String {
    match leader(problem).and_then(|method| method.best.as_ref()) {
        Some(best) if best.all_equal => "all equal".to_owned(),
        Some(best) if problem.judgement.has_order() => {
            setting_name(&conclusions.columns, &best.keys, &best.swept)
        }
        _ => String::new(),
    }
}

/// The leading method alone, and how many others the data cannot tell from it.
fn leader_alone(problems: &[&ProblemAnswer], conclusions: &Conclusions) -> Vec<Column> {
    let has_rivals = problems.iter().any(|problem| problem.judgement.methods.len() > 1);
    let ties = |problem: &&ProblemAnswer| {
        let count = match leader(problem).and_then(|method| method.best.as_ref()) {
            _ if has_rivals => problem.leading_methods(conclusions).map(|(_, ties)| ties.len()),
            Some(best) if best.settings > 1 && problem.judgement.has_order() => Some(best.ties.count - 1),
            _ => None,
        };
        count.map(|count| count.to_string()).unwrap_or_default()
    };
    let of_leader = |problem: &ProblemAnswer, cell: &dyn Fn(&MethodResult) -> String| {
        leader(problem).map_or("-".to_owned(), cell)
    };
    let mut table = vec![
        Column::text("best setting", problems.iter().map(|problem| best_setting(problem, conclusions))),
        Column::numbers(
            "value",
            problems.iter().map(|problem| of_leader(problem, &|method| value(problem, method, conclusions))),
        ),
        Column::numbers("ties", problems.iter().map(ties)),
    ];
    if has_rivals {
        table.insert(
            0,
            Column::text(
                "best method",
                problems.iter().map(|problem| of_leader(problem, &|method| method_name(&method.keys))),
            ),
        );
    }
    table
}

/// `problems` have one measure.
pub(super) fn table(problems: &[&ProblemAnswer], conclusions: &Conclusions, room: usize) -> Vec<Column> {
    let with_names = |values: Vec<Column>| {
        let mut table = vec![Column::text("problem", problems.iter().map(|problem| problem.name.clone()))];
        table.extend(values);
        table.push(Column::text("", problems.iter().map(|problem| footnote_marks(problem))));
        table.retain(|column| column.cells.iter().any(|cell| !cell.is_empty()));
        table
    };
    let mut table = with_names(side_by_side(problems, conclusions));
    if problems.iter().all(|problem| problem.judgement.methods.len() == 1) || table::width(&table) > room {
        table = with_names(leader_alone(problems, conclusions));
    }
    let spare = room.saturating_sub(table::width(&table) + 2);
    let points =
        problems.iter().map(|problem| setting::best_point(problem.judgement, spare).unwrap_or_default());
    let has_rivals = problems.iter().any(|problem| problem.judgement.methods.len() > 1);
    let points = Column::text(if has_rivals { "best point of any method" } else { "best point" }, points);
    if points.width() <= spare && points.cells.last().is_some_and(|cell| !cell.is_empty()) {
        table.push(points);
    }
    table::squeeze(&mut table, room);
    let folders =
        problems.iter().map(|problem| problem.judgement.best_run_folder.clone().unwrap_or_default());
    table.extend(
        Some(Column::text("files of its best run", folders))
            .filter(|own| own.cells.iter().any(|cell| !cell.is_empty())),
    );
    table
}
