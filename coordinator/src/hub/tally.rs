//! Counts the rows of a run as they come.

use snr_core::param::Formulation;

use super::early_stop::EarlyStop;
use super::throughput::Throughput;
use crate::Counts;
use crate::adapt::Races;
use crate::grid::{Cell, Grid};
use crate::store::RowIndex;

const ERRORS_SHOWN: u64 = 3;

pub(super) struct Tally {
    pub(super) early_stop: EarlyStop,
    pub(super) throughput: Throughput,
    pub(super) counts: Counts,
    new_errors: u64,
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
            new_errors: 0,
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
}
