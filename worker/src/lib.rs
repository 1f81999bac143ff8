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
/// A deprecated name for [`Runtime`].
#[deprecated = "renamed to `Runtime`"]
pub type Workshop = Runtime;
#[doc(hidden)]
pub use program::{Kept, Spin, adopt_orphans};
pub use resources::usable_cores;
pub use timing::Timing;
pub use worker::{Options, Signal, work};

/// The reason why a worker gave up.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The coordinator refused the worker, or the worker rejected the coordinator or the join file.
    #[error("{0}")]
    Refused(String),
    /// The worker could not reach the coordinator within its patience.
    #[error("gave up on the coordinator after {seconds} s: {cause}")]
    Unreachable {
        /// The time for which the worker tried.
        seconds: u64,
        /// The reason why the last attempt failed.
        cause: String,
    },
    /// The worker's threads could not start.
    #[error("cannot start threads: {0}")]
    Threads(#[from] std::io::Error),
}

/// Locks a mutex, even if it is poisoned. Every mutex in this crate guards data that is consistent between
/// statements, so a panic in another thread spoils nothing.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
