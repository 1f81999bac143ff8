//! The table of checkpoints, which holds the latest checkpoint of each task that has no result.

use rusqlite::params;
use snr_core::{Checkpoint, CheckpointError, Id};

use super::Store;
use crate::Error;

pub(super) const SCHEMA: &str =
    "CREATE TABLE checkpoints (task_id BLOB PRIMARY KEY, task_index INTEGER NOT NULL,
    seconds REAL NOT NULL, state BLOB NOT NULL, checksum INTEGER NOT NULL);";

/// The saved state of an unfinished task, and the time that the task has taken.
#[derive(Clone, Debug)]
pub struct StoredCheckpoint {
    /// The task's id.
    pub task: Id,
    /// The task's index in the grid when the checkpoint was taken.
    pub index: u32,
    /// The seconds that the task has run, summed over all the times that it was started or resumed.
    pub seconds: f64,
    /// The bytes of a [`Checkpoint`], which have their own checksum.
    pub state: Vec<u8>,
}

impl StoredCheckpoint {
    pub(crate) fn read(&self) -> Result<Checkpoint, CheckpointError> {
        match Checkpoint::from_bytes(self.state.clone())? {
            _ if !(0.0..f64::INFINITY).contains(&self.seconds) => Err(CheckpointError::Damaged),
            checkpoint if checkpoint.task() != self.task => Err(CheckpointError::OtherTask),
            checkpoint => Ok(checkpoint),
        }
    }
}

/// A change to the table of checkpoints.
#[derive(Clone, Debug)]
pub enum CheckpointChange {
    /// Stores this checkpoint instead of any earlier checkpoint of its task.
    Replace(StoredCheckpoint),
    /// Deletes the checkpoint of this task.
    Delete(Id),
}

impl CheckpointChange {
    pub(crate) fn bytes(&self) -> usize {
        if let Self::Replace(checkpoint) = self { checkpoint.state.len() } else { 0 }
    }
}

fn checksum(seconds: f64) -> u32 {
    // Adding zero turns -0 into 0, which is what SQLite gives back for it.
    crc32fast::hash(&(seconds + 0.0).to_le_bytes())
}

impl Store {
    /// Returns all checkpoints in grid order. A damaged row is returned with an empty state, and does not
    /// make the whole store count as damaged, since its task can start over.
    pub(crate) fn checkpoints(&self) -> Result<Vec<StoredCheckpoint>, Error> {
        if self.format()? < 2 {
            return Ok(Vec::new());
        }
        let read = |row: &rusqlite::Row| {
            let task = Id::from_bytes(row.get_ref(0).ok()?.as_blob().ok()?)?;
            let seconds = row.get(2).unwrap_or(0.0);
            let state = if row.get(4) == Ok(checksum(seconds)) { row.get(3).ok() } else { None };
            Some(StoredCheckpoint {
                task,
                index: row.get(1).unwrap_or(0),
                seconds,
                state: state.unwrap_or_default(),
            })
        };
        self.sql(|db| {
            db.prepare("SELECT * FROM checkpoints ORDER BY task_index")?
                .query_map([], |row| Ok(read(row)))?
                .filter_map(Result::transpose)
                .collect()
        })
    }

    pub(crate) fn change_checkpoint(&self, change: &CheckpointChange) -> Result<(), Error> {
        self.sql(|db| match change {
            CheckpointChange::Replace(StoredCheckpoint { task, index, seconds, state }) => db
                .prepare_cached("REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?)")?
                .execute(params![task.as_bytes(), index, seconds, state, checksum(*seconds)]),
            CheckpointChange::Delete(task) => {
                db.prepare_cached("DELETE FROM checkpoints WHERE task_id = ?")?.execute([task.as_bytes()])
            }
        })
        .map(drop)
    }
}
