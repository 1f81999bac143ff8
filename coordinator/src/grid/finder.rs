//! Finds tasks by their ids.

use std::cell::OnceCell;

use snr_core::Id;

use super::{Cursor, Grid};

pub(crate) struct Finder<'a> {
    pub(crate) cursor: Cursor<'a>,
    /// The id and index of every task, sorted by id. This is needed only for tasks from before a spec's edit.
    all_tasks: OnceCell<Vec<(Id, u32)>>,
}

impl<'a> Finder<'a> {
    pub(crate) fn new(grid: &'a Grid) -> Self {
        Self { cursor: Cursor::new(grid), all_tasks: OnceCell::new() }
    }

    /// Returns the index of the task with this id, if the grid has it. `claimed` is the index that the task
    /// once had, which is tried first.
    pub(crate) fn find(&mut self, id: Id, claimed: u32) -> Option<u32> {
        if self.cursor.cell_of(claimed).is_some_and(|cell| cell.task(claimed).id() == id) {
            return Some(claimed);
        }
        let all = self.all_tasks.get_or_init(|| {
            let mut all: Vec<_> = self.cursor.grid.task_ids().zip(0..).collect();
            all.sort_unstable();
            all
        });
        all.binary_search_by_key(&id, |(id, _)| *id).ok().map(|found| all[found].1)
    }
}
