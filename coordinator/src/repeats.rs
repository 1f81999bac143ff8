//! Says why a run will compute what an earlier one has, before it does.

use std::collections::HashSet;

use crate::grid::Grid;
use crate::store::{RowIndex, RowState, Store};
use crate::sweep::Sweep;
use crate::{Error, Folder};

/// Warnings for a run of `grid` into `folder`, which need not exist. Writes nothing.
pub fn repeated_work(grid: &Grid, folder: &Folder) -> Result<Vec<String>, Error> {
    if !folder.has_store() {
        return Ok(Vec::new());
    }
    let store = Store::open(folder)?;
    match store.sweep()? {
        Some(last) if !last.has_same_tasks(grid.sweep()) => {
            Ok(warnings(&last, grid, &RowIndex::new(grid, Some(&store))?))
        }
        _ => Ok(Vec::new()),
    }
}

/// `index` is that of `grid`.
pub(crate) fn warnings(last: &Sweep, grid: &Grid, index: &RowIndex) -> Vec<String> {
    if last == grid.sweep() || !index.states().any(|state| state == RowState::Missing) {
        return Vec::new();
    }
    grid.sweep().changes_since(last).into_iter().chain(new_cut(last, grid, index)).collect()
}

fn new_cut(last: &Sweep, grid: &Grid, index: &RowIndex) -> Option<String> {
    let (old, new) = (last.shards.as_ref()?, grid.sweep().shards.as_ref()?);
    if old.count() == new.count() && last.has_same_tasks(grid.sweep()) {
        return None;
    }
    let last = Grid::new(last.clone()).ok()?;
    let others: HashSet<_> =
        last.task_ids().zip(last.owned()?).filter_map(|(id, is_owned)| (!is_owned).then_some(id)).collect();
    let missing = grid.task_ids().zip(index.states()).filter(|(_, state)| *state == RowState::Missing);
    let repeated = missing.filter(|(id, _)| others.contains(id)).count();
    (repeated > 0).then(|| {
        format!(
            "the shards are cut anew, and {repeated} of this one's tasks were another's, which may have computed them already. To avoid that, merge the old shards, and start each new one in a copy of the merged folder"
        )
    })
}
