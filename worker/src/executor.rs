//! Runs one task at a time, and turns whatever happens into a record.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use snr_core::instance::Instance;
use snr_core::param::Formulation;
use snr_core::{Checkpoint, Control, Cores, Failure, Id, Outcome, Progress, Subject, solve};
use snr_proto::{InstanceRef, Record, Task, wire};

use crate::instances::Instances;
use crate::program::{Launch, Programs};
use crate::supervision::{SlotState, Supervision};

/// Where instance files and a command's files come from.
pub trait Files {
    /// The content with this id, or `None` if it cannot be had just now.
    fn fetch(&self, id: Id) -> Option<Vec<u8>>;
}

/// What the executors of one process share.
pub struct Runtime {
    name: String,
    allows_commands: bool,
    shows_stderr: bool,
    cores: Cores,
    instances: Instances,
}

impl Runtime {
    /// For up to `threads` executors. Threads that have no task help those that have.
    pub fn new(threads: usize, allows_commands: bool) -> Self {
        let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
        let name = format!("{host}:{}", std::process::id());
        Self {
            name,
            allows_commands,
            shows_stderr: false,
            cores: Cores::new(threads),
            instances: Instances::default(),
        }
    }

    /// Copies what programs write to standard error to this process's own.
    #[must_use]
    pub fn showing_stderr(self) -> Self {
        Self { shows_stderr: true, ..self }
    }

    /// The `worker` of its records: the host's name and the process id.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// An executor for one thread.
    pub fn executor<'a>(&'a self, files: &'a dyn Files) -> Executor<'a> {
        Executor { runtime: self, files, programs: None, contents: HashMap::new() }
    }
}

/// Runs tasks on the calling thread. A command's program lives until this is dropped.
pub struct Executor<'a> {
    runtime: &'a Runtime,
    files: &'a dyn Files,
    programs: Option<Programs>,
    /// The files of the last command.
    contents: HashMap<Id, Arc<[u8]>>,
}

type Watcher<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

enum TaskError {
    /// A file could not be fetched, or the worker is leaving. Neither says anything about the task.
    NotRun,
    Failed(String),
}

impl Executor<'_> {
    /// `None` if a file could not be fetched, which says nothing about the task.
    pub fn run(&mut self, task: &Task) -> Option<Record> {
        self.run_watched(task, &mut |_| ControlFlow::Continue(()))
    }

    /// The same, and calls `watcher` after each iteration.
    pub fn run_watched(&mut self, task: &Task, watcher: Watcher) -> Option<Record> {
        self.run_in_slot(task, &SlotState::default(), None, watcher)
    }

    /// Also `None` if the slot is told to stop. `checkpoint` is where the task goes on from.
    pub(crate) fn run_in_slot(
        &mut self,
        task: &Task,
        slot: &SlotState,
        checkpoint: Option<wire::Checkpoint>,
        watcher: Watcher,
    ) -> Option<Record> {
        let _core = self.runtime.cores.claim();
        let mut seconds = 0.0;
        let result = match catch_unwind(AssertUnwindSafe(|| {
            self.attempt(task, slot, checkpoint, watcher, &mut seconds)
        })) {
            Ok(Ok(outcome)) => Ok(outcome),
            Ok(Err(TaskError::NotRun)) => return None,
            Ok(Err(TaskError::Failed(error))) => Err(error),
            Err(panic) => {
                let message =
                    panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
                Err(format!("the task panicked: {}", message.unwrap_or("no message")))
            }
        };
        Some(Record::new(result, Some(seconds), &self.runtime.name))
    }

    fn attempt(
        &mut self,
        task: &Task,
        slot: &SlotState,
        checkpoint: Option<wire::Checkpoint>,
        watcher: Watcher,
        seconds: &mut f64,
    ) -> Result<Outcome, TaskError> {
        let is_command = task.params.formulation() == Formulation::Command;
        let instance = task.instance.filter(|_| !is_command);
        let prepared = instance
            .map(|instance| self.runtime.instances.get(instance.id(), || self.load(instance)))
            .transpose()?;
        // Taken out of `self`, so that processes left in an unknown state are never used again.
        let mut programs = is_command.then(|| self.programs_for(task)).transpose()?;
        let earlier_seconds = checkpoint.as_ref().map_or(0.0, |checkpoint| checkpoint.seconds);
        let checkpoint = checkpoint.map(|checkpoint| Checkpoint::from_bytes(checkpoint.state));
        let supervision = Supervision::new(task, slot, earlier_seconds);
        let mut program =
            programs.as_mut().map(|programs| programs.for_task(&supervision, &self.runtime.cores));
        let subject = match (prepared.as_deref(), &mut program) {
            (Some((instance, references)), _) => Subject::Tsp(instance, references),
            (None, Some(program)) => {
                Subject::SlowProgram(program, task.instance.map(|instance| instance.id()))
            }
            (None, None) => Subject::Function,
        };
        let solved = checkpoint.transpose().map_err(Failure::Checkpoint).and_then(|checkpoint| {
            let control = Control::default().cores(&self.runtime.cores).supervisor(&supervision);
            solve(&task.params, subject, task.seed, control.resume(checkpoint.as_ref()).watch(&mut *watcher))
        });
        *seconds = supervision.seconds();
        match solved
            .and_then(|outcome| program.as_mut().map_or(Ok(()), |program| program.finish()).map(|()| outcome))
        {
            Ok(outcome) => {
                self.programs = programs.or(self.programs.take());
                Ok(outcome)
            }
            Err(Failure::Checkpoint(error)) => {
                supervision.reject_checkpoints(error.to_string());
                drop(programs);
                self.attempt(task, slot, None, watcher, seconds)
            }
            Err(Failure::Interrupted) => Err(TaskError::NotRun),
            Err(Failure::TimedOut) => {
                let message = format!("timed out after {} s", task.timeout.unwrap_or_default().as_secs_f64());
                Err(TaskError::Failed(
                    program.as_mut().map_or(message.clone(), |program| program.explain_timeout(message)),
                ))
            }
            Err(failure) => Err(TaskError::Failed(failure.to_string())),
        }
    }

    fn load(&self, instance: InstanceRef) -> Result<Instance, TaskError> {
        let loaded = match instance {
            InstanceRef::Generated(recipe) => recipe.generate(),
            InstanceRef::File(id) => Instance::from_bytes(&self.files.fetch(id).ok_or(TaskError::NotRun)?),
        };
        loaded
            .filter(|loaded| loaded.id() == instance.id())
            .ok_or_else(|| TaskError::Failed("the instance is invalid".to_owned()))
    }

    fn programs_for(&mut self, task: &Task) -> Result<Programs, TaskError> {
        if !self.runtime.allows_commands {
            return Err(TaskError::Failed("this worker was started without --allow-commands".to_owned()));
        }
        let launch = Launch::of(task);
        let ids = || launch.files.iter().map(|file| file.content);
        let content = |id| self.contents.get(&id).cloned().or_else(|| self.files.fetch(id).map(Arc::from));
        let contents = ids().map(content).collect::<Option<Vec<_>>>().ok_or(TaskError::NotRun)?;
        self.contents = ids().zip(contents.iter().cloned()).collect();
        Programs::new(self.programs.take(), launch, contents, self.runtime.shows_stderr)
            .map_err(TaskError::Failed)
    }
}

impl Drop for Executor<'_> {
    fn drop(&mut self) {
        self.programs.iter_mut().for_each(Programs::close);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use snr_core::param::{Param, Params};

    use super::*;

    struct Panicking;

    impl Files for Panicking {
        fn fetch(&self, _: Id) -> Option<Vec<u8>> {
            panic!("boom")
        }
    }

    fn task(formulation: &str, instance: Option<InstanceRef>) -> Task {
        let params =
            Params::new(&[(Param::Formulation, formulation.into()), (Param::MuMax, 1.0.into())]).unwrap();
        let digest = params.digest(1);
        Task::new(0, Arc::new(params), digest, instance, 0)
    }

    #[test]
    fn a_panic_is_an_error_of_that_task_alone() {
        let runtime = Runtime::new(1, false);
        let mut executor = runtime.executor(&Panicking);
        let record = executor.run(&task("add", Some(InstanceRef::File(Id::of_file(b""))))).unwrap();
        assert_eq!(record.result.unwrap_err(), "the task panicked: boom");
        assert!(executor.run(&task("sphere", None)).unwrap().result.is_ok());
    }
}
