//! Cuts a grid into shards of even cost.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Cell;

/// Gives each task, costliest first, to the shard with least work so far.
pub(super) fn assign<'a>(cells: impl Iterator<Item = Cell<'a>>, count: u32, mut visit: impl FnMut(u32, u32)) {
    let mut runs = Vec::new();
    cells.for_each(|cell| runs.extend(cell.costs()));
    runs.sort_by_key(|(cost, _)| Reverse(*cost));
    let mut loads: BinaryHeap<_> = (0..count).map(|shard| Reverse((0_u128, shard))).collect();

    for (cost, task) in runs.into_iter().flat_map(|(cost, tasks)| tasks.map(move |task| (cost, task))) {
        if let Some(mut least) = loads.peek_mut() {
            let Reverse((load, shard)) = &mut *least;
            *load += u128::from(cost);
            visit(task, *shard);
        }
    }
}
