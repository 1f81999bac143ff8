//! The order in which tasks go out. They go in passes over the cells, and a later pass takes half as many
//! tasks as all before it. A sweep that is cut short then has every setting on its first instances.
//!
//! A plain program may be timed, so its runs of one instance and seed go out together, in a shuffled order. A
//! machine that grows slower or faster during the sweep then favours no setting.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use snr_core::param::{Formulation, Param};

use crate::grid::Cell;

/// The cost of the work that a cell's first pass aims for. A cell's parameters are sent again in each pass,
/// which is worthwhile only for about this much work.
const MIN_PASS_COST: f64 = 1e5;
const MAX_FIRST_PASS: u32 = 256;

/// The tasks of a cell that have yet to go out, with the size of the next pass and the number gone before.
struct Remainder {
    tasks: Range<u32>,
    next_pass: u32,
    taken: u32,
}

/// Returns the number of tasks in a cell's first pass.
fn first_pass(cell: &Cell) -> u32 {
    let params = cell.params();
    if !params.runs_programs() {
        return ((MIN_PASS_COST / cell.cost(cell.tasks().start)) as u32).clamp(1, MAX_FIRST_PASS);
    }
    // A program with `lifetime = "worker"` starts again whenever its arguments change, which may be slow.
    if params.is(Param::Lifetime, "worker") && !params.vars().is_empty() && cell.set().is_none() {
        4
    } else {
        1
    }
}

impl Remainder {
    fn pass(&mut self) -> Range<u32> {
        let pass = self.tasks.start..self.tasks.end.min(self.tasks.start + self.next_pass);
        self.tasks.start = pass.end;
        self.taken += pass.len() as u32;
        self.next_pass = self.next_pass.max(self.taken / 2);
        pass
    }
}

/// Calls `visit` with ranges that cover `parts`, in the order in which they should go out. Each part is a
/// range of one cell's tasks.
pub(super) fn interleave<'g>(
    parts: impl Iterator<Item = (Range<u32>, Cell<'g>)>,
    mut visit: impl FnMut(Range<u32>),
) {
    let mut plain = Vec::new();
    let parts = parts.filter_map(|(tasks, cell)| {
        if cell.params().formulation() != Formulation::Program {
            return Some((tasks, cell));
        }
        plain.push((tasks, cell));
        None
    });
    let mut has_more = |remainder: &mut Remainder| {
        visit(remainder.pass());
        !remainder.tasks.is_empty()
    };
    let whole = parts.map(|(tasks, cell)| {
        let taken = tasks.start - cell.tasks().start;
        Remainder { tasks, next_pass: first_pass(&cell).max(taken / 2), taken }
    });
    let mut remainders: Vec<_> =
        whole.filter_map(|mut remainder| has_more(&mut remainder).then_some(remainder)).collect();
    while !remainders.is_empty() {
        remainders.retain_mut(&mut has_more);
    }
    shuffle_within_units(plain, visit);
}

/// Visits the tasks of all parts, merged by instance and seed. A task's id is a hash, so sorting by id
/// shuffles the runs of one instance and seed.
fn shuffle_within_units(mut parts: Vec<(Range<u32>, Cell)>, mut visit: impl FnMut(Range<u32>)) {
    let count = parts.len();
    let mut next_of = |part: usize| {
        let (tasks, cell) = &mut parts[part];
        let task = tasks.next()?;
        let (member, seed) = cell.locate(task);
        let unit = (member.map(|member| member.index()), cell.set_number(), seed);
        Some(Reverse((unit, cell.task(task).id(), task, part)))
    };
    let mut next: BinaryHeap<_> = (0..count).filter_map(&mut next_of).collect();
    while let Some(Reverse((.., task, part))) = next.pop() {
        visit(task..task + 1);
        next.extend(next_of(part));
    }
}
