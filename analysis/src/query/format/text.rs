//! Aligned columns that fit a terminal.

use snr_core::param::Param;
use unicode_width::UnicodeWidthStr;

use super::Layout;
use super::grid::{Grid, GridColumn};
use crate::report::text::paragraph;
use crate::report::words;

/// Enough of a task's id for `snr rerun`, even among a hundred million.
const ID_DIGITS: usize = 14;
const LONGEST_CELL: usize = 40;

fn width_of(column: &GridColumn) -> usize {
    column.cells.iter().map(|cell| cell.width()).chain([column.name.width(), 1]).max().unwrap_or(0)
}

/// The higher, the sooner a column goes when there is no room.
fn dispensability(column: &GridColumn) -> u8 {
    let name = column.name;
    let mut present = column.cells.iter().filter(|cell| !cell.is_empty());
    // Such a parameter is set for the methods that use it, and says no more than `method` does.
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

/// Returns the names of the columns that had to go.
fn fit<'a>(columns: &mut Vec<GridColumn<'a>>, layout: &Layout) -> Vec<&'a str> {
    let total = |widths: &[usize]| widths.iter().map(|width| width + 2).sum::<usize>().saturating_sub(2);
    let measure = |columns: &[GridColumn]| columns.iter().map(width_of).collect::<Vec<_>>();
    if total(&measure(columns)) <= layout.width {
        return Vec::new();
    }
    for column in columns.iter_mut().filter(|column| !column.is_numeric) {
        for cell in &mut column.cells {
            *cell = match column.name {
                "task_id" => cell.chars().take(ID_DIGITS).collect(),
                _ => words::shorten(cell, LONGEST_CELL.min(layout.width.max(2))),
            };
        }
    }
    let mut widths = measure(columns);
    let mut dropped = Vec::new();
    while columns.len() > 1 && total(&widths) > layout.width {
        let rank = |&place: &usize| if layout.is_chosen { 0 } else { dispensability(&columns[place]) };
        let place = (0..columns.len()).max_by_key(rank).unwrap_or_default();
        widths.remove(place);
        dropped.insert(0, columns.remove(place).name);
    }
    dropped
}

fn aligned(columns: &[GridColumn], rows: usize) -> String {
    let widths: Vec<_> = columns.iter().map(width_of).collect();
    let line = |row: Option<usize>| {
        let cell =
            |(column, &width): (&GridColumn, &usize)| {
                let text = row.map_or(column.name, |row| {
                    if column.cells[row].is_empty() { "-" } else { &column.cells[row] }
                });
                let padding = " ".repeat(width - text.width());
                if column.is_numeric { padding + text } else { text.to_owned() + &padding }
            };
        columns.iter().zip(&widths).map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    [None].into_iter().chain((0..rows).map(Some)).map(line).collect()
}

pub(super) fn table(mut grid: Grid, layout: &Layout) -> String {
    let mut remarks = Vec::new();
    let mut text = match grid.rows {
        0 if layout.rows_left_out == 0 => "No row matches.\n".to_owned(),
        // A single row reads better down the page.
        1 if !layout.is_chosen => {
            let width = grid.columns.iter().map(|column| column.name.width()).max().unwrap_or(0);
            let room = layout.width.saturating_sub(width + 2).max(2);
            let line = |column: &GridColumn| {
                format!("{:width$}  {}\n", column.name, words::shorten(&column.cells[0], room))
            };
            grid.columns.iter().map(line).collect()
        }
        rows => {
            let dropped = fit(&mut grid.columns, layout);
            if !dropped.is_empty() {
                let more = if dropped.len() > 4 { ", …" } else { "" };
                let names = dropped[..dropped.len().min(4)].join(", ");
                remarks.push(format!(
                    "No room for {}: {names}{more}. Choose with --columns.",
                    words::plural(dropped.len() as u64, "column")
                ));
            }
            aligned(&grid.columns, rows)
        }
    };
    if layout.rows_left_out > 0 {
        remarks.push(format!(
            "{} more; raise --limit, or use --format csv.",
            words::plural(layout.rows_left_out as u64, "row")
        ));
    }
    if grid.constants > 0 {
        remarks.push(format!(
            "Hidden: {} with one value in all these rows; name any in --columns.",
            words::plural(grid.constants as u64, "column")
        ));
    }
    if !remarks.is_empty() {
        text.push('\n');
    }
    text + &remarks.iter().map(|remark| paragraph(remark, 0, layout.width)).collect::<String>()
}
