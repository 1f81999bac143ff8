//! The latest checkpoint of each unfinished task, and how far those tasks are.

use std::collections::{BTreeMap, HashMap};

use snr_core::{Checkpoint, Id};
use snr_proto::{Task, wire};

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
    /// Of the whole task.
    pub(super) cost: f64,
}

#[derive(Default)]
pub(super) struct Checkpoints {
    latest: HashMap<Id, Latest>,
    pub(super) progress: BTreeMap<TaskIndex, TaskProgress>,
    /// What the store has yet to be told.
    pub(super) changes: Vec<CheckpointChange>,
}

/// `None`, with a warning, for one that no task can go on from.
pub(super) fn read(stored: &StoredCheckpoint) -> Option<Checkpoint> {
    let checkpoint = stored.read();
    checkpoint.inspect_err(|error| log::warn!("dropped a checkpoint of task {}: {error}", stored.task)).ok()
}

impl Checkpoints {
    /// Takes one that is in the store already.
    pub(super) fn restore(&mut self, stored: StoredCheckpoint, checkpoint: &Checkpoint) {
        self.latest.insert(stored.task, Latest { stored, evaluations: checkpoint.evaluations() });
    }

    /// Takes one from a worker, unless a later one is known. Returns whether it is further than the last.
    pub(super) fn offer(&mut self, stored: StoredCheckpoint) -> bool {
        let Some(checkpoint) = read(&stored) else { return false };
        let known = self.latest.get(&stored.task).map(|latest| (latest.evaluations, latest.stored.seconds));
        // With no new evaluation it still adds to the seconds that `timeout` counts.
        if known < Some((checkpoint.evaluations(), stored.seconds)) {
            self.changes.push(CheckpointChange::Replace(stored.clone()));
            self.restore(stored, &checkpoint);
        }
        checkpoint.evaluations() > known.map_or(0, |(evaluations, _)| evaluations)
    }

    pub(super) fn has(&self, task: Id) -> bool {
        self.latest.contains_key(&task)
    }

    /// Leaves it to the store alone.
    pub(super) fn forget(&mut self, task: Id) {
        self.latest.remove(&task);
    }

    pub(super) fn remove(&mut self, task: Id) {
        if !self.latest.is_empty() && self.latest.remove(&task).is_some() {
            self.changes.push(CheckpointChange::Delete(task));
        }
    }

    /// Those that these tasks go on from.
    pub(super) fn of(&self, tasks: &[Task]) -> Vec<wire::Checkpoint> {
        // Most sweeps have none, and a task's id takes a hash.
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

    /// The cost of the parts of unfinished tasks that are done.
    pub(super) fn partial_cost(&self) -> f64 {
        self.progress.values().map(|progress| progress.status.share * progress.cost).sum()
    }
}
