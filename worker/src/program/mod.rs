//! Runs users' programs.
//!
//! `process` starts a program, reads its lines and ends it, by the same rules for every kind. The modules of
//! the three kinds only interpret lines: a `plain` program mentions outputs, an `objective` program answers
//! points, and an `optimiser` program proposes points.

mod diagnosis;
mod launch;
mod numbers;
mod objective;
mod optimiser;
mod plain;
mod process;
mod slots;
mod spin;
mod thread;
mod waits;

pub(crate) use diagnosis::STRAY_NUMBER;
pub(crate) use launch::Contents;
pub(crate) use objective::ObjectiveProgram;
pub(crate) use optimiser::OptimiserProgram;
pub use plain::Kept;
pub use process::adopt_orphans;
pub(crate) use process::{Surroundings, any_is_open};
pub(crate) use slots::Slots;
pub use spin::Spin;
pub(crate) use thread::Programs;
pub(crate) use waits::TIME_TO_FINISH;
