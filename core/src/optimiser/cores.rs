//! Lends the threads that have no task to the tasks that could use more.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// A number of threads, shared by the tasks that run at the same time.
///
/// Tasks run on their callers' threads and only their samples go to rayon. A task that ran inside
/// the pool could, while waiting for its samples, steal a whole other task and stall.
#[derive(Debug)]
pub struct Cores {
    threads: usize,
    claimed: AtomicUsize,
    helpers: OnceLock<Option<ThreadPool>>,
}

/// A claim on one thread of [`Cores`]. The thread counts as busy until the claim is dropped.
#[derive(Debug)]
pub struct CoreClaim<'a>(&'a Cores);

impl Cores {
    /// Creates a set of `threads` threads for tasks to share.
    pub fn new(threads: usize) -> Self {
        Self { threads, claimed: AtomicUsize::new(0), helpers: OnceLock::new() }
    }

    /// Marks the calling thread as busy.
    pub fn claim(&self) -> CoreClaim<'_> {
        self.claimed.fetch_add(1, Ordering::Relaxed);
        CoreClaim(self)
    }

    /// Returns the number of idle threads for each running task, rounded up.
    pub fn idle_share(&self) -> usize {
        let claimed = self.claimed.load(Ordering::Relaxed).max(1);
        self.threads.saturating_sub(claimed).div_ceil(claimed)
    }

    /// Returns the pool of helper threads and `idle_share`, or `None` if no thread is available.
    pub(super) fn spare(&self) -> Option<(&ThreadPool, usize)> {
        let share = self.idle_share();
        if share == 0 {
            return None;
        }
        let build = || ThreadPoolBuilder::new().num_threads(self.threads - 1).build().ok();
        Some((self.helpers.get_or_init(build).as_ref()?, share))
    }
}

impl Drop for CoreClaim<'_> {
    fn drop(&mut self) {
        self.0.claimed.fetch_sub(1, Ordering::Relaxed);
    }
}
