//! Users' programs: objectives, plain programs and optimisers.
//!
//! `child` is a running process and its pipes, and `process` the life of one that answers points. A `pool` has those
//! of a thread, and `objective` shares a task's points among them. `stray` keeps shifted answers out of results.

mod activity;
mod answers;
mod child;
mod diagnosis;
mod folder;
mod launch;
mod lines;
mod objective;
mod optimiser;
mod outputs;
mod pace;
mod plain;
mod pool;
mod process;
mod slots;
mod spin;
mod start;
mod stray;
mod thread;
mod waits;
mod workspace;

pub(crate) use launch::Contents;
pub(crate) use objective::Objective;
pub(crate) use optimiser::Optimiser;
pub(crate) use slots::Slots;
pub(crate) use thread::Programs;
pub(crate) use waits::{TIME_TO_FINISH, TIME_TO_KEEP};
pub(crate) use workspace::any_is_open;
