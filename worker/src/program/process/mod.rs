//! Runs a program, by the same rules whatever its kind.
//!
//! A `Starter` puts the program's files into a `PrivateFolder` and starts it as a `Child`, which yields the
//! program's lines and reports its end. `group` ends the program's descendants, and `workspace` does so if
//! the worker is killed.

mod activity;
mod child;
mod folder;
mod group;
mod lines;
mod start;
mod workspace;

pub(super) use activity::Activity;
pub(super) use child::{CHUNK_BYTES, Child, ChildError, End, wait_for_any};
pub(super) use folder::PrivateFolder;
pub use group::adopt_orphans;
pub(super) use lines::{Line, Lines};
pub(super) use start::Starter;
pub(crate) use start::Surroundings;
pub(crate) use workspace::any_is_open;
