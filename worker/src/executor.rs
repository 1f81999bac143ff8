//! Runs one task at a time, and turns whatever happens into a record.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use snr_core::instance::Instance;
use snr_core::param::Formulation;
use snr_core::{Control, Cores, Failure, Id, Outcome, Progress, Subject, solve};
use snr_proto::{InstanceRef, Record, Task};

use crate::instances::Instances;
use crate::program::{Launch, Program};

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
        Executor { runtime: self, files, program: None }
    }
}

/// Runs tasks on the calling thread. A command's program lives until this is dropped.
pub struct Executor<'a> {
    runtime: &'a Runtime,
    files: &'a dyn Files,
    program: Option<Program>,
}

type Watcher<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

enum TaskError {
    FileUnavailable,
    Failed(String),
}

impl Executor<'_> {
    /// `None` if a file could not be fetched, which says nothing about the task.
    pub fn run(&mut self, task: &Task) -> Option<Record> {
        self.run_watched(task, &mut |_| ControlFlow::Continue(()))
    }

    /// The same, and calls `watcher` after each iteration.
    pub fn run_watched(&mut self, task: &Task, watcher: Watcher) -> Option<Record> {
        let _core = self.runtime.cores.claim();
        let mut started = Instant::now();
        let attempt = catch_unwind(AssertUnwindSafe(|| self.attempt(task, watcher, &mut started)));
        let result = match attempt {
            Ok(Ok(outcome)) => Ok(outcome),
            Ok(Err(TaskError::FileUnavailable)) => return None,
            Ok(Err(TaskError::Failed(error))) => Err(error),
            Err(panic) => {
                let message =
                    panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
                Err(format!("the task panicked: {}", message.unwrap_or("no message")))
            }
        };
        Some(Record::new(result, Some(started.elapsed().as_secs_f64()), &self.runtime.name))
    }

    fn attempt(
        &mut self,
        task: &Task,
        watcher: Watcher,
        started: &mut Instant,
    ) -> Result<Outcome, TaskError> {
        let prepared =
            task.instance.map(|instance| self.runtime.instances.get(instance.id(), || self.load(instance)));
        let prepared = prepared.transpose()?;
        // Taken out, so that a program left in an unknown state is never used again.
        let mut program = self.program.take();
        let is_command = task.params.formulation() == Formulation::Command;
        if is_command {
            program = Some(self.program_for(task, program)?);
        }
        *started = Instant::now();
        let deadline = task.timeout.and_then(|timeout| started.checked_add(timeout));
        let subject = match (prepared.as_deref(), program.as_mut().filter(|_| is_command)) {
            (Some((instance, references)), _) => Subject::Tsp(instance, references),
            (None, Some(program)) => Subject::Program(program.until(deadline)),
            (None, None) => Subject::Function,
        };
        let control = Control::default().cores(&self.runtime.cores).deadline(deadline).watch(watcher);
        let failure = match solve(&task.params, subject, task.seed, control) {
            Ok(outcome) => {
                self.program = program;
                return Ok(outcome);
            }
            Err(Failure::TimedOut) => {
                format!("timed out after {} s", task.timeout.unwrap_or_default().as_secs_f64())
            }
            Err(failure) => failure.to_string(),
        };
        Err(TaskError::Failed(match program.filter(|_| is_command) {
            Some(program) => program.explain(failure),
            None => failure,
        }))
    }

    fn load(&self, instance: InstanceRef) -> Result<Instance, TaskError> {
        let loaded = match instance {
            InstanceRef::Generated(recipe) => recipe.generate(),
            InstanceRef::File(id) => {
                Instance::from_bytes(&self.files.fetch(id).ok_or(TaskError::FileUnavailable)?)
            }
        };
        loaded
            .filter(|loaded| loaded.id() == instance.id())
            .ok_or_else(|| TaskError::Failed("the instance is invalid".to_owned()))
    }

    fn program_for(&self, task: &Task, running: Option<Program>) -> Result<Program, TaskError> {
        if !self.runtime.allows_commands {
            return Err(TaskError::Failed("this worker was started without --allow-commands".to_owned()));
        }
        let launch =
            Launch { arguments: task.params.arguments(task.seed), files: task.params.files().to_vec() };
        if let Some(mut running) = running
            && running.serves(&launch)
        {
            return Ok(running);
        }
        let contents =
            launch.files.iter().map(|file| self.files.fetch(file.content)).collect::<Option<Vec<_>>>();
        Program::start(launch, &contents.ok_or(TaskError::FileUnavailable)?, self.runtime.shows_stderr)
            .map_err(TaskError::Failed)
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
