//! The programs of one thread, and what they keep from task to task.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use snr_core::param::{Formulation, Method};
use snr_core::{Cores, Failure, Id, Outcome};
use snr_proto::Task;

use super::launch::{Contents, Launch};
use super::objective::{Objective, Pool};
use super::optimiser::Optimiser;
use super::plain::{self, Kept};
use super::process::{PrivateFolder, Starter, Surroundings};
use super::slots::{Slot, Slots};
use super::waits::{TIME_TO_KEEP, TIME_TO_KEEP_UNCONFIRMED};
use crate::supervision::Supervision;

/// Dropping it kills them all.
pub(crate) struct Programs<'r> {
    pool: Pool<'r>,
    /// For a plain program or an optimiser.
    folder: PrivateFolder,
    starter: Starter,
    /// Freed last, when no process has it.
    slot: Slot<'r>,
}

impl<'r> Programs<'r> {
    /// `None` if it is told to stop while it waits for a slot.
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

    /// The files that a task's programs need.
    pub(crate) fn files_of(task: &Task) -> impl Iterator<Item = Id> {
        let instance = task.file_name.as_ref().and(task.instance).map(|instance| instance.id());
        task.params.files().iter().chain(task.params.method_files()).map(|file| file.content).chain(instance)
    }

    /// Ends the last task's objective, unless this one can use it.
    pub(crate) fn switch_to(&mut self, task: &Task, contents: Contents) {
        self.starter.contents = contents;
        match task.params.formulation() {
            Formulation::Command => self.pool.switch_to(Launch::of_command(task), &self.starter),
            _ => self.pool.close(),
        }
    }

    /// See [`plain::run`].
    pub(crate) fn run_plain(
        &mut self,
        supervision: &Supervision,
        shown: Option<Box<dyn Write>>,
    ) -> (Result<Outcome, Failure>, Option<Kept>) {
        plain::run(&mut self.starter, &mut self.folder, self.slot.number, supervision, shown)
    }

    /// That of the last plain program.
    pub(crate) fn working_folder(&self) -> &Path {
        &self.folder.path
    }

    /// Those of the two that the task has.
    pub(crate) fn for_search<'a>(
        &'a mut self,
        supervision: &'a Supervision,
        cores: &'a Cores,
    ) -> (Option<Objective<'a, 'r>>, Option<Optimiser<'a>>) {
        let Self { pool, folder, starter, slot } = self;
        let params = &supervision.task().params;
        (
            (params.formulation() == Formulation::Command)
                .then(|| Objective::new(pool, starter, supervision, cores)),
            (params.method() == Method::External)
                .then(|| Optimiser::new(starter, folder, slot.number, supervision)),
        )
    }

    /// Whether a script was edited while it ran, so that its task must run again.
    pub(crate) fn has_seen_edit(&self) -> bool {
        self.starter.has_seen_edit()
    }

    /// How long a thread with no task keeps them.
    pub(crate) fn time_to_keep(&self) -> Duration {
        if self.pool.has_unconfirmed_answers() { TIME_TO_KEEP_UNCONFIRMED } else { TIME_TO_KEEP }
    }

    /// Ends them in good order, and returns whether it [has seen an edit](Self::has_seen_edit) by then.
    pub(crate) fn close(mut self) -> bool {
        self.pool.close();
        self.has_seen_edit()
    }
}
