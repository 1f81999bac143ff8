//! Everything ever computed in a folder, in SQLite.
//!
//! Outcomes are only appended, and have no index: random inserts into one would slow a large sweep
//! down. A [`RowIndex`] in memory finds them instead. The journal is the rollback kind, since a
//! write-ahead log needs shared memory, which NFS lacks.

mod checkpoints;
mod database;
mod index;
mod locks;
mod snapshot;

pub use checkpoints::{CheckpointChange, StoredCheckpoint};
pub(crate) use database::{Entry, Store};
pub use index::{RowIndex, RowState};
