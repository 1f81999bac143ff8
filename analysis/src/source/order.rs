//! The order of the tables' rows: curves as they first appear in the grid, each sorted by rising `mu_max`.

use std::collections::HashSet;

use snr_coordinator::Results;
use snr_coordinator::grid::Cell;
use snr_core::Id;
use snr_core::param::Param;

use super::{Key, KeyColumns};

/// A cell's entry in the order of the tables.
#[derive(Clone, Copy)]
pub(super) struct OrderedCell {
    /// The first task of the cell's curve, which identifies the curve.
    pub(super) curve: u32,
    pub(super) first_task: u32,
    /// Whether no later curve is on the same problem. Only the first cell of a curve has this set.
    pub(super) ends_problem: bool,
}

pub(super) fn table_order<'a>(results: &'a Results, columns: &KeyColumns) -> Vec<OrderedCell> {
    let grid = results.grid();
    // Neighbouring cells are usually on one curve, and comparing them is cheaper than hashing their keys.
    let mut last: Option<(Cell, Id)> = None;
    let sort_key = |cell: Cell<'a>| {
        let is_same = |(other, _): &(Cell, Id)| {
            other.params().differs_only_in(Param::MuMax, cell.params())
                && other.set().map(std::ptr::from_ref) == cell.set().map(std::ptr::from_ref)
        };
        let known = last.take().filter(is_same);
        let identify = || (cell.clone(), columns.curve_id(&columns.keys_of(&cell), Key::MU_MAX));
        let (_, curve) = last.insert(known.unwrap_or_else(identify));
        (*curve, cell.params().number(Param::MuMax).unwrap_or(0.0), cell.tasks().start)
    };
    let mut cells: Vec<_> = results.cells().map(sort_key).collect();
    cells.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2)));
    let mut order = Vec::with_capacity(cells.len());
    for cells in cells.chunk_by(|a, b| a.0 == b.0) {
        let curve = cells.iter().map(|cell| cell.2).min().unwrap_or(0);
        order.extend(cells.iter().map(|cell| OrderedCell { curve, first_task: cell.2, ends_problem: false }));
    }
    drop(cells);
    order.sort_by_key(|cell| cell.curve);
    let mut problems = HashSet::new();
    for curve in order.chunk_by_mut(|a, b| a.curve == b.curve).rev() {
        let problem =
            grid.cell_of(curve[0].first_task).map(|cell| columns.problem_id(&columns.keys_of(&cell)));
        curve[0].ends_problem = problems.insert(problem);
    }
    order
}
