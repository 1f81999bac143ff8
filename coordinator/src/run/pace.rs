//! The rate of a run and the time that it has left.

use std::collections::VecDeque;
use std::time::Duration;

use snr_core::relative_cost;

use crate::grid::{Cell, Grid};
use crate::store::{Ledger, Place};

const WINDOW: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Default)]
struct Mark {
    time: Duration,
    tasks: u64,
    cost: f64,
}

pub(super) struct Pace {
    total_cost: f64,
    now: Mark,
    marks: VecDeque<Mark>,
}

fn cost(cell: &Cell, task: u32) -> f64 {
    relative_cost(cell.params(), cell.locate(task).0.map_or(0, |member| member.cities() as usize)) as f64
}

impl Pace {
    pub(super) fn new(grid: &Grid, ledger: &Ledger) -> Self {
        let missing = |cell: Cell| {
            cell.tasks()
                .filter(|&task| ledger.get(task) == Place::Missing)
                .map(|task| cost(&cell, task))
                .sum::<f64>()
        };
        Self {
            total_cost: grid.cells().map(missing).sum(),
            now: Mark::default(),
            marks: [Mark::default()].into(),
        }
    }

    pub(super) fn count(&mut self, cell: &Cell, task: u32) {
        self.now.tasks += 1;
        self.now.cost += cost(cell, task);
    }

    pub(super) fn computed(&self) -> u64 {
        self.now.tasks
    }

    /// Tasks a second and the seconds left, over the last minute or as far back as the last result.
    pub(super) fn estimate(&mut self, time: Duration) -> Option<(f64, f64)> {
        self.now.time = time;
        if self.marks.back().is_some_and(|last| last.tasks < self.now.tasks) {
            self.marks.push_back(self.now);
        }
        while self.marks.len() > 2 && self.marks[1].time + WINDOW < time {
            self.marks.pop_front();
        }
        let then = self.marks.front().filter(|then| then.tasks < self.now.tasks && then.time < time)?;
        let seconds = (time - then.time).as_secs_f64();
        let left =
            (self.total_cost - self.now.cost).max(0.0) * seconds / (self.now.cost - then.cost).max(1.0);
        Some(((self.now.tasks - then.tasks) as f64 / seconds, left))
    }
}
