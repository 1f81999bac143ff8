//! The tasks that a worker has, as they pass from its connection to its threads and back.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};

use snr_core::param::Formulation;
use snr_proto::wire::{Recall, TaskRef, TaskResult};
use snr_proto::{Record, Task};
use tokio::sync::Notify;

use crate::lock;

/// Results are sent once they take this much, so that a message stays near one part.
const RESULT_BYTES: usize = 1 << 19;

#[derive(Default)]
struct State {
    queued: VecDeque<Task>,
    /// By slot.
    running: Vec<Option<Task>>,
    finished: VecDeque<TaskResult>,
    finished_bytes: usize,
    abandoned: Vec<TaskRef>,
    is_closed: bool,
}

#[derive(Default)]
pub(crate) struct Backlog {
    state: Mutex<State>,
    has_tasks: Condvar,
    /// Notified when results should not wait for the next tick.
    pub(crate) urgent: Notify,
}

impl Backlog {
    pub(crate) fn add(&self, tasks: Vec<Task>) {
        lock(&self.state).queued.extend(tasks);
        self.has_tasks.notify_all();
    }

    /// Waits for a task. `None` once the backlog is closed.
    pub(crate) fn start(&self, slot: usize) -> Option<Task> {
        let waiting =
            self.has_tasks.wait_while(lock(&self.state), |state| state.queued.is_empty() && !state.is_closed);
        let mut state = waiting.unwrap_or_else(PoisonError::into_inner);
        let task = state.queued.pop_front()?;
        if state.running.len() <= slot {
            state.running.resize(slot + 1, None);
        }
        state.running[slot] = Some(task.clone());
        Some(task)
    }

    /// Without a record, the task goes back to the coordinator.
    pub(crate) fn finish(&self, slot: usize, task: TaskRef, record: Option<Record>) {
        let record = record.map(Record::encode);
        let mut state = lock(&self.state);
        state.running[slot] = None;
        match record {
            _ if state.is_closed => return,
            Some(record) => {
                state.finished_bytes += record.len();
                state.finished.push_back(TaskResult { task: Some(task), record });
            }
            None => state.abandoned.push(task),
        }
        // Report once half of the tasks are finished, so that more arrive before the queue is empty.
        if state.finished.len() >= state.queued.len() || state.finished_bytes >= RESULT_BYTES {
            self.urgent.notify_one();
        }
    }

    /// The next message's worth of results.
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

    /// Removes and returns the tasks that would have started last.
    pub(crate) fn recall(&self, recall: Recall) -> Vec<TaskRef> {
        let mut state = lock(&self.state);
        let mut given = Vec::new();
        let mut kept = Vec::new();
        while given.len() < recall.count as usize
            && let Some(task) = state.queued.pop_back()
        {
            if recall.commands || task.params.formulation() != Formulation::Command {
                given.push(task.reference());
            } else {
                kept.push(task);
            }
        }
        state.queued.extend(kept.into_iter().rev());
        given
    }

    /// Drops the tasks that have not started: without a connection, they go to other workers.
    pub(crate) fn drop_queued(&self) {
        lock(&self.state).queued.clear();
    }

    /// The tasks that are running, or finished and not yet taken.
    pub(crate) fn held(&self) -> Vec<TaskRef> {
        let state = lock(&self.state);
        let finished = state.finished.iter().filter_map(|result| result.task.clone());
        state.running.iter().flatten().map(Task::reference).chain(finished).collect()
    }

    /// Lets the threads end, and ignores whatever they finish from now on.
    pub(crate) fn close(&self) {
        let mut state = lock(&self.state);
        state.queued.clear();
        state.is_closed = true;
        self.has_tasks.notify_all();
    }
}
