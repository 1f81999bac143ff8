//! The rate of a run and the time that it has left.

use std::collections::VecDeque;
use std::time::Duration;

use crate::grid::{Cell, Grid};
use crate::store::{RowIndex, RowState};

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

impl Throughput {
    pub(super) fn new(grid: &Grid, index: &RowIndex) -> Self {
        let missing = |cell: Cell| {
            cell.tasks()
                .filter(|&task| index.get(task) == RowState::Missing)
                .map(|task| cell.cost(task))
                .sum::<f64>()
        };
        Self {
            total_cost: grid.given_cells().map(missing).sum(),
            current: Snapshot::default(),
            snapshots: [Snapshot::default()].into(),
        }
    }

    pub(super) fn count(&mut self, cell: &Cell, task: u32) {
        self.current.tasks += 1;
        self.current.cost += cell.cost(task);
    }

    pub(super) fn computed(&self) -> u64 {
        self.current.tasks
    }

    /// Sets the cost of the work that is left, for a sweep whose plan changes as it goes.
    pub(super) fn expect(&mut self, cost_left: f64) {
        self.total_cost = self.current.cost + cost_left;
    }

    /// Leaves out of the estimates the work that earlier runs did on unfinished tasks.
    pub(super) fn discount(&mut self, partial_cost: f64) {
        self.snapshots[0].cost = partial_cost;
    }

    /// Returns the tasks per second and the seconds left. Both are estimated over the last minute, or as far
    /// back as the last result.
    pub(super) fn estimate(&mut self, time: Duration, partial_cost: f64) -> (Option<f64>, Option<f64>) {
        let now = Snapshot { time, tasks: self.current.tasks, cost: self.current.cost + partial_cost };
        if self.snapshots.back().is_some_and(|last| last.tasks < now.tasks || last.cost < now.cost) {
            self.snapshots.push_back(now);
        }
        while self.snapshots.len() > 2 && self.snapshots[1].time + WINDOW < time {
            self.snapshots.pop_front();
        }
        let oldest = self.snapshots[0];
        let seconds = time.saturating_sub(oldest.time).as_secs_f64();
        let rate =
            (oldest.tasks < now.tasks && seconds > 0.0).then(|| (now.tasks - oldest.tasks) as f64 / seconds);
        let left = (oldest.cost < now.cost)
            .then(|| (self.total_cost - now.cost).max(0.0) * seconds / (now.cost - oldest.cost));
        (rate, left)
    }
}
