//! How long a process's answers take.

use std::time::Duration;

use crate::clock;
use crate::program::waits::{SLOW_POINT, SLOW_WAIT};

pub(super) struct Pace {
    pub(super) answers: u64,
    /// The time for the first, which includes the start.
    pub(super) first: Duration,
    /// The time for each of the last two, and for the slowest after the first.
    recent: [Option<Duration>; 2],
    slowest: Option<Duration>,
    /// When it last answered, or was last given work while it had none.
    waiting_since: Duration,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self {
            answers: 0,
            first: Duration::ZERO,
            recent: [None; 2],
            slowest: None,
            waiting_since: clock::now(),
        }
    }

    pub(super) fn restart_wait(&mut self) {
        self.waiting_since = clock::now();
    }

    pub(super) fn count(&mut self, answers: usize) {
        let each = self.waited() / answers as u32;
        self.restart_wait();
        if self.answers == 0 {
            self.first = each;
        } else {
            self.recent = [self.recent[1], Some(each)];
            self.slowest = self.slowest.max(Some(each));
        }
        self.answers += answers as u64;
    }

    pub(super) fn waited(&self) -> Duration {
        clock::since(self.waiting_since)
    }

    pub(super) fn slowest(&self) -> Duration {
        self.slowest.unwrap_or(self.first)
    }

    /// The time of one point, once that can be told. `is_busy` says that it has one now.
    pub(super) fn each(&self, is_busy: bool) -> Option<Duration> {
        match self.recent {
            [Some(before), Some(last)] => Some(before.min(last)),
            [_, Some(last)] if last > SLOW_WAIT => Some(last),
            _ if is_busy && self.answers > 0 && self.waited() > SLOW_WAIT => Some(self.waited()),
            _ => None,
        }
    }

    pub(super) fn is_fast(&self) -> bool {
        self.each(false).is_some_and(|each| each < SLOW_POINT)
    }

    /// About how long a new process would take to start.
    pub(super) fn start_time(&self) -> Duration {
        self.first.saturating_sub(self.each(false).unwrap_or_default())
    }
}
