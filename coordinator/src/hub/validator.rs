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

    /// Returns the reason why a worker cannot compute this sweep's results, or `None` if it can.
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

    /// Returns this grid's index of the task with this id, if any. `claimed` is the worker's index for it.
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
        let receipt = (!result.receipt.is_empty()).then(|| decode_id(&result.receipt)).transpose()?;
        Ok((NewRow { task, id, is_error: record.result.is_err(), record: result.record, receipt }, record))
    }
}

#[cfg(test)]
mod tests {
    use snr_proto::{CHECKPOINTS, COMMAND_PATHS, FRESH_FILES, OPEN_BOUNDS, REVISIONS};

    use super::*;

    /// Returns why a worker of version 0.3 that has only these features is refused for a spec, if it is.
    fn refusal(spec: &str, features: &[&str]) -> Option<String> {
        let spec = crate::spec::parse("s.toml".as_ref(), spec).unwrap();
        let parameters = Param::all().take_while(|&param| param != Param::OutputRules);
        let hello = Hello {
            revisions: spec.grid().sweep().revisions.clone().into_iter().collect(),
            parameters: parameters.map(|param| param.name().to_owned()).collect(),
            features: features.iter().copied().map(str::to_owned).collect(),
            ..Hello::default()
        };
        Validator::new(spec.grid()).incompatibility(&hello, "0.3.0")
    }

    #[test]
    fn a_worker_of_0_3_is_refused_for_the_keys_that_it_lacks() {
        let features = [CHECKPOINTS, COMMAND_PATHS, OPEN_BOUNDS, REVISIONS, FRESH_FILES];
        let plain = |keys| {
            refusal(&format!("formulation = 'program'\ncommand = ['true', '{{v}}']\n{keys}"), &features)
        };
        assert_eq!(plain("outputs.y = { goal = 'max' }"), None);
        for (keys, cause) in [
            ("", "`output_rules`"),
            ("outputs.y = { after = 'y' }", "`output_rules`"),
            ("outputs.y = 'min'\ncutoff = 1", "`cutoff`"),
            ("outputs.y = 'min'\ntemplates = 'Cargo.toml'", "`templates`"),
            ("outputs.y = 'min'\nexit_codes = 10", "`exit_codes`"),
            ("outputs.y = 'min'\nvars.v = [['a']]", "lists"),
            ("outputs.y = 'min'\n[[sweep]]\n[[sweep]]\nvars.v = 1", "only some blocks"),
        ] {
            assert!(plain(keys).is_some_and(|refusal| refusal.contains(cause)), "{keys}");
        }
    }

    #[test]
    fn earlier_workers_are_refused_where_they_would_give_other_rows() {
        let of_0_2 = [CHECKPOINTS, COMMAND_PATHS, OPEN_BOUNDS];
        let command = "formulation = 'command'\nmu_max = 1\ncommand = ['cat']\n";
        assert_eq!(refusal(command, &[]), None);
        for (spec, features, cause) in [
            (format!("{command}lifetime = 'point'\nfiles = 'src/lib.rs'"), &of_0_2[..], "before each start"),
            (format!("{command}dimension = 'program'"), &[], "dimension"),
            (format!("{command}x_min = 0\nx_max = inf"), &[], "open bounds"),
            (command.replace("'cat'", "'cat', '~/data'"), &[], "other arguments"),
            ("formulation = 'sphere'\nmu_max = 1e60".to_owned(), &[], "1e300"),
        ] {
            assert!(refusal(&spec, features).is_some_and(|refusal| refusal.contains(cause)), "{spec}");
        }
    }
}
