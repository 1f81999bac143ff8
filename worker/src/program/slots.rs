//! The numbers that a worker's programs get as `SNR_SLOT`. No two that run at once have the same.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, PoisonError};

use super::waits::POLL_INTERVAL;
use crate::lock;

#[derive(Default)]
struct State {
    taken: BTreeSet<usize>,
    /// How many of them further processes have.
    lent: usize,
    /// The threads that wait for one of those.
    waiting: usize,
}

pub(crate) struct Slots {
    count: usize,
    state: Mutex<State>,
    has_room: Condvar,
    is_wanted: AtomicBool,
}

/// Free again once it is dropped.
pub(super) struct Slot<'a> {
    slots: &'a Slots,
    pub(super) number: usize,
    is_lent: bool,
}

impl Slots {
    pub(crate) fn new(count: usize) -> Self {
        Self { count, state: Mutex::default(), has_room: Condvar::new(), is_wanted: false.into() }
    }

    /// For a thread's first process. It may wait for another task's further process to answer its point.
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

    /// For a further process, if one is free.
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

    /// Whether a further process should make way for a task.
    pub(super) fn is_awaited(&self) -> bool {
        let state = lock(&self.state);
        state.taken.len() + state.waiting > self.count
    }

    /// Whether a thread with no task should make way for a further process. Only one is told so.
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
