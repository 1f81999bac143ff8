//! The tables of one problem. The fullest has a cell for each setting, and the briefest a line for each
//! method.

use snr_core::param::Value;
use snr_core::stats::Measure;

use super::table::{self, Column, Mark};
use super::wrap::PROSE_WIDTH;
use crate::answer::labels::{key_name, label, method_name, most_combinations, value_name};
use crate::answer::{best_methods, setting};
use crate::infer::{Conclusions, Judgement, MethodResult, Summary};
use crate::source::{Key, KeyColumns, group_by};

/// A setting's row of the summary, with the mark that it gets in a table.
struct Entry<'c> {
    method: &'c MethodResult,
    row: &'c Summary,
    mark: Mark,
}

/// The most keys that a method may sweep for its settings to be shown as a grid.
const MOST_GRID_KEYS: usize = 2;

fn entry<'c>(
    judgement: &Judgement,
    method: &'c MethodResult,
    (number, row): (u32, &'c Summary),
) -> Entry<'c> {
    let best = method
        .best
        .as_ref()
        .filter(|best| judgement.has_order() && best.value.is_some() && !best.all_equal && best.settings > 1);
    let mark = match best {
        Some(best) if best.is_undecided() => Mark::Tie,
        Some(best) if best.row == number && judgement.methods.len() > 1 => Mark::BestOfMethod,
        Some(best) if best.row == number => Mark::Best,
        _ if row.dropped.is_some() => Mark::Dropped,
        Some(best) if best.is_testable && best.ties.rows.contains(&number) => Mark::Tie,
        _ => Mark::None,
    };
    Entry { method, row, mark }
}

fn entries<'c>(
    judgement: &Judgement,
    method: &'c MethodResult,
    conclusions: &'c Conclusions,
) -> Vec<Entry<'c>> {
    let rows = method.rows.iter().filter_map(|&number| Some((number, conclusions.row(number)?)));
    rows.map(|row| entry(judgement, method, row)).collect()
}

/// Returns the key down the side of the grid: the method's step if it is swept, or else the key with the most
/// values.
fn axis(entries: &[Entry], columns: &KeyColumns) -> Option<Key> {
    let method = entries.first()?.method;
    let values = |key: Key| most_combinations(entries.iter().map(|entry| &entry.row.keys), &[key]);
    method.swept.iter().copied().rev().max_by_key(|&key| (key == columns.step(&method.keys), values(key)))
}

/// The lines of a grid, which its first column names.
struct GridLines<'c> {
    columns: &'c KeyColumns,
    /// The distinct keys that the methods have down the side of the grid. There is at least one.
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

    /// Returns the value that names the line of `entry`. A method with one setting has no `axis`. It goes on
    /// the line of its step if that step is the only key down the side, and otherwise on a line with no
    /// value.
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

    /// Returns a column for each of one method's curves along `axis`.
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

/// Returns a grid with a column for each curve and a line for each step. Returns `None` if nothing is swept,
/// if values are drawn at random, or if there is too much to show.
pub(super) fn grid(judgement: &Judgement, conclusions: &Conclusions) -> Option<Vec<Column>> {
    let mut methods = Vec::new();
    for method in &judgement.methods {
        let is_drawn = method
            .swept
            .iter()
            .any(|&key| conclusions.context.drawn.contains(&conclusions.columns[key].name));
        if method.rows.len() < method.settings || method.swept.len() > MOST_GRID_KEYS || is_drawn {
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
    (table::width(&table) < PROSE_WIDTH - 1).then_some(table)
}

/// Returns a table with a line for each entry and a column for each swept key.
fn lines(entries: &[Entry], judgement: &Judgement, conclusions: &Conclusions) -> Vec<Column> {
    let (measure, columns) = (&judgement.measure, &conclusions.columns);
    let notation = setting::notation(measure, entries.iter().map(|entry| entry.row));
    let is_by_median = entries.iter().any(|entry| entry.row.is_by_median(measure));
    // A method that has no value has no best setting either.
    let has_setting = |entry: &Entry| {
        judgement.methods.len() < entries.len()
            || entry.method.best.as_ref().is_some_and(|best| best.value.is_some())
    };
    let of_key = |key: Key| {
        let is_shown = |entry: &Entry| has_setting(entry) && entry.method.swept.contains(&key);
        let values = entries.iter().map(|entry| entry.row.keys.get(key).filter(|_| is_shown(entry)));
        let is_numeric = values.clone().flatten().all(|value| value.as_number().is_some());
        let cells = values.map(|value| value.map(value_name).unwrap_or_default());
        Column { is_numeric, ..Column::text(key_name(columns, key), cells) }
    };
    let value = |entry: &Entry| (setting::value(entry.row, measure, notation), entry.mark);
    let range = |entry: &Entry| setting::range(entry.row, measure, notation).unwrap_or_default();
    let names = entries.iter().map(|entry| method_name(&entry.row.keys));
    let mut table = Vec::from_iter((judgement.methods.len() > 1).then(|| Column::text("method", names)));
    table.extend(
        columns.all().filter(|key| judgement.methods.iter().any(|own| own.swept.contains(key))).map(of_key),
    );
    table.push(Column::marked(if is_by_median { "median" } else { "value" }, entries.iter().map(value)));
    table.push(Column::text(setting::range_title(is_by_median), entries.iter().map(range)).dispensable(1));
    table.retain(|column| column.cells.iter().any(|cell| !cell.is_empty()));
    table
}

/// Returns a table with a line for each setting.
pub(super) fn all_settings(judgement: &Judgement, conclusions: &Conclusions) -> Vec<Column> {
    let all: Vec<_> =
        judgement.methods.iter().flat_map(|method| entries(judgement, method, conclusions)).collect();
    lines(&all, judgement, conclusions)
}

/// Returns a table with a line for each method at its best setting. If there is only one method, the lines
/// are its leading settings, up to `most` of them.
pub(super) fn leaders(judgement: &Judgement, conclusions: &Conclusions, most: usize) -> Vec<Column> {
    if let [only] = &judgement.methods[..] {
        let rows = setting::leading_rows(judgement, only, conclusions, most);
        let entries: Vec<_> = rows.into_iter().map(|row| entry(judgement, only, row)).collect();
        return lines(&entries, judgement, conclusions);
    }
    let at_best = |(method, mark)| Some(Entry { method, row: conclusions.row_of(method)?, mark });
    let mut entries: Vec<_> =
        judgement.methods.iter().zip(method_marks(judgement, conclusions)).filter_map(at_best).collect();
    entries.sort_by(|a, b| a.method.rank.total_cmp(&b.method.rank));
    lines(&entries, judgement, conclusions)
}

/// Returns a mark for each method, which says whether it is the best or is tied with the best.
pub(super) fn method_marks(judgement: &Judgement, conclusions: &Conclusions) -> Vec<Mark> {
    let (best, ties) = best_methods(judgement, conclusions);
    let mark = |method| match best == Some(method) {
        true => Mark::Best,
        false if ties.contains(&method) => Mark::Tie,
        false => Mark::None,
    };
    (0..judgement.methods.len()).map(mark).collect()
}
