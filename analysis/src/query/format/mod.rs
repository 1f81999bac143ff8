//! Prints rows. Each format escapes the user's text, so that it is never taken for markup or a formula.

mod data;
mod grid;
mod latex;
mod text;

use std::io::{self, Write};
use std::path::Path;

use polars::prelude::DataFrame;
use snr_coordinator::Error;

use crate::source::parquet::{Values, guarded};
use data::RowWriter;
pub(super) use data::TOUR_COLUMNS;
use grid::Grid;

/// How rows are printed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Aligned columns for a terminal.
    #[default]
    Text,
    /// CSV as in RFC 4180, at full precision.
    Csv,
    /// A JSON array of objects, at full precision.
    Json,
    /// A table in GitHub's Markdown.
    Markdown,
    /// A LaTeX `tabular` for the booktabs package.
    Latex,
    /// The tour of the first run, as a TSPLIB file.
    Tour,
}

impl Format {
    /// All the formats.
    pub const ALL: &[Self] = &[Self::Text, Self::Csv, Self::Json, Self::Markdown, Self::Latex, Self::Tour];

    /// Returns the format's name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Csv => "csv",
            Self::Json => "json",
            Self::Markdown => "markdown",
            Self::Latex => "latex",
            Self::Tour => "tour",
        }
    }

    /// Returns whether the format chooses its digits and columns by looking at all rows.
    pub(super) fn needs_all_rows(self) -> bool {
        !matches!(self, Self::Csv | Self::Json)
    }
}

pub(super) struct RowFormat<'a> {
    pub(super) names: Vec<&'a str>,
    /// Whether the user named the columns, in which case none is hidden for being constant.
    pub(super) has_chosen_columns: bool,
    pub(super) width: usize,
    pub(super) rows_left_out: usize,
}

/// Prints the rows of `batches`. A format that [needs all rows](Format::needs_all_rows) must get them in one
/// batch. `order` lists the rows to print by their indices across all batches, and is `None` if they already
/// come in that order.
pub(super) fn write(
    format: Format,
    layout: &RowFormat,
    mut batches: impl Iterator<Item = Result<DataFrame, Error>>,
    order: Option<Vec<u32>>,
    out: &mut dyn Write,
) -> Result<(), Error> {
    let failed = |error: io::Error| Error::io(Path::new("the output"), error);
    if format.needs_all_rows() {
        let frame = batches.next().transpose()?.unwrap_or_default();
        let values = values_of(&frame, layout)?;
        let grid =
            || Grid::new(layout, &values, &order.unwrap_or_else(|| (0..frame.height() as u32).collect()));
        let table = match format {
            Format::Markdown => grid::markdown_table(&grid()),
            Format::Latex => latex::table(&grid()),
            Format::Tour => data::tour_file(&values, frame.height())?,
            _ => text::table(grid(), layout),
        };
        return out.write_all(table.as_bytes()).and_then(|()| out.flush()).map_err(failed);
    }
    let mut writer = RowWriter::new(format == Format::Json, &layout.names, order, out).map_err(failed)?;
    for batch in batches {
        let batch = batch?;
        let columns = values_of(&batch, layout)?;
        (0..batch.height()).try_for_each(|row| writer.add(&columns, row)).map_err(failed)?;
    }
    writer.finish().map_err(failed)
}

fn values_of<'f>(frame: &'f DataFrame, layout: &RowFormat) -> Result<Vec<Values<'f>>, Error> {
    guarded(Path::new("the rows"), || {
        layout.names.iter().map(|name| Values::of(frame.column(name).ok())).collect()
    })
}
