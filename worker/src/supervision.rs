//! Watches over one running task: its time, its checkpoints, and the order to stop.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use snr_core::param::Param;
use snr_core::{Checkpoint, Failure, Supervisor};
use snr_proto::{Task, wire};

use crate::{clock, lock};

/// A task waits at least this many times as long as a checkpoint took before it takes another.
const WORK_PER_CHECKPOINT: u64 = 100;
/// A larger one would fit neither a message nor the store.
const MAX_CHECKPOINT_BYTES: usize = 900_000_000;

/// What a task's thread shares with the connection.
#[derive(Default)]
pub(crate) struct SlotState {
    pub(crate) must_stop: AtomicBool,
    pub(crate) is_checkpoint_wanted: AtomicBool,
    /// The seconds between checkpoints, as nanoseconds; 0 for none.
    pub(crate) checkpoint_interval: AtomicU64,
    share: AtomicU64,
    /// A rejection and the latest checkpoint that have not been sent.
    pub(crate) unsent: Mutex<Vec<wire::Checkpoint>>,
}

impl SlotState {
    pub(crate) fn share(&self) -> f64 {
        f64::from_bits(self.share.load(Relaxed))
    }
}

pub(crate) struct Supervision<'a> {
    task: &'a Task,
    slot: &'a SlotState,
    started: Duration,
    /// Those of its earlier parts.
    earlier_seconds: f64,
    /// Zero for a task that takes no checkpoints.
    interval: u64,
    next_checkpoint: AtomicU64,
    checkpoint_began: AtomicU64,
}

impl<'a> Supervision<'a> {
    /// Starts the task's clock.
    pub(crate) fn new(task: &'a Task, slot: &'a SlotState, earlier_seconds: f64) -> Self {
        // The state of such a program is its own, and cannot be saved.
        let interval =
            if task.params.is(Param::Lifetime, "task") { 0 } else { slot.checkpoint_interval.load(Relaxed) };
        let started = clock::now();
        slot.share.store(0, Relaxed);
        Self {
            task,
            slot,
            started,
            earlier_seconds,
            interval,
            next_checkpoint: (started.as_nanos() as u64).saturating_add(interval).into(),
            checkpoint_began: 0.into(),
        }
    }

    /// The time that the task has taken, in all its parts.
    pub(crate) fn seconds(&self) -> f64 {
        self.earlier_seconds + clock::since(self.started).as_secs_f64()
    }

    pub(crate) fn must_stop(&self) -> bool {
        self.slot.must_stop.load(Relaxed)
    }

    /// Has the coordinator drop the task's checkpoint.
    pub(crate) fn reject_checkpoints(&self, reason: String) {
        *lock(&self.slot.unsent) = vec![wire::Checkpoint {
            task: Some(self.task.reference()),
            rejection: Some(reason),
            ..Default::default()
        }];
    }
}

impl Supervisor for Supervision<'_> {
    fn check(&self) -> Result<(), Failure> {
        match self.task.timeout {
            Some(timeout) if self.seconds() >= timeout.as_secs_f64() => Err(Failure::TimedOut),
            _ if self.must_stop() => Err(Failure::Interrupted),
            _ => Ok(()),
        }
    }

    fn wants_checkpoint(&self) -> bool {
        let is_wanted = self.slot.is_checkpoint_wanted.load(Relaxed);
        if self.interval == 0 && is_wanted {
            self.slot.is_checkpoint_wanted.store(false, Relaxed);
        }
        let is_due =
            self.interval > 0 && (is_wanted || clock::coarse_nanos() >= self.next_checkpoint.load(Relaxed));
        if is_due {
            self.checkpoint_began.store(clock::now().as_nanos() as u64, Relaxed);
        }
        is_due
    }

    fn keep(&self, checkpoint: Checkpoint) {
        if self.interval == 0 {
            return;
        }
        let mut unsent = lock(&self.slot.unsent);
        unsent.retain(|earlier| earlier.rejection.is_some());
        unsent.extend((checkpoint.as_bytes().len() <= MAX_CHECKPOINT_BYTES).then(|| wire::Checkpoint {
            task: Some(self.task.reference()),
            state: checkpoint.as_bytes().to_vec(),
            seconds: self.seconds(),
            ..Default::default()
        }));
        let now = clock::now().as_nanos() as u64;
        let cost = now.saturating_sub(self.checkpoint_began.load(Relaxed));
        self.next_checkpoint
            .store(now.saturating_add(self.interval.max(cost.saturating_mul(WORK_PER_CHECKPOINT))), Relaxed);
        self.slot.is_checkpoint_wanted.store(false, Relaxed);
    }

    fn advance(&self, share: f64) {
        self.slot.share.store(share.to_bits(), Relaxed);
    }
}
