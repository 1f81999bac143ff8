//! Hands out the numbers that a worker's programs get as `SNR_SLOT`. No two running programs share one.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, PoisonError};

use super::waits::POLL_INTERVAL;
use crate::lock;

#[derive(Default)]
struct State {
    taken: BTreeSet<usize>,
    /// The number of taken slots that are lent to the extra processes of objective programs.
    lent: usize,
    /// The number of threads that are waiting for a lent slot to come back.
    waiting: usize,
}

pub(crate) struct Slots {
    count: usize,
    state: Mutex<State>,
    has_room: Condvar,
    /// Whether the last attempt to borrow a slot found none free.
    is_wanted: AtomicBool,
}

/// A taken slot, which is freed when this is dropped.
pub(super) struct Slot<'a> {
    slots: &'a Slots,
    pub(super) number: usize,
    is_lent: bool,
}

impl Slots {
    pub(crate) fn new(count: usize) -> Self {
        Self { count, state: Mutex::default(), has_room: Condvar::new(), is_wanted: false.into() }
    }

    /// Takes a slot for a thread's first process, or returns `None` if the thread must stop. This may wait
    /// until another task's extra process has answered its point and given its slot back.
    pub(super) fn take(&self, must_stop: impl Fn() -> bool) -> Option<Slot<'_>> {
        let mut state = lock(&self.state);
        state.waiting += 1;
        while state.taken.len() >= self.count && state.lent > 0 && !must_stop() {
            state =
                self.has_room.wait_timeout(state, POLL_INTERVAL).unwrap_or_else(PoisonError::into_inner).0;
        }
        state.waiting -= 1;
        (!must_stop()).then(|| self.lowest(&mut state, false))
    }

    /// Borrows a slot for an extra process of an objective program, if a slot is free.
    pub(super) fn borrow(&self) -> Option<Slot<'_>> {
        let mut state = lock(&self.state);
        let has_room = state.taken.len() + state.waiting < self.count;
        self.is_wanted.store(!has_room, Relaxed);
        has_room.then(|| self.lowest(&mut state, true))
    }

    fn lowest(&self, state: &mut State, is_lent: bool) -> Slot<'_> {
        let number = (0..).find(|number| !state.taken.contains(number)).unwrap_or_default();
        state.taken.insert(number);
        state.lent += usize::from(is_lent);
        Slot { slots: self, number, is_lent }
    }

    /// Returns whether an extra process should give its slot back, because a thread needs it for a task.
    pub(super) fn is_oversubscribed(&self) -> bool {
        let state = lock(&self.state);
        state.taken.len() + state.waiting > self.count
    }

    /// Returns whether a thread with no task should free its slot for an extra process. The request is
    /// cleared, so that only one thread acts on it.
    pub(crate) fn take_request(&self) -> bool {
        self.is_wanted.swap(false, Relaxed)
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.slots.state);
        state.taken.remove(&self.number);
        state.lent -= usize::from(self.is_lent);
        self.slots.has_room.notify_one();
    }
}
