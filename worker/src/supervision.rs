//! Watches over one running task: its time, its checkpoints, and the order to stop.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use snr_core::param::{Method, Param};
use snr_core::{BestSoFar, Checkpoint, Failure, Supervisor};
use snr_proto::{Task, wire};

use crate::{clock, lock};

/// A task waits at least this many times as long as a checkpoint took before it takes another.
const WORK_PER_CHECKPOINT: u64 = 100;
/// A larger one would fit neither a message nor the store.
const MAX_CHECKPOINT_BYTES: usize = 900_000_000;
const SLEEP_INTERVAL: Duration = Duration::from_millis(5);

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
    /// Rejections and checkpoints that have not been sent.
    pub(crate) unsent: Mutex<Vec<wire::Checkpoint>>,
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

    pub(crate) fn share(&self) -> f64 {
        f64::from_bits(self.share.load(Relaxed))
    }
}

#[derive(Default)]
struct Kept {
    /// The latest, with the task's seconds at that time.
    latest: Option<(Checkpoint, f64)>,
    /// It is the one that the coordinator asked for.
    is_answer: bool,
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
    needs_confirmation: AtomicBool,
    is_unconfirmed: AtomicBool,
    is_new: AtomicBool,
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
            needs_confirmation: false.into(),
            is_unconfirmed: false.into(),
            is_new: false.into(),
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

    /// Fails if the task is told to stop by then.
    pub(crate) fn sleep_until(&self, deadline: Duration) -> Result<(), Failure> {
        while !self.must_stop() && clock::now() < deadline {
            std::thread::sleep(SLEEP_INTERVAL);
        }
        if self.must_stop() { Err(Failure::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn overran(&self) -> Option<f64> {
        lock(&self.kept).overran
    }

    pub(crate) fn timeout_message(&self) -> String {
        format!("timed out after {} s", self.overran().unwrap_or_default())
    }

    pub(crate) fn best_so_far(&self) -> Option<BestSoFar> {
        lock(&self.kept).latest.as_ref()?.0.best()
    }

    /// Takes a wait that led to nothing off the last checkpoint, so that a retry has that time again.
    pub(crate) fn discount(&self, wait: Duration) {
        if let Some((_, seconds)) = &mut lock(&self.kept).latest {
            *seconds = (*seconds - wait.as_secs_f64()).max(self.earlier_seconds);
        }
    }

    /// From now on, a checkpoint is sent only once it is [released](Self::release_checkpoint).
    pub(crate) fn confirm_checkpoints(&self) {
        self.needs_confirmation.store(true, Relaxed);
    }

    /// Whether one has been taken since the last call.
    pub(crate) fn take_new_checkpoint(&self) -> bool {
        self.is_new.swap(false, Relaxed)
    }

    pub(crate) fn has_unconfirmed_checkpoint(&self) -> bool {
        self.is_unconfirmed.load(Relaxed)
    }

    pub(crate) fn release_checkpoint(&self) {
        self.is_unconfirmed.store(false, Relaxed);
        let mut kept = lock(&self.kept);
        if let Some((checkpoint, seconds)) = &kept.latest
            && checkpoint.evaluations() > 0
            && checkpoint.as_bytes().len() <= MAX_CHECKPOINT_BYTES
        {
            self.send(wire::Checkpoint {
                state: checkpoint.as_bytes().to_vec(),
                seconds: *seconds,
                ..Default::default()
            });
        }
        if std::mem::take(&mut kept.is_answer) {
            self.slot.is_checkpoint_wanted.store(false, Relaxed);
        }
    }

    /// Has the coordinator drop the task's checkpoint.
    pub(crate) fn reject_checkpoints(&self, reason: String) {
        self.is_unconfirmed.store(false, Relaxed);
        *lock(&self.kept) = Kept { is_rejected: true, ..Kept::default() };
        self.send(wire::Checkpoint { rejection: Some(reason), ..Default::default() });
    }

    fn send(&self, news: wire::Checkpoint) {
        let task = Some(self.task.reference());
        let mut unsent = lock(&self.slot.unsent);
        unsent.retain(|earlier| earlier.task != task || earlier.rejection.is_some());
        unsent.push(wire::Checkpoint { task, ..news });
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
        } else if is_wanted {
            !lock(&self.kept).is_answer
        } else {
            clock::coarse_nanos() >= self.next_checkpoint.load(Relaxed) && !self.has_unconfirmed_checkpoint()
        };
        if is_due {
            self.checkpoint_began.store(clock::now().as_nanos() as u64, Relaxed);
        }
        is_due
    }

    fn keep(&self, checkpoint: Checkpoint) {
        let mut kept = lock(&self.kept);
        if kept.is_rejected {
            return;
        }
        kept.latest = Some((checkpoint, self.seconds()));
        kept.is_answer = self.slot.is_checkpoint_wanted.load(Relaxed);
        drop(kept);
        if self.interval == 0 {
            return;
        }
        if self.needs_confirmation.load(Relaxed) {
            self.is_unconfirmed.store(true, Relaxed);
            self.is_new.store(true, Relaxed);
        } else {
            self.release_checkpoint();
        }
        let now = clock::now().as_nanos() as u64;
        let cost = now.saturating_sub(self.checkpoint_began.load(Relaxed));
        self.next_checkpoint
            .store(now.saturating_add(self.interval.max(cost.saturating_mul(WORK_PER_CHECKPOINT))), Relaxed);
    }

    fn advance(&self, share: f64) {
        self.slot.share.store(share.to_bits(), Relaxed);
    }
}
