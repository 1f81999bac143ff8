//! Reads a folder's outcomes back, in the order of its grid.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use snr_core::Id;
use snr_core::instance::Instance;
use snr_proto::{InstanceRef, Record};

use crate::adapt::{Dropped, Races, earlier};
use crate::grid::{Cell, Grid};
use crate::store::{RowIndex, RowState, Store};
use crate::{Error, Folder};

const READ_AHEAD_ROWS: u32 = 64;
const READ_AHEAD_BYTES: usize = 1 << 16;
const QUERIES_IN_A_TRANSACTION: u32 = 256;

/// How far a sweep has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// The tasks of the sweep, or of its shards. With `[adapt]`, those that have run or may yet run.
    pub tasks: u64,
    /// Those that have a row, errors included.
    pub done: u64,
    /// Those whose row is an error.
    pub errors: u64,
}

impl Counts {
    /// How many of a grid's tasks `folder` has, which need not exist. Writes nothing.
    pub fn of(grid: &Grid, folder: &Folder) -> Result<Self, Error> {
        index_in(grid, folder).map(|index| Self::in_index(&index))
    }

    pub(crate) fn in_index(index: &RowIndex) -> Self {
        let mut counts = Self::default();
        for state in index.states() {
            counts.tasks += u64::from(state != RowState::Elsewhere);
            counts.done += u64::from(matches!(state, RowState::Row { .. }));
            counts.errors += u64::from(matches!(state, RowState::Row { is_error: true, .. }));
        }
        counts
    }
}

fn index_in(grid: &Grid, folder: &Folder) -> Result<RowIndex, Error> {
    let store = folder.has_store().then(|| Store::open(folder)).transpose()?;
    let mut index = RowIndex::new(grid, store.as_ref())?;
    let last = store.as_ref().map(Store::sweep).transpose()?.flatten();
    if earlier::finished_race(last.as_ref(), grid.sweep(), folder).is_some() {
        earlier::exclude_skipped(grid, &mut index, folder);
    } else if let Some(races) = Races::replay(grid, &mut index, store.as_ref())? {
        races.exclude_skipped(grid, &mut index);
    }
    Ok(index)
}

/// The tasks that a run into `folder` may compute, as ranges of equal cost within cells. Writes nothing.
pub fn missing_tasks(grid: &Grid, folder: &Folder) -> Result<Vec<Range<u32>>, Error> {
    let index = index_in(grid, folder)?;
    let mut missing: Vec<Range<u32>> = Vec::new();
    for cell in index.cells(grid) {
        for (_, tasks) in cell.costs() {
            for task in tasks.clone().filter(|&task| index.get(task) == RowState::Missing) {
                match missing.last_mut() {
                    Some(last) if last.end == task && task > tasks.start => last.end += 1,
                    _ => missing.push(task..task + 1),
                }
            }
        }
    }
    Ok(missing)
}

/// The tasks of a folder's last run, and the outcomes that it had when this was opened.
pub struct Results {
    pub(crate) grid: Grid,
    pub(crate) store: Store,
    pub(crate) index: RowIndex,
    races: Option<Races>,
}

impl Results {
    /// Opens a folder, also one whose sweep is running.
    pub fn open(folder: &Folder) -> Result<Self, Error> {
        let store = Store::open(folder)?;
        let grid = Grid::new(store.required_sweep()?).map_err(|error| store.newer(error))?;
        let index = RowIndex::new(&grid, Some(&store))?;
        Self::new(grid, store, index, folder)
    }

    pub(crate) fn new(grid: Grid, store: Store, mut index: RowIndex, folder: &Folder) -> Result<Self, Error> {
        let races = Races::replay(&grid, &mut index, Some(&store))?;
        match &races {
            Some(races) => races.exclude_skipped(&grid, &mut index),
            None if grid.sweep().adapt.is_some() => earlier::exclude_skipped(&grid, &mut index, folder),
            None => {}
        }
        Ok(Self { grid, store, index, races })
    }

    /// When a race dropped a cell, if it did.
    pub fn dropped(&self, cell: &Cell) -> Option<Dropped> {
        self.races.as_ref()?.dropped(cell.tasks().start)
    }

    /// The tasks.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The grid's cells, but for those that `refine` has not added.
    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        self.index.cells(&self.grid)
    }

    /// How many are done.
    pub fn counts(&self) -> Counts {
        Counts::in_index(&self.index)
    }

    /// Whether a task has a row that is no error.
    pub fn has_outcome(&self, task: u32) -> bool {
        matches!(self.index.get(task), RowState::Row { is_error: false, .. })
    }

    /// Whether a task belongs to this folder, and not to another shard or to those that a race did without.
    pub fn owns(&self, task: u32) -> bool {
        self.index.get(task) != RowState::Elsewhere
    }

    /// Reads records.
    pub fn reader(&self) -> Reader<'_> {
        Reader::new(&self.store, &self.index)
    }

    /// The content of an instance file or of a command's file.
    pub fn file(&self, id: Id) -> Result<Vec<u8>, Error> {
        self.store.file(id)
    }

    /// An instance of the sweep.
    pub fn instance(&self, instance: InstanceRef) -> Result<Instance, Error> {
        let loaded = match instance {
            InstanceRef::Generated(recipe) => recipe.generate(),
            InstanceRef::File(id) => Instance::from_bytes(&self.file(id)?),
        };
        loaded.ok_or_else(|| self.store.damaged("an instance cannot be read"))
    }
}

/// Reads records quickly. Use one at a time, and drop it before slow work: a running sweep can
/// commit only between its bursts.
pub struct Reader<'a> {
    store: &'a Store,
    index: &'a RowIndex,
    transaction: Option<rusqlite::Transaction<'a>>,
    queries: u32,
    /// The records of the tasks from `next_task` on.
    ahead: VecDeque<Record>,
    next_task: Option<u32>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(store: &'a Store, index: &'a RowIndex) -> Self {
        Self { store, index, transaction: None, queries: 0, ahead: VecDeque::new(), next_task: None }
    }

    /// A task's record, if it has one.
    pub fn record(&mut self, task: u32) -> Result<Option<Record>, Error> {
        let is_in_turn = self.next_task.replace(task.saturating_add(1)) == Some(task);
        if !is_in_turn {
            self.ahead.clear();
        }
        if self.ahead.is_empty()
            && let RowState::Row { row, .. } = self.index.get(task)
        {
            let follows = |&step: &u32| matches!(self.index.get(task + step), RowState::Row { row: next, .. } if next == row + step);
            let count = if is_in_turn { (0..READ_AHEAD_ROWS).take_while(follows).count() as u32 } else { 1 };
            self.fetch(row..row + count)?;
        }
        Ok(self.ahead.pop_front())
    }

    fn fetch(&mut self, rows: Range<u32>) -> Result<(), Error> {
        let store = self.store;
        if self.queries.is_multiple_of(QUERIES_IN_A_TRANSACTION) {
            self.transaction = None;
            self.transaction = Some(store.read_transaction()?);
        }
        self.queries += 1;
        let mut bytes = 0;
        store.read_on(rows, |entry| {
            self.ahead.push_back(Record::decode(entry.record).map_err(|error| store.damaged(error))?);
            bytes += entry.record.len();
            Ok(bytes < READ_AHEAD_BYTES)
        })
    }
}
