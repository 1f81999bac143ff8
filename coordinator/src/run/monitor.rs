//! Counts results as they come, and reports the run's progress to the user.

use std::time::Duration;

use snr_core::param::Formulation;

use super::early_stop::EarlyStop;
use super::options::Ending;
use super::throughput::Throughput;
use crate::folder::JOIN;
use crate::grid::{Cell, Grid};
use crate::launch::SharedLaunchState;
use crate::store::Ledger;
use crate::{Counts, Folder, Status, WorkerStatus};

const STATUS_INTERVAL: Duration = Duration::from_millis(500);
const REMINDER_INTERVAL: Duration = Duration::from_secs(60);
/// How long launched workers get to join before the user is told that none has.
const TIME_TO_JOIN: Duration = Duration::from_secs(5);
const ERRORS_SHOWN: u64 = 3;

pub(super) struct Monitor<'a> {
    folder: &'a Folder,
    launch_state: SharedLaunchState,
    pub(super) early_stop: EarlyStop,
    pub(super) throughput: Throughput,
    counts: Counts,
    new_errors: u64,
    next_status: Duration,
    next_reminder: Duration,
    failures_shown: usize,
}

impl<'a> Monitor<'a> {
    pub(super) fn new(
        grid: &Grid,
        ledger: &Ledger,
        folder: &'a Folder,
        launch_state: SharedLaunchState,
        has_launchers: bool,
    ) -> Self {
        Self {
            folder,
            launch_state,
            early_stop: EarlyStop::new(grid, ledger),
            throughput: Throughput::new(grid, ledger),
            counts: Counts::in_ledger(ledger),
            new_errors: 0,
            next_status: Duration::ZERO,
            next_reminder: if has_launchers { TIME_TO_JOIN } else { Duration::ZERO },
            failures_shown: 0,
        }
    }

    pub(super) fn count(&mut self, cell: &Cell, task: u32, error: Option<&str>) {
        self.throughput.count(cell, task);
        self.counts.done += 1;
        if cell.params().formulation() == Formulation::Command {
            self.early_stop.observe(task, error);
        }
        if let Some(error) = error {
            self.counts.errors += 1;
            self.new_errors += 1;
            if self.new_errors <= ERRORS_SHOWN {
                log::warn!(
                    "task {} ended in error: {}",
                    cell.task(task).id(),
                    error.lines().next().unwrap_or_default()
                );
            }
        }
    }

    pub(super) fn status(&mut self, workers: Vec<WorkerStatus>, now: Duration) -> Status {
        let (rate, seconds_left) = self.throughput.estimate(now).unzip();
        let (slurm_pending, slurm_running) = self.launch_state.lock().slurm_jobs.unzip();
        let status = Status {
            counts: self.counts,
            running: true,
            workers,
            rate,
            seconds_left,
            slurm_pending,
            slurm_running,
        };
        if now >= self.next_status {
            self.next_status = now + STATUS_INTERVAL;
            status.write(self.folder);
        }
        status
    }

    /// Logs why the run is stalled, if it is. Returns an ending if it cannot recover.
    pub(super) fn check_stalled(
        &mut self,
        status: &Status,
        waits_for_commands: bool,
        now: Duration,
    ) -> Option<Ending> {
        let state = self.launch_state.lock();
        let failures = state.failures.join("\n");
        if state.launchers == 0 && !failures.is_empty() && status.workers.is_empty() {
            return Some(Ending::Stuck(failures.trim_end().to_owned()));
        }
        // Held back at first while no worker has joined, since they may become the run's final error.
        if !status.workers.is_empty() || now >= TIME_TO_JOIN {
            state.failures[self.failures_shown..]
                .iter()
                .for_each(|failure| log::warn!("{}", failure.trim_end()));
            self.failures_shown = state.failures.len();
        }
        let join = self.folder.file(JOIN);
        let (what, flag) = match (status.workers.is_empty(), waits_for_commands) {
            (true, false) => ("no worker is connected", ""),
            (true, true) => ("no worker is connected", " --allow-commands"),
            (false, true) => (
                "waiting: tasks run a command, and no connected worker has --allow-commands",
                " --allow-commands",
            ),
            (false, false) => {
                self.next_reminder = now + TIME_TO_JOIN;
                return None;
            }
        };
        if now >= self.next_reminder {
            self.next_reminder = now + REMINDER_INTERVAL;
            log::info!(
                "{what}; add one with: snr worker --join {}{flag}",
                shlex::try_quote(&join.to_string_lossy()).unwrap_or_default()
            );
        }
        None
    }

    pub(super) fn record_join(&mut self, tag: String) {
        if !tag.is_empty() {
            self.launch_state.lock().joined.insert(tag);
        }
        // If this worker cannot run the waiting tasks, the user should be told at once.
        self.next_reminder = Duration::ZERO;
    }
}
