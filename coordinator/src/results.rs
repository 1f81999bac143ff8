//! Reads a folder's outcomes back, in the order of its grid.

use serde::{Deserialize, Serialize};
use snr_core::Id;
use snr_core::instance::Instance;
use snr_proto::{InstanceRef, Record};

use crate::grid::Grid;
use crate::store::{RowIndex, RowState, Store};
use crate::{Error, Folder};

/// How far a sweep has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// The tasks of the sweep, or of its shards.
    pub tasks: u64,
    /// Those that have a row, errors included.
    pub done: u64,
    /// Those whose row is an error.
    pub errors: u64,
}

impl Counts {
    /// How many of a grid's tasks `folder` has, which need not exist. Writes nothing.
    pub fn of(grid: &Grid, folder: &Folder) -> Result<Self, Error> {
        let store = folder.has_store().then(|| Store::open(folder)).transpose()?;
        RowIndex::new(grid, store.as_ref()).map(|index| Self::in_index(&index))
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

/// The tasks of a folder's last run, and the outcomes that it had when this was opened.
pub struct Results {
    pub(crate) grid: Grid,
    pub(crate) store: Store,
    pub(crate) index: RowIndex,
}

impl Results {
    /// Opens a folder, also one whose sweep is running.
    pub fn open(folder: &Folder) -> Result<Self, Error> {
        let store = Store::open(folder)?;
        let grid = Grid::new(store.required_sweep()?).map_err(|error| store.newer(error))?;
        Ok(Self { index: RowIndex::new(&grid, Some(&store))?, grid, store })
    }

    /// The tasks.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// How many are done.
    pub fn counts(&self) -> Counts {
        Counts::in_index(&self.index)
    }

    /// Whether a task has a row that is no error.
    pub fn has_outcome(&self, task: u32) -> bool {
        matches!(self.index.get(task), RowState::Row { is_error: false, .. })
    }

    /// Whether a task belongs to this folder, and not to another shard.
    pub fn owns(&self, task: u32) -> bool {
        self.index.get(task) != RowState::Elsewhere
    }

    /// Reads records.
    pub fn reader(&self) -> Reader<'_> {
        Reader { results: self, transaction: None, reads: 0 }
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
    results: &'a Results,
    transaction: Option<rusqlite::Transaction<'a>>,
    reads: u32,
}

impl Reader<'_> {
    /// A task's record, if it has one.
    pub fn record(&mut self, task: u32) -> Result<Option<Record>, Error> {
        let store = &self.results.store;
        let RowState::Row { row, .. } = self.results.index.get(task) else {
            return Ok(None);
        };
        if self.reads.is_multiple_of(4096) {
            self.transaction = None;
            self.transaction = Some(store.read_transaction()?);
        }
        self.reads += 1;
        store.read(row, |entry| Record::decode(entry.record))?.map(Some).map_err(|error| store.damaged(error))
    }
}
