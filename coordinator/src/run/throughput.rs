//! The rate of a run and the time that it has left.

use std::collections::VecDeque;
use std::time::Duration;

use snr_core::relative_cost;

use crate::grid::{Cell, Grid};
use crate::store::{Ledger, Place};

const WINDOW: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Default)]
struct Snapshot {
    time: Duration,
    tasks: u64,
    cost: f64,
}

pub(super) struct Throughput {
    total_cost: f64,
    current: Snapshot,
    snapshots: VecDeque<Snapshot>,
}

fn cost(cell: &Cell, task: u32) -> f64 {
    relative_cost(cell.params(), cell.locate(task).0.map_or(0, |member| member.cities() as usize)) as f64
}

impl Throughput {
    pub(super) fn new(grid: &Grid, ledger: &Ledger) -> Self {
        let missing = |cell: Cell| {
            cell.tasks()
                .filter(|&task| ledger.get(task) == Place::Missing)
                .map(|task| cost(&cell, task))
                .sum::<f64>()
        };
        Self {
            total_cost: grid.cells().map(missing).sum(),
            current: Snapshot::default(),
            snapshots: [Snapshot::default()].into(),
        }
    }

    pub(super) fn count(&mut self, cell: &Cell, task: u32) {
        self.current.tasks += 1;
        self.current.cost += cost(cell, task);
    }

    pub(super) fn computed(&self) -> u64 {
        self.current.tasks
    }

    /// Tasks a second and the seconds left, over the last minute or as far back as the last result.
    pub(super) fn estimate(&mut self, time: Duration) -> Option<(f64, f64)> {
        self.current.time = time;
        if self.snapshots.back().is_some_and(|last| last.tasks < self.current.tasks) {
            self.snapshots.push_back(self.current);
        }
        while self.snapshots.len() > 2 && self.snapshots[1].time + WINDOW < time {
            self.snapshots.pop_front();
        }
        let oldest = self
            .snapshots
            .front()
            .filter(|oldest| oldest.tasks < self.current.tasks && oldest.time < time)?;
        let seconds = (time - oldest.time).as_secs_f64();
        let left = (self.total_cost - self.current.cost).max(0.0) * seconds
            / (self.current.cost - oldest.cost).max(1.0);
        Some(((self.current.tasks - oldest.tasks) as f64 / seconds, left))
    }
}
