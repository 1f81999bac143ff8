//! The short answer of a large sweep, kept in the footer of `runs.parquet` so that reading it needs no pass over the runs.

use serde::{Deserialize, Serialize};

use super::text::Screen;
use crate::infer::Conclusions;

/// With fewer runs, the answer is soon made again.
const FEWEST_RUNS: u64 = 50_000;

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredScreen {
    screen: Screen,
    warnings: Vec<String>,
}

/// A sweep's short answer, as it was written with the tables.
#[non_exhaustive]
pub struct StoredAnswer {
    /// Without colours. It comes from a file, so it may have any characters.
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
