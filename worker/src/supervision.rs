//! Watches over one running task: its time, its checkpoints, and the order to stop.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use snr_core::param::{Method, Param};
use snr_core::{BestSoFar, Checkpoint, Failure, Supervisor};
use snr_proto::{Task, wire};

use crate::hold::{Confirmation, Hold, Validity};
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
    /// The bits of the task's seconds; infinite for no limit. A new coordinator may change it.
    timeout: AtomicU64,
    share: AtomicU64,
    /// Rejections and checkpoints that have not been sent, each with what it waits for.
    unsent: Mutex<Vec<(wire::Checkpoint, Hold)>>,
}

impl SlotState {
    pub(crate) fn for_task(task: &Task) -> Self {
        let slot = Self::default();
        slot.begin(task);
        slot
    }

    pub(crate) fn begin(&self, task: &Task) {
        self.must_stop.store(false, Relaxed);
        self.set_timeout(task.timeout.map(|timeout| timeout.as_secs_f64()));
    }

    pub(crate) fn set_timeout(&self, seconds: Option<f64>) {
        self.timeout.store(seconds.unwrap_or(f64::INFINITY).to_bits(), Relaxed);
    }

    fn timeout(&self) -> f64 {
        f64::from_bits(self.timeout.load(Relaxed))
    }

    pub(crate) fn must_stop(&self) -> bool {
        self.must_stop.load(Relaxed)
    }

    pub(crate) fn has_unsent_checkpoints(&self) -> bool {
        !lock(&self.unsent).is_empty()
    }

    /// Takes the checkpoints that count by now, and drops those that never will.
    pub(crate) fn take_checkpoints(
        &self,
        now: Duration,
        signalled: Option<Duration>,
    ) -> Vec<wire::Checkpoint> {
        let mut counting = Vec::new();
        lock(&self.unsent).retain_mut(|(checkpoint, hold)| {
            let validity = hold.validity(now, signalled);
            if validity == Some(Validity::Counts) {
                counting.push(std::mem::take(checkpoint));
            }
            validity.is_none()
        });
        counting
    }

    pub(crate) fn share(&self) -> f64 {
        f64::from_bits(self.share.load(Relaxed))
    }
}

#[derive(Default)]
struct Kept {
    /// The best point of the latest checkpoint.
    best: Option<BestSoFar>,
    /// What the task's values so far wait for.
    hold: Hold,
    is_rejected: bool,
    /// The limit that the task overran.
    overran: Option<f64>,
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
    kept: Mutex<Kept>,
}

impl<'a> Supervision<'a> {
    /// Starts the task's clock.
    pub(crate) fn new(task: &'a Task, slot: &'a SlotState, earlier_seconds: f64) -> Self {
        // The state of such a program is its own, and cannot be saved.
        let has_own_state =
            task.params.is(Param::Lifetime, "task") || task.params.method() == Method::External;
        let interval = if has_own_state { 0 } else { slot.checkpoint_interval.load(Relaxed) };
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
            kept: Mutex::default(),
        }
    }

    pub(crate) fn task(&self) -> &'a Task {
        self.task
    }

    /// The time that the task has taken, in all its parts.
    pub(crate) fn seconds(&self) -> f64 {
        self.earlier_seconds + clock::since(self.started).as_secs_f64()
    }

    pub(crate) fn must_stop(&self) -> bool {
        self.slot.must_stop()
    }

    pub(crate) fn overran(&self) -> Option<f64> {
        lock(&self.kept).overran
    }

    pub(crate) fn timeout_message(&self) -> String {
        format!("timed out after {} s", self.overran().unwrap_or_default())
    }

    pub(crate) fn best_so_far(&self) -> Option<BestSoFar> {
        lock(&self.kept).best.clone()
    }

    /// Takes a wait that led to nothing off the last checkpoint, so that a retry has that time again.
    pub(crate) fn discount(&self, wait: Duration) {
        if let Some((checkpoint, _)) = lock(&self.slot.unsent).last_mut() {
            checkpoint.seconds = (checkpoint.seconds - wait.as_secs_f64()).max(self.earlier_seconds);
        }
    }

    /// Has the task's later checkpoints and its result wait until the validity of some answers is known.
    pub(crate) fn await_confirmation(&self, confirmation: &Confirmation) {
        lock(&self.kept).hold.await_confirmation(confirmation);
    }

    /// Has them wait until it is clear that the worker is not being stopped at this moment.
    pub(crate) fn await_signal(&self) {
        lock(&self.kept).hold.await_signal();
    }

    pub(crate) fn hold(&self) -> Hold {
        lock(&self.kept).hold.clone()
    }

    /// Has the coordinator drop the task's checkpoint.
    pub(crate) fn reject_checkpoints(&self, reason: String) {
        *lock(&self.kept) = Kept { is_rejected: true, ..Kept::default() };
        let task = Some(self.task.reference());
        let mut unsent = lock(&self.slot.unsent);
        unsent.retain(|(earlier, _)| earlier.task != task);
        unsent.push((
            wire::Checkpoint { task, rejection: Some(reason), ..Default::default() },
            Hold::default(),
        ));
    }
}

impl Supervisor for Supervision<'_> {
    fn check(&self) -> Result<(), Failure> {
        let timeout = self.slot.timeout();
        if timeout.is_finite() && self.seconds() >= timeout {
            lock(&self.kept).overran = Some(timeout);
            return Err(Failure::TimedOut);
        }
        if self.must_stop() { Err(Failure::Interrupted) } else { Ok(()) }
    }

    fn wants_checkpoint(&self) -> bool {
        let is_wanted = self.slot.is_checkpoint_wanted.load(Relaxed);
        let is_due = if self.interval == 0 {
            if is_wanted {
                self.slot.is_checkpoint_wanted.store(false, Relaxed);
            }
            false
        } else {
            is_wanted
                || clock::coarse_nanos() >= self.next_checkpoint.load(Relaxed)
                    && !self.slot.has_unsent_checkpoints()
        };
        if is_due {
            self.checkpoint_began.store(clock::now().as_nanos() as u64, Relaxed);
        }
        is_due
    }

    fn keep(&self, checkpoint: Checkpoint) {
        let mut kept = lock(&self.kept);
        kept.best = if kept.is_rejected { None } else { checkpoint.best() };
        if self.interval > 0
            && !kept.is_rejected
            && checkpoint.evaluations() > 0
            && checkpoint.as_bytes().len() <= MAX_CHECKPOINT_BYTES
        {
            let news = wire::Checkpoint {
                task: Some(self.task.reference()),
                state: checkpoint.as_bytes().to_vec(),
                seconds: self.seconds(),
                rejection: None,
            };
            lock(&self.slot.unsent).push((news, kept.hold.clone()));
        }
        self.slot.is_checkpoint_wanted.store(false, Relaxed);
        let now = clock::now().as_nanos() as u64;
        let cost = now.saturating_sub(self.checkpoint_began.load(Relaxed));
        self.next_checkpoint
            .store(now.saturating_add(self.interval.max(cost.saturating_mul(WORK_PER_CHECKPOINT))), Relaxed);
    }

    fn advance(&self, share: f64) {
        self.slot.share.store(share.to_bits(), Relaxed);
    }
}
