//! Stops a sweep whose command always fails. The first tasks to be assigned, the probes, are spread
//! over the grid, so that one bad value of a variable is not mistaken for a broken command.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::store::{RowIndex, RowState};

const PROBES: usize = 6;

#[derive(Default)]
pub(super) struct EarlyStop {
    /// The probes that have no result yet. A success or a different error empties the set, which ends the
    /// check.
    pending_probes: BTreeSet<u32>,
    first_error: Option<String>,
    pub(super) stop_reason: Option<String>,
}

impl EarlyStop {
    /// Chooses the probes among `ranges`, the command tasks that may be run from the start.
    pub(super) fn new(ranges: &[Range<u32>], index: &RowIndex) -> Self {
        let commands = || ranges.iter().cloned().flatten();
        let missing = || commands().filter(|&task| index.get(task) == RowState::Missing);
        let count = missing().count();
        if count <= PROBES
            || commands().any(|task| matches!(index.get(task), RowState::Row { is_error: false, .. }))
        {
            return Self::default();
        }
        let probes = (0..PROBES).filter_map(|probe| missing().nth(probe * (count - 1) / (PROBES - 1)));
        Self { pending_probes: probes.collect(), ..Self::default() }
    }

    pub(super) fn probes(&self) -> impl Iterator<Item = u32> {
        self.pending_probes.iter().copied()
    }

    /// Takes the result of a command task, and sets `stop_reason` once all the probes have had the same
    /// error.
    pub(super) fn observe(&mut self, task: u32, error: Option<&str>) {
        let signature =
            |error: &str| error.lines().next().unwrap_or_default().replace(|c: char| c.is_ascii_digit(), "");
        match error {
            _ if self.pending_probes.is_empty() => {}
            Some(error)
                if signature(error)
                    == signature(self.first_error.get_or_insert_with(|| error.to_owned())) =>
            {
                if self.pending_probes.remove(&task) && self.pending_probes.is_empty() {
                    self.stop_reason =
                        Some(format!("stopped early, because the first tasks all failed alike: {error}"));
                }
            }
            _ => self.pending_probes.clear(),
        }
    }
}
