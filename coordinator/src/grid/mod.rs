//! Numbers a sweep's tasks from 0, without ever listing them: by point, then instance, then seed. A point is
//! one combination of the values of a family's axes.

mod cell;
mod coverage;
mod finder;
mod layout;
mod outline;
mod overlap;
mod reserves;

use std::ops::Range;
use std::sync::Arc;

pub use cell::Cell;
pub(crate) use finder::Finder;
use layout::{Location, TaskNumbering};
pub use outline::Outline;
pub(crate) use overlap::overlaps;
pub(crate) use reserves::{Reserve, Reserves};
use snr_core::param::{ParamError, Params};

use crate::sweep::{Adapt, Family, Member, Shards, Sweep};

/// The largest number of tasks that a sweep may have.
pub const MAX_TASKS: u64 = 100_000_000;

/// The numbered tasks of a sweep. A task that several families have appears only once.
#[derive(Debug)]
pub struct Grid {
    sweep: Sweep,
    /// The parameters of each family's first point, from which those of its other points are made.
    templates: Vec<Params>,
    layout: TaskNumbering,
    tasks: u32,
    first_reserve: u32,
}

impl Grid {
    /// Numbers the tasks of `sweep`. This fails only on a sweep that a later release stored.
    pub(crate) fn new(sweep: Sweep) -> Result<Self, ParamError> {
        let templates = sweep.families.iter().map(Family::template).collect::<Result<Vec<_>, _>>()?;
        let layout = TaskNumbering::new(&sweep);
        let tasks = layout.ranges().last().map_or(0, |tasks| tasks.end);
        let reserves = layout.ranges().zip(&sweep.families).find(|(_, family)| family.is_reserve);
        let first_reserve = reserves.map_or(tasks, |(tasks, _)| tasks.start);
        Ok(Self { sweep, templates, layout, tasks, first_reserve })
    }

    /// Returns the sweep whose tasks the grid numbers.
    pub fn sweep(&self) -> &Sweep {
        &self.sweep
    }

    pub(crate) fn restrict_to(&mut self, shards: Option<Shards>) {
        self.sweep.shards = shards;
    }

    /// Replaces the sweep's `[adapt]` with that of a finished race, which an earlier revision's rules
    /// decided.
    pub(crate) fn keep_race(&mut self, adapt: Adapt) {
        self.sweep.adapt = Some(adapt);
    }

    /// Returns the number of tasks in all shards, including the reserve tasks.
    pub fn tasks(&self) -> u32 {
        self.tasks
    }

    /// Returns the cells in the order of their tasks.
    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        std::iter::successors(self.cell_of(0), |cell| self.cell_of(cell.tasks().end))
    }

    /// Returns the cells that the spec names itself, which are all but the reserve cells.
    pub(crate) fn given_cells(&self) -> impl Iterator<Item = Cell<'_>> {
        self.cells().take_while(|cell| cell.tasks().start < self.first_reserve)
    }

    /// Returns the reserve cells, which run only if `refine` asks for them.
    pub(crate) fn reserve_cells(&self) -> impl Iterator<Item = Cell<'_>> {
        std::iter::successors(self.cell_of(self.first_reserve), |cell| self.cell_of(cell.tasks().end))
    }

    /// Returns the id of every task, in the order of the tasks.
    pub(crate) fn task_ids(&self) -> impl Iterator<Item = snr_core::Id> {
        self.cells().flat_map(|cell| cell.tasks().map(move |task| cell.task(task).id()))
    }

    /// Returns the cell of a task, or `None` if the grid has no such task.
    pub fn cell_of(&self, task: u32) -> Option<Cell<'_>> {
        let Location { family, point, coverage, offset } = self.layout.locate(task)?;
        let params = self.sweep.families[family].params(&self.templates[family], point).ok()?;
        Some(Cell::new(&self.sweep, Arc::new(params), coverage.group_at(offset), task - offset))
    }

    /// Returns the index of the first reserve task. The tasks from there on run only if `refine` asks for
    /// them.
    pub(crate) fn first_reserve(&self) -> u32 {
        self.first_reserve
    }

    /// Returns the ranges of the tasks that run a user's program, in rising order.
    pub(crate) fn command_tasks(&self) -> Vec<Range<u32>> {
        let families = self.layout.ranges().zip(&self.templates);
        families
            .filter(|(tasks, params)| !tasks.is_empty() && params.runs_programs())
            .map(|(tasks, _)| tasks)
            .collect()
    }

    /// Returns each instance that any task runs on, set by set.
    pub fn instances(&self) -> impl Iterator<Item = Member<'_>> {
        let mut counts = vec![0; self.sweep.sets.len()];
        for used in self.sweep.families.iter().flat_map(|family| &family.sets) {
            counts[used.set as usize] = used.count.max(counts[used.set as usize]);
        }
        self.sweep
            .sets
            .iter()
            .zip(counts)
            .flat_map(|(set, count)| (0..count).map(|member| set.member(member)))
    }

    /// Returns a short description of each part of the grid.
    pub fn outline(&self) -> Vec<Outline> {
        outline::of(&self.sweep)
    }

    /// Returns whether each task belongs to the sweep's shards, or `None` if the sweep is not cut into
    /// shards.
    pub(crate) fn owned(&self) -> Option<Vec<bool>> {
        let shards = self.sweep.shards.as_ref()?;
        let mut owned = vec![false; self.tasks as usize];
        self.assign_shards(shards.count, |task, shard| {
            owned[task as usize] = shards.present.contains(&shard)
        });
        Some(owned)
    }

    /// Calls `visit` with each task and the shard, out of `count`, that it belongs to.
    pub(crate) fn assign_shards(&self, count: u32, visit: impl FnMut(u32, u32)) {
        cell::assign_shards(self.cells(), count, visit);
    }
}

/// A lookup of tasks' cells that remembers the last cell, so that it is quick for consecutive tasks.
pub(crate) struct Cursor<'a> {
    grid: &'a Grid,
    cell: Option<Cell<'a>>,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(grid: &'a Grid) -> Self {
        Self { grid, cell: None }
    }

    pub(crate) fn cell_of(&mut self, task: u32) -> Option<&Cell<'a>> {
        if !self.cell.as_ref().is_some_and(|cell| cell.tasks().contains(&task)) {
            self.cell = self.grid.cell_of(task);
        }
        self.cell.as_ref()
    }
}
