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
}

impl Status {
    /// The status that a running coordinator last wrote, or else that of the store.
    pub fn of(folder: &Folder) -> Result<Self, Error> {
        let running = folder.is_claimed();
        match Self::last_written(folder).filter(|_| running) {
            Some(status) => Ok(status),
            None => Ok(Self { counts: Results::open(folder)?.counts(), running, ..Self::default() }),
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
