//! Says why a run will compute what an earlier one has, before it does.

use std::collections::{BTreeSet, HashSet};

use snr_core::param::Param;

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
        Some(last)
            if !last.has_same_tasks(grid.sweep()) || other_exit_codes(&last, grid.sweep()).is_some() =>
        {
            Ok(warnings(&last, grid, &RowIndex::new(grid, Some(&store))?))
        }
        _ => Ok(Vec::new()),
    }
}

/// `index` is that of `grid`.
pub(crate) fn warnings(last: &Sweep, grid: &Grid, index: &RowIndex) -> Vec<String> {
    let mut warnings = Vec::from_iter(other_exit_codes(last, grid.sweep()));
    warnings.extend(more_to_keep(last, grid.sweep()));
    if last != grid.sweep() && index.states().any(|state| state == RowState::Missing) {
        warnings.extend(grid.sweep().changes_since(last).into_iter().chain(new_cut(last, grid, index)));
    }
    warnings
}

/// Where nothing was kept before, the run itself counts the tasks that have no files.
fn more_to_keep(last: &Sweep, next: &Sweep) -> Option<String> {
    let entries = |sweep: &Sweep| {
        sweep
            .families
            .iter()
            .flat_map(|family| family.block.keep.clone())
            .collect::<std::collections::BTreeSet<_>>()
    };
    let (before, now) = (entries(last), entries(next));
    let new = now.difference(&before).next().filter(|_| !before.is_empty())?;
    Some(format!("`keep` now has {new:?}, which the tasks that have finished did not keep"))
}

/// `exit_codes` are no part of the task id, and a row does not record its exit code.
fn other_exit_codes(last: &Sweep, next: &Sweep) -> Option<String> {
    let codes = |sweep: &Sweep| -> BTreeSet<i32> {
        let blocks = sweep
            .families
            .iter()
            .filter(|family| family.axis(Param::Outputs).is_some())
            .map(|family| &family.block);
        blocks.flat_map(|block| (0..=255).filter(|&code| block.is_normal_exit(code))).collect()
    };
    let (old, new) = (codes(last), codes(next));
    if old.is_empty() || new.is_empty() || old == new {
        return None;
    }
    Some(match old.difference(&new).next() {
        Some(code) => format!(
            "`exit_codes` no longer has {code}, but stored runs that ended with it stay good rows; `snr verify` finds them, and a run into a new folder replaces them"
        ),
        None => "`exit_codes` has new codes; --retry-errors runs the tasks again that ended with one of them"
            .to_owned(),
    })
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
