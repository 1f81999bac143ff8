//! Checks what workers send against the grid.

use snr_core::Id;
use snr_core::param::Param;
use snr_proto::wire::{Hello, TaskRef, TaskResult};
use snr_proto::{Malformed, Record, VERSION, decode_id};

use super::{NewRow, TaskIndex};
use crate::grid::{Cell, Finder, Grid};

const MAX_THREADS: u32 = 65_536;

pub(super) struct Validator<'a> {
    pub(super) grid: &'a Grid,
    finder: Finder<'a>,
}

impl<'a> Validator<'a> {
    pub(super) fn new(grid: &'a Grid) -> Self {
        Self { grid, finder: Finder::new(grid) }
    }

    pub(super) fn cell_of(&mut self, task: TaskIndex) -> Option<&Cell<'a>> {
        self.finder.cursor.cell_of(task.0)
    }

    /// Why a worker cannot compute this sweep's results, if it cannot.
    pub(super) fn incompatibility(&self, hello: &Hello, version: &str) -> Option<String> {
        let sweep = self.grid.sweep();
        let differs =
            sweep.revisions.iter().find(|&(name, revision)| hello.revisions.get(name) != Some(revision));
        let lacks = |param: &Param| {
            !hello.parameters.iter().any(|known| known == param.name()) && sweep.depends_on(*param)
        };
        let lacks_feature = |wanted: &str| !hello.features.iter().any(|feature| feature == wanted);
        let difference = match (differs, Param::all().find(lacks)) {
            _ if hello.threads > MAX_THREADS => {
                return Some(format!("a worker may have at most {MAX_THREADS} threads"));
            }
            (Some((name, _)), _) => match hello.revisions.contains_key(name) {
                true => format!("computes `{name}` differently"),
                false => format!("does not know `{name}`"),
            },
            (_, Some(param)) => format!("does not know `{}`", param.name()),
            _ => {
                sweep.needed_features().into_iter().find(|(feature, _)| lacks_feature(feature))?.1.to_owned()
            }
        };
        Some(format!(
            "the worker is snr {version} and {difference}; the coordinator is snr {VERSION}. Install the same version on both"
        ))
    }

    /// The index in this grid of the task with this id, if any. `claimed` is the worker's index for it.
    pub(super) fn find(&mut self, id: Id, claimed: u32) -> Option<TaskIndex> {
        self.finder.find(id, claimed).map(TaskIndex)
    }

    pub(super) fn find_reference(&mut self, task: &TaskRef) -> Option<TaskIndex> {
        self.find(Id::from_bytes(&task.id)?, task.index)
    }

    pub(super) fn find_all(&mut self, tasks: &[TaskRef]) -> Vec<TaskIndex> {
        tasks.iter().filter_map(|task| self.find_reference(task)).collect()
    }

    pub(super) fn check(&mut self, result: TaskResult) -> Result<(NewRow, Record), Malformed> {
        let reference = result.task.ok_or_else(|| Malformed::new("a result names no task"))?;
        let id = decode_id(&reference.id)?;
        let record = Record::decode(&result.record)?;
        let task = self.find(id, reference.index);
        if let (Some(TaskIndex(task)), Ok(outcome)) = (task, &record.result)
            && !outcome.tour.is_empty()
        {
            let cities = self
                .cell_of(TaskIndex(task))
                .and_then(|cell| cell.locate(task).0)
                .map_or(0, |member| member.cities());
            let mut unvisited = vec![true; cities as usize];
            let mut visit = |city: &u32| unvisited.get_mut(*city as usize).is_some_and(std::mem::take);
            if outcome.tour.len() != cities as usize || !outcome.tour.iter().all(&mut visit) {
                return Err(Malformed::new("a tour does not visit each city once"));
            }
        }
        Ok((NewRow { task, id, is_error: record.result.is_err(), record: result.record }, record))
    }
}
