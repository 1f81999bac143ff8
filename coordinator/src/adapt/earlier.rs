//! Handles folders that were raced by the rules of an earlier revision. Those races cannot be replayed, so
//! their rows are taken to be all the rows that the store has.

use crate::grid::Grid;
use crate::store::{RowIndex, RowState};
use crate::sweep::{Adapt, Sweep};
use crate::{Folder, Status};

/// Whether the folder's last run finished. A run removes its status when it finishes, so no status means yes.
fn is_finished(folder: &Folder) -> bool {
    Status::last_written(folder).is_none_or(|status| status.counts.done >= status.counts.tasks)
}

/// Returns the `[adapt]` of the folder's `last` sweep, if that sweep has already finished the race that
/// `next` asks for, by the rules of an earlier revision.
pub(crate) fn finished_race(last: Option<&Sweep>, next: &Sweep, folder: &Folder) -> Option<Adapt> {
    let last = last?;
    let earlier = last.adapt.filter(|adapt| !adapt.is_current())?;
    let wanted = next.adapt?;
    let is_same = Adapt { revision: earlier.revision, ..wanted } == earlier
        && last.statistic == next.statistic
        && last.has_same_tasks(next);
    (is_same && is_finished(folder)).then_some(earlier)
}

/// Removes from `index` the tasks that a race of an earlier revision skipped.
pub(crate) fn exclude_skipped(grid: &Grid, index: &mut RowIndex, folder: &Folder) {
    index.look_up_all(grid);
    let has_row = |&(task, state): &(u32, RowState)| {
        task >= grid.first_reserve() && matches!(state, RowState::Row { .. })
    };
    let reserves: Vec<_> = index.entries().filter(has_row).map(|(task, _)| task).collect();
    index.keep_reserves(reserves);
    if is_finished(folder) {
        for task in 0..grid.first_reserve() {
            if index.get(task) == RowState::Missing {
                index.set(task, RowState::Elsewhere);
            }
        }
    }
}
