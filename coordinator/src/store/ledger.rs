//! Where in the store each task of a grid is: four bytes a task.

use super::Store;
use crate::Error;
use crate::grid::Grid;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Place {
    Missing,
    /// The task is another shard's.
    Elsewhere,
    Row {
        row: u32,
        is_error: bool,
    },
}

const ERROR_BIT: u32 = 1 << 31;

impl Place {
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

pub(crate) struct Ledger(Vec<u32>);

impl Ledger {
    /// Reads all of the store, and so checks it too.
    pub(crate) fn new(grid: &Grid, store: Option<&Store>) -> Result<Self, Error> {
        // Words compare faster than bytes, and `u32` words leave no padding in the entries of `stored`.
        let key = |id: snr_core::Id| -> [u32; 4] {
            std::array::from_fn(|word| u32::from_le_bytes(id.as_bytes().as_chunks().0[word]))
        };
        let mut stored = Vec::new();
        store.map_or(Ok(()), |store| {
            store.scan(|row, entry| {
                stored.push((key(entry.task), Place::Row { row, is_error: entry.is_error }.pack()));
                Ok(())
            })
        })?;
        stored.sort_unstable_by_key(|&(id, place)| (id, std::cmp::Reverse(place & !ERROR_BIT)));

        // Ids are uniformly distributed, so an id's first bits give its position to within a few
        // entries. A binary search would miss the cache at every step.
        let bucket = |id: [u32; 4]| ((u64::from(id[0]) * (stored.len() as u64 / 4 + 1)) >> 32) as usize;
        let mut starts = Vec::new();
        stored.iter().zip(0_u32..).for_each(|((id, _), at)| starts.resize(bucket(*id) + 1, at));

        let mut ledger = Self(vec![Place::Missing.pack(); grid.tasks() as usize]);
        for cell in grid.cells().take_while(|_| !stored.is_empty()) {
            for task in cell.tasks() {
                let id = key(cell.task(task).id());
                let latest = starts
                    .get(bucket(id))
                    .and_then(|&start| stored[start as usize..].iter().find(|(other, _)| *other >= id))
                    .filter(|(other, _)| *other == id);
                ledger.0[task as usize] = latest.map_or(Place::Missing.pack(), |(_, place)| *place);
            }
        }
        let others = grid.owned().into_iter().flatten().zip(0..).filter(|(is_owned, _)| !is_owned);
        others.for_each(|(_, task)| ledger.set(task, Place::Elsewhere));
        Ok(ledger)
    }

    pub(crate) fn get(&self, task: u32) -> Place {
        self.0.get(task as usize).map_or(Place::Elsewhere, |&bits| Place::unpack(bits))
    }

    pub(crate) fn set(&mut self, task: u32, place: Place) {
        self.0[task as usize] = place.pack();
    }

    pub(crate) fn places(&self) -> impl Iterator<Item = Place> {
        self.0.iter().copied().map(Place::unpack)
    }
}
