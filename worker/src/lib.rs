//! The worker: joins a coordinator, runs its tasks, and keeps each outcome until it is on disk.

mod backlog;
mod cache;
mod clock;
mod connect;
mod executor;
mod hold;
mod program;
mod resources;
mod search;
mod session;
mod supervision;
mod threads;
mod timing;
mod transfer;
mod worker;

pub use executor::{Executor, Files, Runtime};
/// The former name of [`Runtime`].
#[deprecated = "renamed to `Runtime`"]
pub type Workshop = Runtime;
#[doc(hidden)]
pub use program::{Kept, Spin, adopt_orphans};
pub use resources::usable_cores;
pub use timing::Timing;
pub use worker::{Options, Signal, work};

/// Why a worker gave up.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The coordinator will not have it, or it will not have the coordinator.
    #[error("{0}")]
    Refused(String),
    /// Its patience ran out.
    #[error("gave up on the coordinator after {seconds} s: {cause}")]
    Unreachable {
        /// How long it tried.
        seconds: u64,
        /// The last failure.
        cause: String,
    },
    /// Its threads could not start.
    #[error("cannot start threads: {0}")]
    Threads(#[from] std::io::Error),
}

/// Every lock here guards data that is whole between statements, so a panic elsewhere spoils nothing.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
