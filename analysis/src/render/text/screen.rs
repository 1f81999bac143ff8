//! The answer as a list of paragraphs and tables, which can be stored, and printed at any width.

use anstyle::Style;
use serde::{Deserialize, Serialize};

use super::table::{self, Column};
use super::wrap::paragraph;

const INDENT: &str = "  ";

#[derive(Serialize, Deserialize)]
pub(crate) enum Part {
    Prose(String),
    Verdict(String),
    /// Its lines hang below the first, which begins with the marker.
    Item {
        marker: String,
        text: String,
    },
    Table(Vec<Column>),
}

/// Blocks of parts, which stand apart by an empty line.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Screen(pub(super) Vec<Vec<Part>>);

impl Screen {
    pub(crate) fn to_text(&self, width: usize, colour: bool) -> String {
        let bold = if colour { Style::new().bold() } else { Style::new() };
        let room = width.saturating_sub(INDENT.len());
        let print = |part: &Part| match part {
            Part::Prose(text) => paragraph("", text, width),
            Part::Verdict(text) => {
                paragraph("", text, width).lines().map(|line| format!("{bold}{line}{bold:#}\n")).collect()
            }
            Part::Item { marker, text } => paragraph(marker, text, width),
            Part::Table(columns) => {
                let mut columns = columns.clone();
                table::fit(&mut columns, room);
                table::stacked(&columns, room).iter().map(|own| table::aligned(own, INDENT, colour)).collect()
            }
        };
        let blocks = self.0.iter().filter(|block| !block.is_empty());
        blocks.map(|block| block.iter().map(print).collect()).collect::<Vec<String>>().join("\n")
    }
}
