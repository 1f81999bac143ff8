//! What a sweep is doing, for the progress line and for `snr status`.

use serde::{Deserialize, Serialize};
use snr_core::{BestSoFar, Id};
use snr_proto::Record;

use crate::folder::STATUS;
use crate::grid::Finder;
use crate::store::RowState;
use crate::{Counts, Error, Folder, Results};

const MOST_FAILED_TASKS: usize = 1000;

/// A sweep at one moment.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// How far it has come.
    #[serde(flatten)]
    pub counts: Counts,
    /// Whether a coordinator has the folder.
    pub running: bool,
    /// The connected workers.
    pub workers: Vec<WorkerStatus>,
    /// Tasks a second, lately.
    pub rate: Option<f64>,
    /// The time left, going by the rough cost of the tasks done and to do.
    pub seconds_left: Option<f64>,
    /// Slurm jobs that wait in the queue, with `--slurm`.
    pub slurm_pending: Option<usize>,
    /// Slurm jobs that run, with `--slurm`.
    pub slurm_running: Option<usize>,
    /// Why Slurm's jobs wait, in its own word.
    #[serde(default)]
    pub slurm_reason: Option<String>,
    /// The unfinished tasks that have run for a second or more, or have a checkpoint.
    #[serde(default)]
    pub long_tasks: Vec<LongTask>,
    /// Tasks that ended in error: up to 1,000, or the first 20 of a run that goes on.
    #[serde(default)]
    pub failed_tasks: Vec<FailedTask>,
    /// Why tasks wait while a worker is idle or missing.
    #[serde(default)]
    pub waiting: Option<String>,
    /// The commands of `--launch` whose workers have not joined, as when they wait in a queue.
    #[serde(default)]
    pub launches_waiting: Option<usize>,
}

/// A task whose row is an error.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FailedTask {
    /// Its id.
    pub task_id: String,
    /// The first line of its error.
    pub error: String,
    /// What it had found by then.
    pub best_so_far: Option<BestSoFar>,
}

impl FailedTask {
    pub(crate) fn new(task: Id, record: &Record) -> Self {
        let error = record.result.as_ref().err().and_then(|error| error.lines().next());
        Self {
            task_id: task.to_string(),
            error: error.unwrap_or_default().to_owned(),
            best_so_far: record.best_so_far.clone(),
        }
    }
}

/// How far an unfinished task is.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LongTask {
    /// Its id.
    pub task_id: String,
    /// How much of its budget it has used, from 0 to 1.
    pub share: f64,
    /// The time that it has taken, in all its parts.
    pub seconds: f64,
    /// The worker that runs it now, if any.
    pub worker: Option<String>,
    /// That of its checkpoint, while no run goes on.
    #[serde(default)]
    pub best_so_far: Option<BestSoFar>,
}

impl LongTask {
    /// The numbers come from a worker, and may be anything.
    pub(crate) fn new(task: Id, share: f64, seconds: f64) -> Self {
        let within = |value: f64, most: f64| if value >= 0.0 { value.min(most) } else { 0.0 };
        Self {
            task_id: task.to_string(),
            share: within(share, 1.0),
            seconds: within(seconds, f64::MAX),
            worker: None,
            best_so_far: None,
        }
    }
}

/// A connected worker.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WorkerStatus {
    /// Its host and process id.
    pub name: String,
    /// Its threads.
    pub threads: u32,
    /// Whether it ends with the coordinator.
    pub local: bool,
    /// Whether it gets no commands, because it fails those that succeed elsewhere.
    #[serde(default)]
    pub quarantined: bool,
}

impl Status {
    /// The status that a running coordinator last wrote, or else that of the store.
    pub fn of(folder: &Folder) -> Result<Self, Error> {
        let running = folder.is_claimed();
        match Self::last_written(folder) {
            Some(status) if running => Ok(status),
            _ => Ok(Self { running, ..Self::of_results(&Results::open(folder)?)? }),
        }
    }

    /// That of a sweep which is not running.
    pub fn of_results(results: &Results) -> Result<Self, Error> {
        let mut status = Self { counts: results.counts(), ..Self::default() };
        if status.counts.done - status.counts.errors == status.counts.tasks {
            return Ok(status);
        }
        let mut finder = Finder::new(&results.grid);
        for stored in results.store.checkpoints()? {
            if let Ok(checkpoint) = stored.read()
                && finder
                    .find(stored.task, stored.index)
                    .is_some_and(|task| results.owns(task) && !results.has_outcome(task))
            {
                let task = LongTask::new(stored.task, checkpoint.share(), stored.seconds);
                status.long_tasks.push(LongTask { best_so_far: checkpoint.best(), ..task });
            }
        }
        let mut reader = results.reader();
        let errors = results
            .index
            .entries()
            .filter(|(_, state)| matches!(state, RowState::Row { is_error: true, .. }));
        for (task, _) in errors.take(MOST_FAILED_TASKS) {
            if let (Some(record), Some(cell)) = (reader.record(task)?, finder.cursor.cell_of(task)) {
                status.failed_tasks.push(FailedTask::new(cell.task(task).id(), &record));
            }
        }
        Ok(status)
    }

    pub(crate) fn last_written(folder: &Folder) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(folder.file(STATUS)).ok()?).ok()
    }

    /// Only a courtesy, so it is not synced, and a failure is not worth stopping for.
    pub(crate) fn write(&self, folder: &Folder) {
        let temporary = folder.file(".status.json.part");
        let written = serde_json::to_vec(self).is_ok_and(|json| std::fs::write(&temporary, json).is_ok());
        let _ = if written {
            std::fs::rename(temporary, folder.file(STATUS))
        } else {
            std::fs::remove_file(temporary)
        };
    }

    pub(crate) fn remove(folder: &Folder) {
        let _ = std::fs::remove_file(folder.file(STATUS));
    }
}
