//! The tables of one problem, from a cell for each setting down to a line for each method.

use snr_core::param::Value;
use snr_core::stats::Measure;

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
    method.rows.iter().copied().filter_map(entry).collect()
}

/// The key down the side of the grid: a method's step if that is swept, or else the key with most values.
fn axis(entries: &[Entry], columns: &KeyColumns) -> Option<Key> {
    let method = entries.first()?.method;
    let values = |key: Key| variety(entries.iter().map(|entry| &entry.row.keys), &[key]);
    method.swept.iter().copied().rev().max_by_key(|&key| (key == columns.step(&method.keys), values(key)))
}

/// The lines of a grid, which its first column names.
struct GridLines<'c> {
    columns: &'c KeyColumns,
    /// The methods' axes, each once. There is one at least.
    axes: Vec<Key>,
    /// The value on each line, in order.
    lines: Vec<Option<Value>>,
}

impl<'c> GridLines<'c> {
    fn new(methods: &[(Vec<Entry>, Option<Key>)], columns: &'c KeyColumns) -> Option<Self> {
        let mut side = Self { columns, axes: Vec::new(), lines: Vec::new() };
        for axis in methods.iter().filter_map(|(_, axis)| *axis) {
            if !side.axes.contains(&axis) {
                side.axes.push(axis);
            }
        }
        side.axes.first()?;
        for (entries, axis) in methods {
            for entry in entries {
                side.lines.push(side.value_of(entry, *axis).cloned());
            }
        }
        side.lines.sort_by(|a, b| Value::cmp_absent_first(a.as_ref(), b.as_ref()));
        side.lines.dedup();
        Some(side)
    }

    /// A method with one setting stands at its own step, if that is the only key down the side.
    fn value_of<'e>(&self, entry: &'e Entry, axis: Option<Key>) -> Option<&'e Value> {
        let keys = &entry.row.keys;
        match axis {
            Some(axis) => keys.get(axis),
            None if self.axes == [self.columns.step(keys)] => keys.get(self.axes[0]),
            None => None,
        }
    }

    fn line_of(&self, entry: &Entry, axis: Option<Key>) -> usize {
        let own = self.value_of(entry, axis);
        self.lines.partition_point(|other| Value::cmp_absent_first(other.as_ref(), own).is_lt())
    }

    fn to_column(&self) -> Column {
        let heading: Vec<_> = self.axes.iter().map(|&key| key_name(self.columns, key)).collect();
        let names = self.lines.iter().map(|value| value.as_ref().map_or("-".to_owned(), value_name));
        let is_numeric = self.lines.iter().flatten().all(|value| value.as_number().is_some());
        Column { is_numeric, ..Column::numbers(&heading.join(" / "), names) }
    }

    /// A column for each of one method's curves along `axis`.
    fn curves(&self, entries: &[Entry], axis: Option<Key>, measure: &Measure) -> Vec<Column> {
        let Some(first) = entries.first() else { return Vec::new() };
        let others: Vec<_> = first.method.swept.iter().copied().filter(|&key| Some(key) != axis).collect();
        let notation = setting::notation(measure, entries.iter().map(|entry| entry.row));
        let mut table = Vec::new();
        for curve in group_by(entries, |entry| entry.row.keys.id(others.iter().copied())) {
            let mut cells = vec![(String::new(), Mark::None); self.lines.len()];
            for entry in &curve {
                cells[self.line_of(entry, axis)] = (setting::value(entry.row, measure, notation), entry.mark);
            }
            let keys = &curve[0].row.keys;
            let mut column = Column::marked(&method_name(keys), cells);
            if let Some(axis) = axis
                && axis != self.axes[0]
            {
                column.headings.push(format!("by {}", key_name(self.columns, axis)));
            }
            let named = others.iter().map(|&key| label(self.columns, keys, [key]));
            column.headings.extend(named.filter(|name| !name.is_empty()));
            if keys.get(Key::METHOD).is_none() {
                column.headings.remove(0);
                column.headings.resize(column.headings.len().max(1), measure.title().to_owned());
            }
            table.push(column);
        }
        table
    }
}

/// A column for each curve, and a line for each step. `None` if nothing is swept, or not all rows are kept.
pub(super) fn grid(judgement: &Judgement, conclusions: &Conclusions) -> Option<Vec<Column>> {
    let mut methods = Vec::new();
    for method in &judgement.methods {
        if method.rows.len() < method.settings {
            return None;
        }
        let entries = entries(judgement, method, conclusions);
        let axis = axis(&entries, &conclusions.columns);
        methods.push((entries, axis));
    }
    let side = GridLines::new(&methods, &conclusions.columns)?;
    let mut table = vec![side.to_column()];
    for (entries, axis) in &methods {
        table.extend(side.curves(entries, *axis, &judgement.measure));
    }
    let heading_lines = table.iter().map(|column| column.headings.len()).max().unwrap_or(0);
    for column in &mut table[1..] {
        column.headings.resize(heading_lines, String::new());
    }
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
