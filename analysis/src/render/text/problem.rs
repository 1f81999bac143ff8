//! The tables of one problem, from a cell for each setting down to a line for each method.

use snr_core::param::Value;

use super::table::{Column, Mark};
use crate::answer::labels::{key_name, label, method_name, setting_name, value_name, variety};
use crate::answer::{Answer, ProblemAnswer, setting};
use crate::infer::{Conclusions, Judgement, MethodResult, Summary};
use crate::source::{Key, KeyColumns, group_by};

/// A setting's row of the summary, and how it stands within its method.
struct Entry<'c> {
    method: &'c MethodResult,
    row: &'c Summary,
    mark: Mark,
}

fn entries<'c>(
    judgement: &Judgement,
    method: &'c MethodResult,
    conclusions: &'c Conclusions,
) -> Vec<Entry<'c>> {
    let best = method
        .best
        .as_ref()
        .filter(|best| judgement.has_order() && best.value.is_some() && !best.all_equal && best.settings > 1);
    let mut numbers = method.rows.clone();
    numbers.extend(best.map(|best| best.row).filter(|row| !method.rows.contains(row)));
    let entry = |number: u32| {
        let row = conclusions.row(number)?;
        let mark = match best {
            Some(best) if best.row == number => Mark::Best,
            _ if row.dropped.is_some() => Mark::Dropped,
            Some(best) if best.is_testable && best.ties.rows.contains(&number) => Mark::Tie,
            _ => Mark::None,
        };
        Some(Entry { method, row, mark })
    };
    numbers.into_iter().filter_map(entry).collect()
}

/// The key down the side of the grid: a method's step if that is swept, or else the key with most values.
fn axis(entries: &[Entry], columns: &KeyColumns) -> Option<Key> {
    let method = entries.first()?.method;
    let values = |key: Key| variety(entries.iter().map(|entry| &entry.row.keys), &[key]);
    method.swept.iter().copied().rev().max_by_key(|&key| (key == columns.step(&method.keys), values(key)))
}

/// A column for each curve, and a line for each step. `None` if nothing is swept, or not all rows are kept.
pub(super) fn grid(judgement: &Judgement, conclusions: &Conclusions) -> Option<Vec<Column>> {
    let columns = &conclusions.columns;
    if judgement.methods.iter().any(|method| method.rows.len() < method.settings) {
        return None;
    }
    let by_method: Vec<_> =
        judgement.methods.iter().map(|method| entries(judgement, method, conclusions)).collect();
    let axes: Vec<_> = by_method.iter().map(|entries| axis(entries, columns)).collect();
    let distinct_axes: Vec<Key> =
        group_by(axes.iter().flatten().copied(), |&key| key).iter().map(|same| same[0]).collect();
    let first_axis = *distinct_axes.first()?;
    // A method with one setting stands at its own step, if that is the only key down the side.
    let line_of = |entry: &Entry<'_>, axis: Option<Key>| -> Option<Value> {
        let is_own_step = distinct_axes.len() == 1 && columns.step(&entry.row.keys) == first_axis;
        entry.row.keys.get(axis.or(is_own_step.then_some(first_axis))?).cloned()
    };
    let mut lines: Vec<_> = by_method
        .iter()
        .zip(&axes)
        .flat_map(|(entries, &axis)| entries.iter().map(move |entry| line_of(entry, axis)))
        .collect();
    lines.sort_by(|a, b| Value::cmp_absent_first(a.as_ref(), b.as_ref()));
    lines.dedup();

    let measure = &judgement.measure;
    let heading: Vec<_> = distinct_axes.iter().map(|&key| key_name(columns, key)).collect();
    let names = lines.iter().map(|value| value.as_ref().map_or("-".to_owned(), value_name));
    let mut table = vec![Column::numbers(&heading.join(" / "), names)];
    table[0].is_numeric = lines.iter().flatten().all(|value| value.as_number().is_some());
    for (entries, &axis) in by_method.iter().zip(&axes) {
        let notation = setting::notation(measure, entries.iter().map(|entry| entry.row));
        let others = |entry: &Entry| {
            entry.method.swept.iter().copied().filter(|&key| Some(key) != axis).collect::<Vec<_>>()
        };
        for curve in group_by(entries, |entry| entry.row.keys.id(others(entry))) {
            let mut cells = vec![(String::new(), Mark::None); lines.len()];
            for entry in &curve {
                let own = line_of(entry, axis);
                let line = lines
                    .partition_point(|other| Value::cmp_absent_first(other.as_ref(), own.as_ref()).is_lt());
                cells[line] = (setting::value(entry.row, measure, notation), entry.mark);
            }
            let keys = &curve[0].row.keys;
            let mut column = Column::marked(&method_name(keys), cells);
            if let Some(axis) = axis.filter(|&axis| axis != first_axis) {
                column.headings.push(format!("by {}", key_name(columns, axis)));
            }
            let named = others(curve[0]).into_iter().map(|key| label(columns, keys, [key]));
            column.headings.extend(named.filter(|name| !name.is_empty()));
            if keys.is_plain_program() {
                column.headings.remove(0);
                column.headings.resize(column.headings.len().max(1), measure.title().to_owned());
            }
            table.push(column);
        }
    }
    let heading_lines = table.iter().map(|column| column.headings.len()).max().unwrap_or(0);
    table[1..].iter_mut().for_each(|column| column.headings.resize(heading_lines, String::new()));
    Some(table)
}

fn lines(entries: &[Entry], judgement: &Judgement, conclusions: &Conclusions) -> Vec<Column> {
    let measure = &judgement.measure;
    let notation = setting::notation(measure, entries.iter().map(|entry| entry.row));
    let is_by_median = entries.iter().any(|entry| entry.row.is_by_median(measure));
    let setting = |entry: &Entry| match entry.method.best.as_ref().is_some_and(|best| best.value.is_none()) {
        true if entries.iter().filter(|other| std::ptr::eq(other.method, entry.method)).count() == 1 => {
            String::new()
        }
        _ => setting_name(&conclusions.columns, &entry.row.keys, &entry.method.swept),
    };
    let range = |entry: &Entry| setting::range(entry.row, measure, notation).unwrap_or_default();
    let value = |entry: &Entry| (setting::value(entry.row, measure, notation), entry.mark);
    let mut table = vec![
        Column::text("method", entries.iter().map(|entry| method_name(&entry.row.keys))),
        Column::text("setting", entries.iter().map(setting)),
        Column::marked(if is_by_median { "median" } else { "value" }, entries.iter().map(value)),
        Column::text(setting::range_title(is_by_median), entries.iter().map(range)),
    ];
    table.retain(|column| column.cells.iter().any(|cell| !cell.is_empty()));
    table
}

/// A line for each setting.
pub(super) fn all_settings(judgement: &Judgement, conclusions: &Conclusions) -> Vec<Column> {
    let all: Vec<_> =
        judgement.methods.iter().flat_map(|method| entries(judgement, method, conclusions)).collect();
    lines(&all, judgement, conclusions)
}

/// A line for each method at its best, or for the `most` best settings of the only one.
pub(super) fn leaders(problem: &ProblemAnswer, answer: &Answer, most: usize) -> Vec<Column> {
    let (judgement, conclusions) = (problem.judgement, answer.conclusions);
    if let [only] = &judgement.methods[..] {
        let mut entries = entries(judgement, only, conclusions);
        let loss = |entry: &Entry| {
            entry.row.typical(&judgement.measure).map_or(f64::INFINITY, |own| judgement.loss(own.value))
        };
        entries.sort_by(|a, b| {
            (a.mark != Mark::Best).cmp(&(b.mark != Mark::Best)).then(loss(a).total_cmp(&loss(b)))
        });
        entries.truncate(most);
        return lines(&entries, judgement, conclusions);
    }
    let at_best = |(method, mark)| Some(Entry { method, row: conclusions.row_of(method)?, mark });
    let mut entries: Vec<_> =
        judgement.methods.iter().zip(method_marks(problem, conclusions)).filter_map(at_best).collect();
    entries.sort_by(|a, b| a.method.rank.total_cmp(&b.method.rank));
    lines(&entries, judgement, conclusions)
}

/// How each method stands against the one that leads.
pub(super) fn method_marks(problem: &ProblemAnswer, conclusions: &Conclusions) -> Vec<Mark> {
    let mut marks = vec![Mark::None; problem.judgement.methods.len()];
    if let (Some((leader, ties)), 2..) = (problem.leading_methods(conclusions), marks.len()) {
        ties.into_iter().for_each(|method| marks[method] = Mark::Tie);
        let methods = &problem.judgement.methods;
        let is_alone = methods.iter().filter(|method| method.rank == methods[leader].rank).count() == 1;
        marks[leader] = if is_alone { Mark::Best } else { Mark::Tie };
    }
    marks
}
