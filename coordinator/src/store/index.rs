//! Maps each task of a grid to its row in the store, in four bytes a task.

use std::collections::{BTreeMap, HashMap};

use super::Store;
use crate::Error;
use crate::grid::{Cell, Grid};

/// Whether a task has a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowState {
    /// The task has no row yet.
    Missing,
    /// The task belongs to another shard, or a race did without it.
    Elsewhere,
    /// The task has a row.
    Row {
        /// The row's number in the store, from 1.
        row: u32,
        /// Whether the row is an error.
        is_error: bool,
    },
}

/// The bit that marks an error in a packed `RowState`. With row 0, which never exists, it means `Elsewhere`.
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

/// A task's id. Words compare faster than bytes, and `u32` words leave no padding beside a packed state.
type Key = [u32; 4];

fn key(id: snr_core::Id) -> Key {
    std::array::from_fn(|word| u32::from_le_bytes(id.as_bytes().as_chunks().0[word]))
}

/// The latest row of each task in the store.
struct StoredRows {
    /// Sorted by id.
    rows: Vec<(Key, u32)>,
    /// The index in `rows` at which each bucket of ids starts. Ids are uniformly distributed, so an id's
    /// first bits give its index to within a few entries. A binary search would miss the cache at every step.
    starts: Vec<u32>,
}

impl StoredRows {
    fn read(store: &Store) -> Result<Self, Error> {
        let mut rows = Vec::new();
        store.scan(|row, entry| {
            rows.push((key(entry.task), RowState::Row { row, is_error: entry.is_error }.pack()));
            Ok(())
        })?;
        rows.sort_unstable_by_key(|&(id, state)| (id, std::cmp::Reverse(state & !ERROR_BIT)));
        rows.dedup_by_key(|(id, _)| *id);
        let mut stored = Self { rows, starts: Vec::new() };
        for (at, &(id, _)) in (0..).zip(&stored.rows) {
            stored.starts.resize(stored.bucket(id) + 1, at);
        }
        Ok(stored)
    }

    fn bucket(&self, id: Key) -> usize {
        ((u64::from(id[0]) * (self.rows.len() as u64 / 4 + 1)) >> 32) as usize
    }

    fn position(&self, id: Key) -> Option<usize> {
        let start = *self.starts.get(self.bucket(id))? as usize;
        let at = start + self.rows[start..].iter().position(|(other, _)| *other >= id)?;
        (self.rows[at].0 == id).then_some(at)
    }
}

/// The latest row of each task of a grid.
///
/// Few of the tasks that `refine` may add are ever run, so they are looked up only on demand.
pub struct RowIndex {
    /// The packed `RowState` of each task before the first reserve task.
    given: Vec<u32>,
    reserves: BTreeMap<u32, RowState>,
    /// The state of every reserve task that is not listed in `reserves`.
    other_reserves: RowState,
    tasks: u32,
    /// The stored rows that may be those of reserve tasks.
    unmatched: HashMap<Key, RowState>,
}

impl RowIndex {
    /// Returns an index in which every task is missing.
    pub fn empty(grid: &Grid) -> Self {
        Self {
            given: vec![RowState::Missing.pack(); grid.first_reserve() as usize],
            reserves: BTreeMap::new(),
            other_reserves: RowState::Missing,
            tasks: grid.tasks(),
            unmatched: HashMap::new(),
        }
    }

    /// Builds the index for `grid`. This reads every row of the store, and so checks the rows too.
    pub(crate) fn new(grid: &Grid, store: Option<&Store>) -> Result<Self, Error> {
        let mut index = Self::empty(grid);
        if let Some(store) = store {
            index.match_rows(grid, &StoredRows::read(store)?);
        }
        let others = grid.owned().into_iter().flatten().zip(0..).filter(|(is_owned, _)| !is_owned);
        others.for_each(|(_, task)| index.set(task, RowState::Elsewhere));
        Ok(index)
    }

    fn match_rows(&mut self, grid: &Grid, stored: &StoredRows) {
        if stored.rows.is_empty() {
            return;
        }
        let has_reserves = grid.first_reserve() < grid.tasks();
        let mut is_matched = vec![false; if has_reserves { stored.rows.len() } else { 0 }];
        for cell in grid.given_cells() {
            for task in cell.tasks() {
                let Some(at) = stored.position(key(cell.task(task).id())) else { continue };
                self.given[task as usize] = stored.rows[at].1;
                if has_reserves {
                    is_matched[at] = true;
                }
            }
        }
        let unmatched = stored.rows.iter().zip(is_matched).filter(|(_, is_matched)| !is_matched);
        self.unmatched = unmatched.map(|(&(id, bits), _)| (id, RowState::unpack(bits))).collect();
    }

    /// Finds the rows of a reserve cell, and returns the tasks whose rows were not known before.
    pub(crate) fn look_up(&mut self, cell: &Cell) -> Vec<u32> {
        let mut found = Vec::new();
        for task in cell.tasks() {
            if self.unmatched.is_empty() {
                break;
            }
            if let Some(state) = self.unmatched.remove(&key(cell.task(task).id())) {
                self.reserves.entry(task).or_insert(state);
                found.push(task);
            }
        }
        found
    }

    /// Calls `look_up` for all reserve cells. This is slow if the store has rows that belong to no such cell.
    pub(crate) fn look_up_all(&mut self, grid: &Grid) -> Vec<u32> {
        let mut found = Vec::new();
        for cell in grid.reserve_cells() {
            if self.unmatched.is_empty() {
                break;
            }
            found.extend(self.look_up(&cell));
        }
        self.unmatched.clear();
        found
    }

    /// Counts all reserve tasks but `wanted` as elsewhere.
    pub(crate) fn keep_reserves(&mut self, wanted: impl IntoIterator<Item = u32>) {
        self.reserves = wanted.into_iter().map(|task| (task, self.get(task))).collect();
        self.other_reserves = RowState::Elsewhere;
    }

    /// Counts the tasks whose row is an error as missing.
    pub(crate) fn forget_errors(&mut self) {
        let is_error = |state: &RowState| matches!(state, RowState::Row { is_error: true, .. });
        for bits in self.given.iter_mut().filter(|bits| is_error(&RowState::unpack(**bits))) {
            *bits = RowState::Missing.pack();
        }
        self.reserves
            .values_mut()
            .filter(|state| is_error(state))
            .for_each(|state| *state = RowState::Missing);
        self.unmatched.retain(|_, state| !is_error(state));
    }

    pub(crate) fn get(&self, task: u32) -> RowState {
        match self.given.get(task as usize) {
            Some(&bits) => RowState::unpack(bits),
            None if task >= self.tasks => RowState::Elsewhere,
            None => self.reserves.get(&task).copied().unwrap_or(self.other_reserves),
        }
    }

    /// Sets the state of a task. Panics if the grid has no such task.
    pub fn set(&mut self, task: u32, state: RowState) {
        assert!(task < self.tasks, "the grid has no task {task}");
        match self.given.get_mut(task as usize) {
            Some(bits) => *bits = state.pack(),
            None => drop(self.reserves.insert(task, state)),
        }
    }

    /// Returns the given tasks and the listed reserve tasks, in rising order, each with its state.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (u32, RowState)> {
        let given = (0..).zip(self.given.iter().copied().map(RowState::unpack));
        given.chain(self.reserves.iter().map(|(&task, &state)| (task, state)))
    }

    /// Returns the states of the tasks that `entries` returns.
    pub(crate) fn states(&self) -> impl Iterator<Item = RowState> {
        self.entries().map(|(_, state)| state)
    }

    /// Returns the cells of the tasks that `entries` returns.
    pub(crate) fn cells<'g>(&self, grid: &'g Grid) -> impl Iterator<Item = Cell<'g>> {
        let from = move |task: u32| grid.cell_of(*self.reserves.range(task..).next()?.0);
        grid.given_cells().chain(std::iter::successors(from(0), move |cell| from(cell.tasks().end)))
    }

    /// Returns, for each task of the grid in order, whether it is missing.
    pub(crate) fn missing(&self) -> impl Iterator<Item = bool> {
        let mut listed = self.entries().peekable();
        (0..self.tasks).map(move |task| {
            let state =
                listed.next_if(|&(own, _)| own == task).map_or(self.other_reserves, |(_, state)| state);
            state == RowState::Missing
        })
    }
}
