//! Prints rows as aligned columns that fit a terminal.

use snr_core::param::Param;
use unicode_width::UnicodeWidthStr;

use super::RowFormat;
use super::grid::{Grid, GridColumn};
use crate::answer::labels::{plural, shorten};
use crate::render::text::table::{self, Column};
use crate::render::text::wrap::paragraph;

/// The digits of a task's id that are enough for `snr rerun`, even among a hundred million tasks.
const ID_DIGITS: usize = 14;
const LONGEST_CELL: usize = 40;

/// Returns how readily a column is dropped when there is no room. Columns with higher numbers go first.
fn dispensability(column: &GridColumn) -> u8 {
    let name = column.name;
    let mut present = column.cells.iter().filter(|cell| !cell.is_empty());
    // A parameter with a single value is set just for the methods that use it, so it adds nothing to
    // `method`.
    let follows_method =
        Param::named(name).is_some() && present.next().is_some_and(|first| present.all(|cell| cell == first));
    let ends_in = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
    match name {
        _ if follows_method => 5,
        "worker" | "tour" | "x" | "y" | "x_best" | "x_final" | "failures" => 4,
        _ if name.starts_with("seconds") || ends_in(&["_std", "_median"]) => 3,
        _ if ends_in(&["_lo", "_hi"]) => 2,
        _ if ends_in(&["_count"]) || name.starts_with("evaluations") => 1,
        _ => 0,
    }
}

fn printed(column: &GridColumn) -> Column {
    let cells = column.cells.iter().map(|cell| if cell.is_empty() { "-".to_owned() } else { cell.clone() });
    Column { is_numeric: column.is_numeric, ..Column::text(column.name, cells) }
}

/// Returns the columns to print, with long text shortened only if they do not fit as they are.
fn shortened(columns: &[GridColumn], layout: &RowFormat) -> Vec<Column> {
    let rank = |column| if layout.has_chosen_columns { 1 } else { 1 + dispensability(column) };
    let mut table: Vec<_> = columns.iter().map(|column| printed(column).dispensable(rank(column))).collect();
    if table::width(&table) <= layout.width {
        return table;
    }
    for (column, own) in table.iter_mut().zip(columns).filter(|(column, _)| !column.is_numeric) {
        match own.name {
            "task_id" => {
                column.cells.iter_mut().for_each(|cell| *cell = cell.chars().take(ID_DIGITS).collect())
            }
            _ => column.shorten(LONGEST_CELL.min(layout.width.max(2))),
        }
    }
    table
}

pub(super) fn table(grid: Grid, layout: &RowFormat) -> String {
    let mut remarks = Vec::new();
    let mut text = match grid.rows {
        0 if layout.rows_left_out == 0 => "No row matches.\n".to_owned(),
        // A single row reads better down the page.
        1 if !layout.has_chosen_columns => {
            let width = grid.columns.iter().map(|column| column.name.width()).max().unwrap_or(0);
            let room = layout.width.saturating_sub(width + 2).max(2);
            let fields = grid.columns.iter().map(|column| (column.name, shorten(&column.cells[0], room)));
            table::aligned_fields(&fields.collect::<Vec<_>>())
        }
        _ => {
            let mut columns = shortened(&grid.columns, layout);
            let dropped: Vec<_> = table::fit(&mut columns, layout.width)
                .into_iter()
                .flat_map(|column| column.headings)
                .collect();
            if !dropped.is_empty() {
                let more = if dropped.len() > 4 { ", …" } else { "" };
                let names = dropped[..dropped.len().min(4)].join(", ");
                remarks.push(format!(
                    "No room for {}: {names}{more}. Choose with --columns.",
                    plural(dropped.len() as u64, "column")
                ));
            }
            table::aligned(&columns, "", false)
        }
    };
    if layout.rows_left_out > 0 {
        remarks.push(format!(
            "{} more; raise --limit, or use --format csv.",
            plural(layout.rows_left_out as u64, "row")
        ));
    }
    if grid.constants > 0 {
        remarks.push(format!(
            "Hidden: {} with one value in all these rows; name any in --columns.",
            plural(grid.constants as u64, "column")
        ));
    }
    if !remarks.is_empty() {
        text.push('\n');
    }
    text + &remarks.iter().map(|remark| paragraph("", remark, layout.width)).collect::<String>()
}
