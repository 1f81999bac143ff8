//! Rows as cells of text, for the formats that people read, and the simplest of those, Markdown.

use snr_core::param::Param;

use super::RowFormat;
use crate::answer::numbers::{self, Notation};
use crate::source::parquet::Values;
use crate::tables::Field;

const MOST_LIST_ITEMS: usize = 8;

pub(super) struct GridColumn<'a> {
    pub(super) name: &'a str,
    pub(super) is_numeric: bool,
    /// The text of each cell, which is empty for null.
    pub(super) cells: Vec<String>,
}

pub(super) struct Grid<'a> {
    pub(super) columns: Vec<GridColumn<'a>>,
    /// The number of columns that are hidden because all rows have the same value in them.
    pub(super) constants: usize,
    pub(super) rows: usize,
}

impl<'a> Grid<'a> {
    /// Builds the grid. Unless the user chose the columns, it hides those that are empty, and those that are
    /// constant over several rows.
    pub(super) fn new(layout: &RowFormat<'a>, values: &[Values], order: &[u32]) -> Self {
        let rows = order.len();
        let mut grid = Self { columns: Vec::new(), constants: 0, rows };
        let is_constant =
            |values: &Values| rows > 1 && (1..rows).all(|row| Field::at(values, row) == Field::at(values, 0));
        let may_hide_constants = !layout.has_chosen_columns && !values.iter().all(is_constant);
        // These columns stay even if they are constant, because rows that agree in them are a finding.
        let is_answer = |name| {
            ["value", "ties", "better"].contains(&name)
                || name == "mu_max" && layout.names.contains(&"metric")
        };
        for (&name, values) in layout.names.iter().zip(values) {
            let is_numeric = matches!(values, Values::Integers(_) | Values::Reals(_));
            match values {
                Values::Nulls if !layout.has_chosen_columns && rows > 0 => {}
                _ if may_hide_constants && !is_answer(name) && is_constant(values) => grid.constants += 1,
                _ => grid.columns.push(GridColumn { name, is_numeric, cells: cells(name, values, order) }),
            }
        }
        grid
    }

    pub(super) fn line(&self, separator: &str, cell: impl Fn(&GridColumn) -> String) -> String {
        self.columns.iter().map(cell).collect::<Vec<_>>().join(separator)
    }
}

/// Formats a column. Numbers that the user typed keep all their digits, and measured numbers get enough
/// digits to tell the rows apart.
fn cells(name: &str, values: &Values, order: &[u32]) -> Vec<String> {
    let is_typed = Param::named(name).is_some()
        || name.starts_with("var_")
        || name.starts_with("mu_max")
        || name == "ties";
    let notation = Notation::new(None, (0..order.len()).filter_map(|row| values.number(row)));
    let real = |value: f64| if is_typed { numbers::exact(value) } else { notation.format(value) };
    let list = |items: &mut dyn ExactSizeIterator<Item = String>| {
        let more =
            (items.len() > MOST_LIST_ITEMS && !is_typed).then(|| format!("… ({} in all)", items.len()));
        let shown = if more.is_some() { MOST_LIST_ITEMS / 2 } else { usize::MAX };
        format!("[{}]", items.take(shown).chain(more).collect::<Vec<_>>().join(", "))
    };
    let cell = |row| match Field::at(values, row) {
        Field::Integer(Some(value)) => value.to_string(),
        Field::Real(Some(value)) => real(value),
        Field::Flag(Some(value)) => value.to_string(),
        Field::Text(Some(text)) => text.replace(char::is_control, " "),
        Field::Reals(Some(items)) => list(&mut items.iter().map(|&item| real(item))),
        Field::Cities(Some(items)) => list(&mut items.iter().map(u32::to_string)),
        _ => String::new(),
    };
    order.iter().map(|&row| cell(row as usize)).collect()
}

fn escape_markdown(text: &str) -> String {
    let characters: Vec<char> = text.chars().collect();
    let is_in_word = |index: usize| {
        index > 0
            && characters[index - 1].is_alphanumeric()
            && characters.get(index + 1).is_some_and(|next| next.is_alphanumeric())
    };
    let escape = |(index, &character): (usize, &char)| match character {
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '&' => "&amp;".to_owned(),
        // An underscore inside a word starts no emphasis, so it needs no escape.
        '_' if is_in_word(index) => character.to_string(),
        '\\' | '|' | '`' | '*' | '_' | '[' | ']' | '~' | '$' => format!("\\{character}"),
        _ => character.to_string(),
    };
    characters.iter().enumerate().map(escape).collect()
}

/// Prints rows as a table in GitHub's Markdown.
pub(super) fn markdown_table(grid: &Grid) -> String {
    let heading = grid.line(" | ", |column| escape_markdown(column.name));
    let rule = grid.line(" | ", |column| if column.is_numeric { "---:" } else { "---" }.to_owned());
    let rows = (0..grid.rows).map(|row| grid.line(" | ", |column| escape_markdown(&column.cells[row])));
    [heading, rule].into_iter().chain(rows).map(|line| format!("| {line} |\n")).collect()
}
