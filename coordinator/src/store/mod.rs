//! Everything ever computed in a folder, in SQLite.
//!
//! Outcomes are only appended, and have no index: random inserts into one would slow a large sweep
//! down. A [`Ledger`] in memory finds them instead. The journal is the rollback kind, since a
//! write-ahead log needs shared memory, which NFS lacks.

mod database;
mod ledger;

pub(crate) use database::{Entry, Store};
pub(crate) use ledger::{Ledger, Place};
