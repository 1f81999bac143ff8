//! The answer as a list of paragraphs and tables, which can be stored, and printed at any width.

use anstyle::Style;
use serde::{Deserialize, Serialize};

use super::table::{self, Column};
use super::wrap::paragraph;
use crate::infer::Conclusions;

const INDENT: &str = "  ";

#[derive(Serialize, Deserialize)]
pub(crate) enum Part {
    Prose(String),
    Verdict(String),
    /// A list item. Its first line begins with the marker, and the other lines are indented to match.
    Item {
        marker: String,
        text: String,
    },
    Table(Vec<Column>),
}

/// An answer as blocks of parts. An empty line is printed between blocks.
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

/// The fewest runs for which the answer is stored. With fewer, it is quick to compute again.
const FEWEST_RUNS: u64 = 50_000;

/// The short answer of a large sweep. It is kept in the footer of `runs.parquet`, so that it can be shown without
/// a pass over the runs.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredScreen {
    screen: Screen,
    warnings: Vec<String>,
}

/// A sweep's short answer, as it was written with the tables.
#[non_exhaustive]
pub struct StoredAnswer {
    /// The answer as text, without colours. It comes from a file, so it may contain any characters.
    pub text: String,
    /// See [`Conclusions::all_warnings`].
    pub warnings: Vec<String>,
}

impl StoredScreen {
    pub(crate) fn of(conclusions: &Conclusions) -> Option<Self> {
        (conclusions.totals.runs >= FEWEST_RUNS)
            .then(|| Self { screen: conclusions.screen(), warnings: conclusions.all_warnings() })
    }

    pub(crate) fn at_width(self, width: usize) -> StoredAnswer {
        StoredAnswer { text: self.screen.to_text(width, false), warnings: self.warnings }
    }
}
