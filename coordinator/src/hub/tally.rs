//! Counts the rows of a run as they come.

use snr_core::param::Param;
use snr_proto::Record;

use super::early_stop::EarlyStop;
use super::throughput::Throughput;
use crate::adapt::Races;
use crate::grid::{Cell, Grid};
use crate::store::RowIndex;
use crate::{Counts, FailedTask};

/// The number of errors that are logged as warnings.
const ERRORS_SHOWN: usize = 3;
const ERRORS_IN_STATUS: usize = 20;

pub(super) struct Tally {
    pub(super) early_stop: EarlyStop,
    pub(super) throughput: Throughput,
    pub(super) counts: Counts,
    /// The first tasks that ended in an error in this run, up to `ERRORS_IN_STATUS`.
    pub(super) failed_tasks: Vec<FailedTask>,
    has_seen_constant_f: bool,
}

impl Tally {
    pub(super) fn new(grid: &Grid, index: &RowIndex, races: Option<&Races>) -> Self {
        let mut commands = grid.command_tasks();
        if let Some(races) = races {
            commands = races
                .released()
                .filter(|tasks| commands.iter().any(|own| own.contains(&tasks.start)))
                .collect();
        }
        Self {
            early_stop: EarlyStop::new(&commands, index),
            throughput: Throughput::new(grid, index),
            counts: Counts::in_index(index),
            failed_tasks: Vec::new(),
            has_seen_constant_f: false,
        }
    }

    pub(super) fn count(&mut self, cell: &Cell, task: u32, record: &Record) {
        let error = record.result.as_ref().err().map(String::as_str);
        self.throughput.count(cell, task);
        self.counts.done += 1;
        self.counts.errors += u64::from(error.is_some());
        if cell.params().runs_programs() {
            self.early_stop.observe(task, error);
        }
        if record.is_f_constant && !std::mem::replace(&mut self.has_seen_constant_f, true) {
            let advice = match cell.params().is(Param::Point, "arguments") {
                true => "Does the program read its last arguments?",
                false => {
                    "The program gets its points on standard input; with point = \"arguments\" they are its last arguments"
                }
            };
            log::warn!("f was the same at every point of task {}. {advice}", cell.task(task).id());
        }
        if error.is_some() && self.failed_tasks.len() < ERRORS_IN_STATUS {
            let failed = FailedTask::new(cell.task(task).id(), record);
            if self.failed_tasks.len() < ERRORS_SHOWN {
                log::warn!("task {} ended in error: {}", failed.task_id, failed.error);
            }
            self.failed_tasks.push(failed);
        }
    }
}
