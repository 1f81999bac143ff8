//! The latest checkpoint of each unfinished task, and the progress of those tasks.
//!
//! A task that has no checkpoints and outlasts its workers, as under a job's time limit, would start over for ever.
//! Such a task is given up here.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use snr_core::{Checkpoint, Id};
use snr_proto::wire::TaskRef;
use snr_proto::{Task, wire};

use super::Hub;
use crate::LongTask;
use crate::scheduler::{TaskIndex, WorkerId};
use crate::store::{CheckpointChange, StoredCheckpoint};

struct Latest {
    stored: StoredCheckpoint,
    evaluations: u64,
}

pub(super) struct TaskProgress {
    pub(super) worker: Option<WorkerId>,
    pub(super) status: LongTask,
    /// The cost of the whole task, including the part that is done.
    pub(super) cost: f64,
}

#[derive(Default)]
pub(super) struct Checkpoints {
    latest: HashMap<Id, Latest>,
    pub(super) progress: BTreeMap<TaskIndex, TaskProgress>,
    /// The changes that have yet to be written to the store.
    pub(super) changes: Vec<CheckpointChange>,
}

/// Decodes a checkpoint. Logs a warning and returns `None` if no task can go on from it.
pub(super) fn read(stored: &StoredCheckpoint) -> Option<Checkpoint> {
    let checkpoint = stored.read();
    checkpoint.inspect_err(|error| log::warn!("dropped a checkpoint of task {}: {error}", stored.task)).ok()
}

impl Checkpoints {
    /// Remembers a checkpoint as its task's latest, without writing it to the store.
    pub(super) fn restore(&mut self, stored: StoredCheckpoint, checkpoint: &Checkpoint) {
        self.latest.insert(stored.task, Latest { stored, evaluations: checkpoint.evaluations() });
    }

    /// Takes a checkpoint from a worker, unless a later one is known. Returns whether it has more evaluations
    /// than the task's previous checkpoint.
    pub(super) fn offer(&mut self, stored: StoredCheckpoint) -> bool {
        let Some(checkpoint) = read(&stored) else { return false };
        let known = self.latest.get(&stored.task).map(|latest| (latest.evaluations, latest.stored.seconds));
        // A checkpoint with no new evaluation still adds to the seconds that `timeout` counts.
        if known < Some((checkpoint.evaluations(), stored.seconds)) {
            self.changes.push(CheckpointChange::Replace(stored.clone()));
            self.restore(stored, &checkpoint);
        }
        checkpoint.evaluations() > known.map_or(0, |(evaluations, _)| evaluations)
    }

    pub(super) fn has(&self, task: Id) -> bool {
        self.latest.contains_key(&task)
    }

    /// Forgets a task's checkpoint, but leaves it in the store.
    pub(super) fn forget(&mut self, task: Id) {
        self.latest.remove(&task);
    }

    pub(super) fn remove(&mut self, task: Id) {
        if !self.latest.is_empty() && self.latest.remove(&task).is_some() {
            self.changes.push(CheckpointChange::Delete(task));
        }
    }

    /// Returns the checkpoints from which these tasks go on.
    pub(super) fn of(&self, tasks: &[Task]) -> Vec<wire::Checkpoint> {
        // Most sweeps have no checkpoints, and computing a task's id takes a hash.
        if self.latest.is_empty() {
            return Vec::new();
        }
        let latest = |task: &Task| {
            let StoredCheckpoint { state, seconds, .. } = &self.latest.get(&task.id())?.stored;
            Some(wire::Checkpoint {
                task: Some(task.reference()),
                state: state.clone(),
                seconds: *seconds,
                rejection: None,
            })
        };
        tasks.iter().filter_map(latest).collect()
    }

    /// Returns the cost of the work that has been done so far on unfinished tasks.
    pub(super) fn partial_cost(&self) -> f64 {
        self.progress.values().map(|progress| progress.status.share * progress.cost).sum()
    }
}

const STARTS_BEFORE_WARNING: usize = 3;
const MOST_STARTS: usize = 10;

impl Hub<'_> {
    /// Counts a lost start for each task that a leaving worker had begun. The tasks themselves come back with
    /// the worker's goodbye.
    pub(super) fn handle_interrupted(&mut self, worker: WorkerId, tasks: &[TaskRef], now: Duration) {
        let Some(joined_at) = self.joined(worker).map(|joined| joined.joined_at) else { return };
        let mut rows = Vec::new();
        for reference in tasks {
            let Some((id, task)) = self.held_task(worker, Some(reference)) else { continue };
            // A worker that is stopped with the run is no sign that its tasks take too long.
            if self.ending.is_some() || self.checkpoints.has(id) || self.scheduler.is_done(task) {
                continue;
            }
            let lives = self.lost_starts.entry(task).or_default();
            lives.push(now.saturating_sub(joined_at));
            let (starts, longest) =
                (lives.len(), lives.iter().max().copied().unwrap_or_default().as_secs_f64());
            let cause = format!(
                "has no checkpoints and was started {starts} times, by workers that lived for at most {longest:.0} s; give them more time"
            );
            if starts == STARTS_BEFORE_WARNING {
                log::warn!("task {id} {cause}, or it becomes an error after {MOST_STARTS} starts");
            } else if starts >= MOST_STARTS {
                self.scheduler.give_up(task);
                rows.extend(self.give_up(task, format!("the task {cause}")));
            }
        }
        self.write(rows, None);
    }
}
