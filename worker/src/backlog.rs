//! The tasks that a worker has, as they pass from its connection to its threads and back.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use snr_proto::wire::{Checkpoint, Finished, Recall, Revision, TaskProgress, TaskRef, TaskResult};
use snr_proto::{Record, Task};
use tokio::sync::Notify;

use crate::executor::Attempt;
use crate::supervision::SlotState;
use crate::{clock, lock};

/// Results are sent once they take this many bytes, so that a message stays near the size of one part.
const RESULT_BYTES: usize = 1 << 19;
/// A task's progress is worth reporting once it has taken this long.
const LONG_TASK_SECONDS: f64 = 1.0;

#[derive(Default)]
struct State {
    queued: VecDeque<Task>,
    /// The checkpoints from which queued tasks resume, by the task's index in the grid.
    checkpoints: HashMap<u32, Checkpoint>,
    /// The task that runs in each slot, with its start in seconds on the clock. The start of a resumed task
    /// is moved back by the time that its earlier parts took.
    running: Vec<Option<(Task, f64)>>,
    /// The attempts that have ended, but wait until it is clear whether they count.
    withheld: Vec<(TaskRef, Attempt)>,
    /// The withheld tasks whose end has yet to be announced to the coordinator, each with its seconds.
    unannounced: Vec<(TaskRef, f64)>,
    /// Whether a program has succeeded on this worker. Until then errors are not announced, so that a broken
    /// program or machine gets few tasks before the coordinator sees the first error.
    has_succeeded: bool,
    /// The time at which the worker got a signal to stop, which its programs may have got too.
    signalled: Option<Duration>,
    finished: VecDeque<TaskResult>,
    finished_bytes: usize,
    /// The tasks that ended without a record, and must go back to the coordinator.
    abandoned: Vec<TaskRef>,
    is_closed: bool,
}

pub(crate) enum Next {
    Task(Task, Option<Checkpoint>),
    Nothing,
    Closed,
}

impl State {
    /// Returns whether results should be sent early: either they are large, or at least as many tasks are
    /// finished as are queued, and new tasks must arrive before the queue is empty.
    fn is_urgent(&self) -> bool {
        self.finished.len() + self.unannounced.len() >= self.queued.len()
            || self.finished_bytes >= RESULT_BYTES
    }

    /// Queues a task's result for sending. A task without a record goes back to the coordinator instead.
    fn deliver(&mut self, task: TaskRef, record: Option<Vec<u8>>, receipt: Vec<u8>) {
        match record {
            Some(record) => {
                self.finished_bytes += record.len();
                self.finished.push_back(TaskResult { task: Some(task), record, receipt });
            }
            None => self.abandoned.push(task),
        }
    }
}

pub(crate) struct Backlog {
    slots: Vec<SlotState>,
    state: Mutex<State>,
    has_tasks: Condvar,
    /// Notified when results should not wait for the next tick.
    pub(crate) urgent: Notify,
}

impl Backlog {
    pub(crate) fn new(threads: usize) -> Self {
        Self {
            slots: (0..threads).map(|_| SlotState::default()).collect(),
            state: Mutex::new(State { running: vec![None; threads], ..State::default() }),
            has_tasks: Condvar::new(),
            urgent: Notify::new(),
        }
    }

    pub(crate) fn slot(&self, slot: usize) -> &SlotState {
        &self.slots[slot]
    }

    pub(crate) fn add(
        &self,
        tasks: Vec<Task>,
        checkpoints: Vec<Checkpoint>,
        checkpoint_interval: Option<Duration>,
    ) {
        let nanoseconds =
            checkpoint_interval.map_or(0, |interval| interval.as_nanos().clamp(1, u64::MAX.into()) as u64);
        self.slots.iter().for_each(|slot| slot.checkpoint_interval.store(nanoseconds, Relaxed));
        let mut state = lock(&self.state);
        state.queued.extend(tasks);
        state.checkpoints.extend(
            checkpoints
                .into_iter()
                .filter_map(|checkpoint| Some((checkpoint.task.as_ref()?.index, checkpoint))),
        );
        self.has_tasks.notify_all();
    }

    /// Waits for a task and marks it as running in `slot`. Without a `limit`, the wait never times out.
    pub(crate) fn start(&self, slot: usize, limit: Option<Duration>) -> Next {
        let is_empty = |state: &mut State| state.queued.is_empty() && !state.is_closed;
        let waiting =
            self.has_tasks.wait_timeout_while(lock(&self.state), limit.unwrap_or(Duration::MAX), is_empty);
        let (mut state, _) = waiting.unwrap_or_else(PoisonError::into_inner);
        if state.is_closed {
            return Next::Closed;
        }
        let Some(task) = state.queued.pop_front() else { return Next::Nothing };
        self.slots[slot].begin(&task);
        let checkpoint = state.checkpoints.remove(&task.index);
        let started = clock::coarse_nanos() as f64 / 1e9
            - checkpoint.as_ref().map_or(0.0, |checkpoint| checkpoint.seconds);
        state.running[slot] = Some((task.clone(), started));
        Next::Task(task, checkpoint)
    }

    /// Stops the running tasks that are no longer needed, and gives the others their new time-outs.
    pub(crate) fn revise(&self, revision: &Revision) {
        let state = lock(&self.state);
        for (running, slot) in state.running.iter().zip(&self.slots) {
            let Some((task, _)) = running else { continue };
            let reference = task.reference();
            if revision.dropped.contains(&reference) {
                slot.must_stop.store(true, Relaxed);
            }
            if let Some(timeout) =
                revision.timeouts.iter().find(|timeout| timeout.task.as_ref() == Some(&reference))
            {
                slot.set_timeout(timeout.seconds);
            }
        }
    }

    pub(crate) fn finish(&self, slot: usize, task: TaskRef, attempt: Attempt) {
        let mut state;
        if attempt.hold.is_empty() {
            let record = attempt.record.map(Record::encode);
            state = lock(&self.state);
            state.deliver(task, record, attempt.receipt);
        } else {
            state = lock(&self.state);
            if let Some(record) = &attempt.record {
                state.has_succeeded |= record.result.is_ok();
                if state.has_succeeded {
                    state.unannounced.push((task.clone(), record.seconds.unwrap_or_default()));
                }
            }
            state.withheld.push((task, attempt));
        }
        state.running[slot] = None;
        self.slots[slot].is_checkpoint_wanted.store(false, Relaxed);
        if state.is_urgent() {
            self.urgent.notify_one();
        }
    }

    /// Notes that the worker has got a signal to stop.
    pub(crate) fn note_signal(&self) {
        lock(&self.state).signalled.get_or_insert_with(clock::now);
    }

    /// Delivers each withheld attempt whose validity has become known.
    pub(crate) fn release_withheld(&self) {
        let mut state = lock(&self.state);
        let now = clock::now();
        for (task, attempt) in std::mem::take(&mut state.withheld) {
            match attempt.hold.validity(now, state.signalled) {
                Some(validity) => {
                    let receipt = attempt.receipt.clone();
                    state.deliver(task, attempt.under(validity).map(Record::encode), receipt);
                }
                None => state.withheld.push((task, attempt)),
            }
        }
    }

    /// Takes the message that tells the coordinator of tasks whose threads are free, although their results
    /// are still withheld.
    pub(crate) fn take_announcement(&self) -> Option<Finished> {
        let (tasks, seconds): (Vec<_>, Vec<_>) = lock(&self.state).unannounced.drain(..).unzip();
        (!tasks.is_empty())
            .then(|| Finished { seconds: seconds.iter().sum::<f64>() / tasks.len() as f64, tasks })
    }

    pub(crate) fn is_urgent(&self) -> bool {
        lock(&self.state).is_urgent()
    }

    /// Takes as many finished results as should go into one message.
    pub(crate) fn take_results(&self) -> Vec<TaskResult> {
        let mut state = lock(&self.state);
        let mut bytes = 0;
        let mut results = Vec::new();
        while bytes < RESULT_BYTES
            && let Some(result) = state.finished.pop_front()
        {
            bytes += result.record.len();
            results.push(result);
        }
        state.finished_bytes -= bytes;
        results
    }

    pub(crate) fn take_abandoned(&self) -> Vec<TaskRef> {
        std::mem::take(&mut lock(&self.state).abandoned)
    }

    /// Removes and returns up to `recall.count` queued tasks, beginning with the last in the queue.
    pub(crate) fn recall(&self, recall: Recall) -> Vec<TaskRef> {
        let mut state = lock(&self.state);
        let mut given = Vec::new();
        let mut kept = Vec::new();
        while given.len() < recall.count as usize
            && let Some(task) = state.queued.pop_back()
        {
            if recall.commands || !task.params.runs_programs() {
                state.checkpoints.remove(&task.index);
                given.push(task.reference());
            } else {
                kept.push(task);
            }
        }
        state.queued.extend(kept.into_iter().rev());
        given
    }

    /// Drops the tasks that have not started. Once the connection is lost, they go to other workers.
    pub(crate) fn drop_queued(&self) {
        let mut state = lock(&self.state);
        state.queued.clear();
        state.checkpoints.clear();
    }

    /// Returns the tasks that are running, withheld, or finished and not yet taken for sending.
    pub(crate) fn held(&self) -> Vec<TaskRef> {
        let state = lock(&self.state);
        let finished = state.finished.iter().filter_map(|result| result.task.clone());
        let withheld = state.withheld.iter().map(|(task, _)| task.clone());
        state
            .running
            .iter()
            .flatten()
            .map(|(task, _)| task.reference())
            .chain(withheld)
            .chain(finished)
            .collect()
    }

    /// Takes the unsent checkpoints that are known to count.
    pub(crate) fn take_checkpoints(&self) -> Vec<Checkpoint> {
        let (now, signalled) = (clock::now(), lock(&self.state).signalled);
        self.slots.iter().flat_map(|slot| slot.take_checkpoints(now, signalled)).collect()
    }

    /// Returns the progress of each task that has run for at least `LONG_TASK_SECONDS`.
    pub(crate) fn progress(&self) -> Vec<TaskProgress> {
        let now = clock::now().as_secs_f64();
        let state = lock(&self.state);
        let progress = state.running.iter().zip(&self.slots).filter_map(|(running, slot)| {
            let (task, started) =
                running.as_ref().filter(|(_, started)| now - started >= LONG_TASK_SECONDS)?;
            Some(TaskProgress { task: Some(task.reference()), share: slot.share(), seconds: now - started })
        });
        progress.collect()
    }

    /// Asks each running task to take a checkpoint as soon as it can.
    pub(crate) fn request_checkpoints(&self) {
        let state = lock(&self.state);
        state
            .running
            .iter()
            .zip(&self.slots)
            .for_each(|(running, slot)| slot.is_checkpoint_wanted.store(running.is_some(), Relaxed));
    }

    pub(crate) fn owes_checkpoints(&self) -> bool {
        self.slots.iter().any(|slot| slot.is_checkpoint_wanted.load(Relaxed) || slot.has_unsent_checkpoints())
    }

    /// Returns whether any task is running or withheld.
    pub(crate) fn is_busy(&self) -> bool {
        let state = lock(&self.state);
        state.running.iter().any(Option::is_some) || !state.withheld.is_empty()
    }

    /// Interrupts the running tasks, each of which leaves a last checkpoint, and lets the threads end.
    pub(crate) fn close(&self) {
        let mut state = lock(&self.state);
        state.queued.clear();
        state.is_closed = true;
        self.slots.iter().for_each(|slot| slot.must_stop.store(true, Relaxed));
        self.has_tasks.notify_all();
    }
}
