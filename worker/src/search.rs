//! Runs a task's search with its objective program and optimiser program, if any, and winds them up.

use std::ops::ControlFlow;

use snr_core::instance::Instance;
use snr_core::{Checkpoint, Control, Cores, Failure, Outcome, Progress, References, Subject, solve};
use snr_proto::{Record, wire};

use crate::program::{ObjectiveProgram, OptimiserProgram};
use crate::supervision::Supervision;

pub(crate) struct TaskSearch<'a, 'r> {
    pub(crate) supervision: &'a Supervision<'a>,
    pub(crate) cores: &'a Cores,
    pub(crate) cities: Option<(&'a Instance, &'a References)>,
    pub(crate) objective: Option<ObjectiveProgram<'a, 'r>>,
    pub(crate) optimiser: Option<OptimiserProgram<'a>>,
}

impl TaskSearch<'_, '_> {
    pub(crate) fn run(
        mut self,
        checkpoint: Option<wire::Checkpoint>,
        watcher: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
        record: &mut Record,
    ) -> Result<Outcome, Failure> {
        let checkpoint = checkpoint.map(|checkpoint| Checkpoint::from_bytes(checkpoint.state));
        let solved = self.solve(checkpoint.transpose().map_err(Failure::Checkpoint)?, watcher);
        record.seconds = Some(self.supervision.seconds());
        let outcome = solved.map_err(|failure| self.end_in(failure))?;
        if let Some(objective) = &mut self.objective {
            objective.finish()?;
            if outcome.f_best.is_none() && outcome.failed_evaluations >= outcome.evaluations {
                self.supervision.reject_checkpoints("it has no value".to_owned());
                return Err(objective.failure_at_every_point());
            }
            record.is_f_constant = objective.is_constant();
        }
        Ok(outcome)
    }

    fn solve(
        &mut self,
        checkpoint: Option<Checkpoint>,
        watcher: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Outcome, Failure> {
        let task = self.supervision.task();
        let subject = match (self.cities, &mut self.objective) {
            (Some((instance, references)), _) => Subject::Tsp(instance, references),
            (None, Some(objective)) => {
                Subject::SlowProgram(objective, task.instance.map(|instance| instance.id()))
            }
            (None, None) => Subject::Function,
        };
        let mut control = Control::default()
            .cores(self.cores)
            .supervisor(self.supervision)
            .resume(checkpoint.as_ref())
            .watch(watcher);
        if let Some(optimiser) = &mut self.optimiser {
            control = control.proposer(optimiser);
        }
        solve(&task.params, subject, task.seed, control)
    }

    /// Adds details to a time-out, and lets the objective program confirm the answers in the last checkpoint,
    /// so that the checkpoint can be kept. Returns the failure to report.
    fn end_in(&mut self, mut failure: Failure) -> Failure {
        if failure == Failure::TimedOut {
            let message = self.supervision.timeout_message();
            failure = match (&mut self.objective, &mut self.optimiser) {
                (Some(objective), _) => objective.explain_timeout(message),
                (None, Some(optimiser)) => optimiser.fail(message),
                (None, None) => Failure::Other(message),
            };
        }
        if let Some(objective) = &mut self.objective {
            objective.confirm_last_answers();
        }
        failure
    }
}
