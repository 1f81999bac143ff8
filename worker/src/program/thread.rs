//! The programs of one thread, and what they keep from task to task.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use snr_core::param::{Formulation, Method};
use snr_core::{Cores, Failure, Id, Outcome};
use snr_proto::Task;

use super::launch::{Contents, Launch};
use super::objective::{ObjectiveProgram, Pool};
use super::optimiser::OptimiserProgram;
use super::plain::{self, Kept};
use super::process::{PrivateFolder, Starter, Surroundings};
use super::slots::{Slot, Slots};
use super::waits::{TIME_TO_KEEP, TIME_TO_KEEP_UNCONFIRMED};
use crate::supervision::Supervision;

/// The programs of one thread. Dropping this kills all their processes.
pub(crate) struct Programs<'r> {
    pool: Pool<'r>,
    /// The working folder of a plain program or an optimiser program.
    folder: PrivateFolder,
    starter: Starter,
    /// The thread's slot. It is the last field, so that it is freed only after the processes have ended.
    slot: Slot<'r>,
}

impl<'r> Programs<'r> {
    /// Takes a slot and sets up a workspace. Returns `None` if the thread must stop before it has a slot.
    pub(crate) fn new(
        slots: &'r Slots,
        surroundings: Surroundings,
        may_run_in_place: bool,
        must_stop: impl Fn() -> bool,
    ) -> Result<Option<Self>, String> {
        let Some(slot) = slots.take(must_stop) else { return Ok(None) };
        let starter = Starter::new(surroundings, may_run_in_place)?;
        Ok(Some(Self { pool: Pool::new(slots, slot.number), folder: starter.new_folder(), starter, slot }))
    }

    /// Returns the ids of the files that a task's programs need.
    pub(crate) fn files_of(task: &Task) -> impl Iterator<Item = Id> {
        let instance = task.file_name.as_ref().and(task.instance).map(|instance| instance.id());
        task.params.files().iter().chain(task.params.method_files()).map(|file| file.content).chain(instance)
    }

    /// Prepares for `task`. The previous task's objective program is ended, unless `task` can use it too.
    pub(crate) fn switch_to(&mut self, task: &Task, contents: Contents) {
        self.starter.contents = contents;
        match task.params.formulation() {
            Formulation::Command => self.pool.switch_to(Launch::of_command(task), &self.starter),
            _ => self.pool.close(),
        }
    }

    /// Runs the task's plain program in this thread's folder. See [`plain::run`].
    pub(crate) fn run_plain(
        &mut self,
        supervision: &Supervision,
        shown: Option<Box<dyn Write>>,
    ) -> (Result<Outcome, Failure>, Option<Kept>) {
        plain::run(&mut self.starter, &mut self.folder, self.slot.number, supervision, shown)
    }

    /// Returns the folder in which the last plain program ran.
    pub(crate) fn working_folder(&self) -> &Path {
        &self.folder.path
    }

    /// Returns the task's objective program and its optimiser program, each only if the task has one.
    pub(crate) fn for_search<'a>(
        &'a mut self,
        supervision: &'a Supervision,
        cores: &'a Cores,
    ) -> (Option<ObjectiveProgram<'a, 'r>>, Option<OptimiserProgram<'a>>) {
        let Self { pool, folder, starter, slot } = self;
        let params = &supervision.task().params;
        (
            (params.formulation() == Formulation::Command)
                .then(|| ObjectiveProgram::new(pool, starter, supervision, cores)),
            (params.method() == Method::External)
                .then(|| OptimiserProgram::new(starter, folder, slot.number, supervision)),
        )
    }

    /// Returns whether a script was edited while it ran, so that its task must run again.
    pub(crate) fn has_seen_edit(&self) -> bool {
        self.starter.has_seen_edit()
    }

    /// Returns how long a thread with no task should keep its programs running.
    pub(crate) fn time_to_keep(&self) -> Duration {
        if self.pool.has_unconfirmed_answers() { TIME_TO_KEEP_UNCONFIRMED } else { TIME_TO_KEEP }
    }

    /// Ends the programs in good order, and returns whether a script was edited while any of them ran.
    pub(crate) fn close(mut self) -> bool {
        self.pool.close();
        self.has_seen_edit()
    }
}
