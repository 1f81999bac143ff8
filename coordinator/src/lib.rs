//! The coordinator: a spec becomes a grid of tasks, which go to workers, whose outcomes go to the
//! store.
//!
//! [`spec::load`] reads a spec into a [`sweep::Sweep`], a [`grid::Grid`] numbers its tasks, and
//! [`run()`] computes those that the [`Folder`] lacks. [`Results`] reads them back.

pub mod grid;
pub mod spec;
pub mod sweep;

mod adapt;
mod error;
mod folder;
mod heartbeat;
mod identity;
#[doc(hidden)]
pub mod kept;
#[doc(hidden)]
pub mod keys;
mod launch;
mod merge;
mod repeats;
mod results;
mod run;
mod scheduler;
mod server;
mod status;
mod store;

pub use adapt::Dropped;
pub use error::Error;
pub use folder::{Draft, Folder, FolderLock};
pub use merge::{Merged, merge};
pub use repeats::repeated_work;
pub use results::{Counts, Reader, Results, missing_tasks};
pub use run::{Ending, Finished, RunOptions, run};
pub use status::{FailedTask, LongTask, Status, WorkerStatus};

// For the simulations in the tests and benchmarks. Not a stable API.
#[doc(hidden)]
pub mod hub;
