//! Where in the store each task of a grid is: four bytes a task.

use super::Store;
use crate::Error;
use crate::grid::Grid;

/// Whether a task has a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowState {
    /// It has none yet.
    Missing,
    /// It is another shard's, or a race did without it.
    Elsewhere,
    /// It has one.
    Row {
        /// Its number in the store, from 1.
        row: u32,
        /// Whether it is an error.
        is_error: bool,
    },
}

const ERROR_BIT: u32 = 1 << 31;

impl RowState {
    fn pack(self) -> u32 {
        match self {
            Self::Missing => 0,
            Self::Elsewhere => ERROR_BIT,
            Self::Row { row, is_error } => row | if is_error { ERROR_BIT } else { 0 },
        }
    }

    fn unpack(bits: u32) -> Self {
        match bits {
            0 => Self::Missing,
            ERROR_BIT => Self::Elsewhere,
            _ => Self::Row { row: bits & !ERROR_BIT, is_error: bits & ERROR_BIT != 0 },
        }
    }
}

/// The latest row of each task of a grid.
pub struct RowIndex(Vec<u32>);

impl RowIndex {
    /// With every task missing.
    pub fn empty(grid: &Grid) -> Self {
        Self(vec![RowState::Missing.pack(); grid.tasks() as usize])
    }

    /// Reads all of the store, and so checks it too.
    pub(crate) fn new(grid: &Grid, store: Option<&Store>) -> Result<Self, Error> {
        // Words compare faster than bytes, and `u32` words leave no padding in the entries of `stored`.
        let key = |id: snr_core::Id| -> [u32; 4] {
            std::array::from_fn(|word| u32::from_le_bytes(id.as_bytes().as_chunks().0[word]))
        };
        let mut stored = Vec::new();
        store.map_or(Ok(()), |store| {
            store.scan(|row, entry| {
                stored.push((key(entry.task), RowState::Row { row, is_error: entry.is_error }.pack()));
                Ok(())
            })
        })?;
        stored.sort_unstable_by_key(|&(id, state)| (id, std::cmp::Reverse(state & !ERROR_BIT)));

        // Ids are uniformly distributed, so an id's first bits give its position to within a few
        // entries. A binary search would miss the cache at every step.
        let bucket = |id: [u32; 4]| ((u64::from(id[0]) * (stored.len() as u64 / 4 + 1)) >> 32) as usize;
        let mut starts = Vec::new();
        stored.iter().zip(0_u32..).for_each(|((id, _), at)| starts.resize(bucket(*id) + 1, at));

        let mut index = Self::empty(grid);
        for cell in grid.cells().take_while(|_| !stored.is_empty()) {
            for task in cell.tasks() {
                let id = key(cell.task(task).id());
                let latest = starts
                    .get(bucket(id))
                    .and_then(|&start| stored[start as usize..].iter().find(|(other, _)| *other >= id))
                    .filter(|(other, _)| *other == id);
                index.0[task as usize] = latest.map_or(RowState::Missing.pack(), |(_, state)| *state);
            }
        }
        let others = grid.owned().into_iter().flatten().zip(0..).filter(|(is_owned, _)| !is_owned);
        others.for_each(|(_, task)| index.set(task, RowState::Elsewhere));
        Ok(index)
    }

    pub(crate) fn get(&self, task: u32) -> RowState {
        self.0.get(task as usize).map_or(RowState::Elsewhere, |&bits| RowState::unpack(bits))
    }

    /// Panics if the grid has no such task.
    pub fn set(&mut self, task: u32, state: RowState) {
        self.0[task as usize] = state.pack();
    }

    pub(crate) fn states(&self) -> impl Iterator<Item = RowState> {
        self.0.iter().copied().map(RowState::unpack)
    }
}
