//! Prints tables as aligned columns.

use anstyle::{AnsiColor, Style};
use serde::{Deserialize, Serialize};
use unicode_width::UnicodeWidthStr;

use crate::answer::labels::shorten_all;

const GAP: &str = "  ";

/// The reason why a cell stands out. Each mark has a sign, so that nothing is conveyed by colour alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Mark {
    #[default]
    None,
    Best,
    /// The best setting of one method among several. It may be worse than a setting of another method.
    BestOfMethod,
    Tie,
    Dropped,
}

impl Mark {
    pub(crate) fn sign(self) -> &'static str {
        match self {
            Self::None => " ",
            Self::Best | Self::BestOfMethod => "*",
            Self::Tie => "=",
            Self::Dropped => "x",
        }
    }

    fn style(self) -> Style {
        match self {
            Self::None => Style::new(),
            Self::Best | Self::BestOfMethod => AnsiColor::Green.on_default().bold(),
            Self::Tie => AnsiColor::Green.on_default(),
            Self::Dropped => Style::new().dimmed(),
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Column {
    /// The lines of the heading. The headings of all columns end on the same line.
    pub(crate) headings: Vec<String>,
    pub(crate) is_numeric: bool,
    pub(crate) cells: Vec<String>,
    /// The marks of the cells. There are either none, or one for each cell.
    pub(crate) marks: Vec<Mark>,
    /// How readily the column is dropped if there is no room. Higher values go first, and 0 always stays.
    pub(crate) dispensability: u8,
}

impl Column {
    pub(crate) fn text(heading: &str, cells: impl IntoIterator<Item = String>) -> Self {
        Self { headings: vec![heading.to_owned()], cells: cells.into_iter().collect(), ..Self::default() }
    }

    pub(crate) fn numbers(heading: &str, cells: impl IntoIterator<Item = String>) -> Self {
        Self { is_numeric: true, ..Self::text(heading, cells) }
    }

    pub(crate) fn marked(heading: &str, cells: impl IntoIterator<Item = (String, Mark)>) -> Self {
        let (cells, marks): (Vec<_>, Vec<_>) = cells.into_iter().unzip();
        Self { marks, ..Self::numbers(heading, cells) }
    }

    pub(crate) fn dispensable(self, dispensability: u8) -> Self {
        Self { dispensability, ..self }
    }

    fn has_marks(&self) -> bool {
        self.marks.iter().any(|&mark| mark != Mark::None)
    }

    fn text_width(&self) -> usize {
        self.cells.iter().chain(&self.headings).map(|cell| cell.width()).max().unwrap_or(0)
    }

    pub(crate) fn width(&self) -> usize {
        self.text_width() + if self.has_marks() { 2 } else { 0 }
    }

    pub(crate) fn shorten(&mut self, most: usize) {
        self.cells = shorten_all(&self.cells.iter().map(String::as_str).collect::<Vec<_>>(), most);
    }

    fn cell(&self, text: &str, mark: Mark, width: usize, has_marks: bool, colour: bool) -> String {
        let padding = " ".repeat(width - text.width());
        let style = if colour { mark.style() } else { Style::new() };
        let text = text.replace(char::is_control, " ");
        let sign = if has_marks { format!(" {}", mark.sign()) } else { String::new() };
        match self.is_numeric {
            true => format!("{padding}{style}{text}{sign}{style:#}"),
            false => format!("{style}{text}{sign}{style:#}{padding}"),
        }
    }
}

pub(crate) fn width(columns: &[Column]) -> usize {
    columns.iter().map(|column| column.width() + GAP.len()).sum::<usize>().saturating_sub(GAP.len())
}

/// Removes dispensable columns until the rest fit in `room`, and returns the removed columns. Of columns that
/// are equally dispensable, the last goes first.
pub(crate) fn fit(columns: &mut Vec<Column>, room: usize) -> Vec<Column> {
    let mut dropped = Vec::new();
    let mut excess = width(columns).saturating_sub(room);
    while columns.len() > 1
        && excess > 0
        && let Some(index) = (0..columns.len()).max_by_key(|&index| columns[index].dispensability)
        && columns[index].dispensability > 0
    {
        dropped.insert(0, columns.remove(index));
        excess = excess.saturating_sub(dropped[0].width() + GAP.len());
    }
    dropped
}

/// Splits the columns into tables that are printed below one another, so that they fit in `room` without any
/// value being cut. Every table repeats the first column.
pub(crate) fn stacked(columns: &[Column], room: usize) -> Vec<Vec<Column>> {
    let Some((first, rest)) = columns.split_first() else { return Vec::new() };
    let mut tables = vec![vec![first.clone()]];
    for column in rest {
        match tables.last_mut() {
            Some(last) if last.len() == 1 || width(last) + GAP.len() + column.width() <= room => {
                last.push(column.clone())
            }
            _ => tables.push(vec![first.clone(), column.clone()]),
        }
    }
    tables
}

pub(crate) fn aligned(columns: &[Column], indent: &str, colour: bool) -> String {
    let heading_lines = columns.iter().map(|column| column.headings.len()).max().unwrap_or(0);
    let rows = columns.first().map_or(0, |column| column.cells.len());
    let shapes: Vec<_> = columns.iter().map(|column| (column.text_width(), column.has_marks())).collect();
    let line = |line: usize| {
        let cell = |(column, &(width, has_marks)): (&Column, &(usize, bool))| {
            let (text, mark) = match line.checked_sub(heading_lines) {
                Some(row) => (column.cells.get(row), column.marks.get(row).copied().unwrap_or_default()),
                None => {
                    let own = (line + column.headings.len()).checked_sub(heading_lines);
                    (own.map(|own| &column.headings[own]), Mark::None)
                }
            };
            column.cell(text.map_or("", String::as_str), mark, width, has_marks, colour)
        };
        let cells: Vec<_> = columns.iter().zip(&shapes).map(cell).collect();
        format!("{indent}{}\n", cells.join(GAP).trim_end())
    };
    (0..heading_lines + rows).map(line).collect()
}

/// Returns a line for each name and its value, with the values aligned below one another.
pub fn aligned_fields(fields: &[(impl AsRef<str>, String)]) -> String {
    let column = |cells| Column { cells, ..Column::default() };
    let (names, values) =
        fields.iter().map(|(name, value)| (name.as_ref().to_owned(), value.clone())).unzip();
    aligned(&[column(names), column(values)], "", false)
}
