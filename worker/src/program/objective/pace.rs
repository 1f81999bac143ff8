//! How long a process's answers take.

use std::time::Duration;

use crate::clock;
use crate::program::waits::{SLOW_POINT, SLOW_WAIT};

pub(super) struct AnswerTimes {
    pub(super) answers: u64,
    /// The time that the first answer took, including the start of the process.
    pub(super) first: Duration,
    /// The time per answer at the last two arrivals of answers, the older first. The first arrival is left
    /// out.
    recent: [Option<Duration>; 2],
    /// The longest time per answer after the first arrival.
    slowest: Option<Duration>,
    /// The time at which the process last answered, or was last given work while it had none.
    waiting_since: Duration,
}

impl AnswerTimes {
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

    /// Returns the time that one point takes, once that is known. `is_busy` says that a point is open.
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

    /// Returns roughly how long a new process would take to start.
    pub(super) fn start_time(&self) -> Duration {
        self.first.saturating_sub(self.each(false).unwrap_or_default())
    }
}
