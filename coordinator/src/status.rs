//! What a sweep is doing, for the progress line and for `snr status`.

use serde::{Deserialize, Serialize};

use crate::folder::STATUS;
use crate::{Counts, Error, Folder, Results};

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
}

impl LongTask {
    /// The numbers come from a worker, and may be anything.
    pub(crate) fn new(task: snr_core::Id, share: f64, seconds: f64) -> Self {
        let within = |value: f64, most: f64| if value >= 0.0 { value.min(most) } else { 0.0 };
        Self {
            task_id: task.to_string(),
            share: within(share, 1.0),
            seconds: within(seconds, f64::MAX),
            worker: None,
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
        match Self::last_written(folder).filter(|_| running) {
            Some(status) => Ok(status),
            None => {
                let results = Results::open(folder)?;
                let counts = results.counts();
                let checkpoints =
                    if counts.done < counts.tasks { results.store.checkpoints()? } else { Vec::new() };
                let long_tasks = checkpoints.iter().filter_map(|stored| {
                    Some(LongTask::new(stored.task, stored.read().ok()?.share(), stored.seconds))
                });
                Ok(Self { counts, running, long_tasks: long_tasks.collect(), ..Self::default() })
            }
        }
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
