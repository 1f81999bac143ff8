//! The short answer of a large sweep, kept with its tables so that reading it needs no pass over the runs.

use serde::{Deserialize, Serialize};

use crate::infer::Conclusions;

/// With fewer runs, the answer is soon made again.
const FEWEST_RUNS: u64 = 50_000;
const WIDTHS: [usize; 12] = [50, 60, 70, 80, 90, 100, 110, 120, 140, 160, 180, 200];

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredAnswers {
    /// By rising width.
    texts: Vec<(usize, String)>,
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

impl StoredAnswers {
    pub(crate) fn of(conclusions: &Conclusions) -> Option<Self> {
        (conclusions.totals.runs >= FEWEST_RUNS).then(|| Self {
            texts: WIDTHS.map(|width| (width, conclusions.to_text(width))).into(),
            warnings: conclusions.all_warnings(),
        })
    }

    pub(crate) fn widest_within(self, width: usize) -> Option<StoredAnswer> {
        let (_, text) = self.texts.into_iter().rfind(|(own, _)| *own <= width)?;
        Some(StoredAnswer { text, warnings: self.warnings })
    }
}
