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
/// The size limit of a checkpoint. A larger checkpoint would fit neither a message nor the store.
const MAX_CHECKPOINT_BYTES: usize = 900_000_000;

/// The state that a task's thread shares with the connection.
#[derive(Default)]
pub(crate) struct SlotState {
    pub(crate) must_stop: AtomicBool,
    pub(crate) is_checkpoint_wanted: AtomicBool,
    /// The time between checkpoints in nanoseconds, or 0 if none are taken.
    pub(crate) checkpoint_interval: AtomicU64,
    /// The task's time-out in seconds, as the bits of an `f64`. It is infinite if there is no limit. A new
    /// coordinator may change it while the task runs.
    timeout: AtomicU64,
    /// The share of its budget that the task has used, from 0 to 1, as the bits of an `f64`.
    share: AtomicU64,
    /// The rejections and checkpoints that have not been sent, each with the hold that it waits for.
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

    /// Takes the checkpoints that are known to count, and drops those that never will.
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
struct SupervisionState {
    /// The best point of the latest checkpoint.
    best: Option<BestSoFar>,
    /// The conditions that the task's values so far must wait for.
    hold: Hold,
    /// Whether the task's checkpoints were rejected, after which no more are kept.
    is_rejected: bool,
    /// The time-out that the task overran, in seconds.
    overran: Option<f64>,
}

pub(crate) struct Supervision<'a> {
    task: &'a Task,
    slot: &'a SlotState,
    started: Duration,
    /// The seconds that the task took before the checkpoint from which it resumed.
    earlier_seconds: f64,
    /// The time between checkpoints in nanoseconds, or 0 for a task that takes none.
    interval: u64,
    next_checkpoint: AtomicU64,
    checkpoint_began: AtomicU64,
    kept: Mutex<SupervisionState>,
}

impl<'a> Supervision<'a> {
    /// Starts the task's clock.
    pub(crate) fn new(task: &'a Task, slot: &'a SlotState, earlier_seconds: f64) -> Self {
        // An optimiser program, or an objective program with `lifetime = "task"`, has state that snr cannot
        // save.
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

    /// Returns the seconds that the task has taken, including those before it was resumed.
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

    /// Subtracts a fruitless wait from the seconds of the last unsent checkpoint, so that a retry has that
    /// time again.
    pub(crate) fn discount(&self, wait: Duration) {
        if let Some((checkpoint, _)) = lock(&self.slot.unsent).last_mut() {
            checkpoint.seconds = (checkpoint.seconds - wait.as_secs_f64()).max(self.earlier_seconds);
        }
    }

    /// Makes the task's later checkpoints and its result wait until `confirmation` is settled.
    pub(crate) fn await_confirmation(&self, confirmation: &Confirmation) {
        lock(&self.kept).hold.await_confirmation(confirmation);
    }

    /// Makes the task's later checkpoints and its result wait until it is clear that the worker is not being
    /// stopped at this moment.
    pub(crate) fn await_signal(&self) {
        lock(&self.kept).hold.await_signal();
    }

    pub(crate) fn hold(&self) -> Hold {
        lock(&self.kept).hold.clone()
    }

    /// Tells the coordinator to drop the task's checkpoint, and discards the task's unsent checkpoints.
    pub(crate) fn reject_checkpoints(&self, reason: String) {
        *lock(&self.kept) = SupervisionState { is_rejected: true, ..SupervisionState::default() };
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
