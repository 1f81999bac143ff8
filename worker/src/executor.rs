//! Runs one task at a time, and turns whatever happens into a record.

use std::io::Write;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use snr_core::instance::Instance;
use snr_core::param::Formulation;
use snr_core::{Cores, Failure, Id, Outcome, Progress};
use snr_proto::{InstanceRef, Record, Task, wire};

use crate::cache::{Cache, Instances};
use crate::hold::{Hold, Validity};
use crate::program::{Contents, Kept, Programs, STRAY_NUMBER, Slots, Surroundings};
use crate::resources::thread_variables;
use crate::search::TaskSearch;
use crate::supervision::{SlotState, Supervision};

/// The file descriptors that one thread needs: enough for the pipes of an objective program, an optimiser
/// program and their watchdog, while one of them is starting.
const FILES_PER_THREAD: u64 = 24;
const OTHER_FILES: u64 = 128;

/// The source of instance files, and of the files that users' programs need.
pub trait Files {
    /// Returns the content of the file with this id, or `None` if it cannot be fetched at the moment.
    fn fetch(&self, id: Id) -> Option<Vec<u8>>;

    /// Sends a task's kept files on, and returns their receipt, or `None` if it was told to stop first.
    #[doc(hidden)]
    fn keep(&self, _task: &Task, _kept: Kept, _must_stop: &dyn Fn() -> bool) -> Option<Vec<u8>> {
        Some(Vec::new())
    }

    /// Returns the writer to which a plain program's standard output is copied, if there is one.
    #[doc(hidden)]
    fn standard_output(&self) -> Option<Box<dyn Write>> {
        None
    }

    /// Lets the implementation look at a plain program's working folder after its run.
    #[doc(hidden)]
    fn inspect(&self, _working_folder: &Path) {}
}

/// The state that the executors of one process share.
pub struct Runtime {
    name: String,
    allows_commands: bool,
    surroundings: Surroundings,
    cores: Cores,
    slots: Slots,
    instances: Instances,
    contents: Cache<Vec<u8>>,
}

impl Runtime {
    /// Creates a runtime for up to `threads` executors. Threads that have no task help with running tasks.
    pub fn new(threads: usize, allows_commands: bool) -> Self {
        raise_file_limit(OTHER_FILES + FILES_PER_THREAD * threads as u64);
        let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
        let name = format!("{host}:{}", std::process::id());
        Self {
            name,
            allows_commands,
            surroundings: Surroundings { shows_stderr: false, variables: thread_variables(None) },
            cores: Cores::new(threads),
            slots: Slots::new(threads),
            instances: Instances::default(),
            contents: Cache::default(),
        }
    }

    /// Copies what programs write to standard error to the standard error of this process.
    #[must_use]
    pub fn showing_stderr(mut self) -> Self {
        self.surroundings.shows_stderr = true;
        self
    }

    pub(crate) fn with_cores_per_task(mut self, cores: Option<usize>) -> Self {
        self.surroundings.variables = thread_variables(cores);
        self
    }

    /// Returns the name that records carry as their `worker`: the host's name and the process id.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Creates an executor for one thread.
    pub fn executor<'a>(&'a self, files: &'a dyn Files) -> Executor<'a> {
        Executor { runtime: self, files, programs: None, has_seen_edit: false }
    }
}

/// Raises the limit on open files to `wanted`, as far as the hard limit allows. It goes no higher than
/// needed, since programs inherit the limit, and some close every descriptor up to it.
fn raise_file_limit(wanted: u64) {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let allowed = wanted.min(maximum.unwrap_or(u64::MAX));
    if current.is_some_and(|current| current < allowed) {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(allowed), maximum });
    }
}

/// Runs tasks on the calling thread. Programs that are kept between tasks end when the executor is dropped.
pub struct Executor<'a> {
    runtime: &'a Runtime,
    files: &'a dyn Files,
    programs: Option<Programs<'a>>,
    /// Whether a script was edited while it ran in place. If so, this executor runs copies of all scripts.
    has_seen_edit: bool,
}

/// The result of one attempt to run a task.
pub(crate) struct Attempt {
    /// The task's record, or `None` if the task was interrupted and must run again.
    pub(crate) record: Option<Record>,
    pub(crate) hold: Hold,
    /// The receipt for the files that the coordinator has of this attempt. It is empty if none are kept.
    pub(crate) receipt: Vec<u8>,
}

impl Attempt {
    /// Returns the record to report, given the validity of the hold, or `None` if the task must run again.
    pub(crate) fn under(self, validity: Validity) -> Option<Record> {
        let record = self.record?;
        match validity {
            Validity::Counts => Some(record),
            Validity::Shifted => {
                Some(Record::new(Err(STRAY_NUMBER.to_owned()), record.seconds, &record.worker))
            }
            Validity::Unknown => None,
        }
    }
}

type Watcher<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

impl<'a> Executor<'a> {
    /// Runs a task. Returns `None` if a file could not be fetched, which says nothing about the task.
    pub fn run(&mut self, task: &Task) -> Option<Record> {
        self.run_watched(task, &mut |_| ControlFlow::Continue(()))
    }

    /// Runs a task as `run` does, and calls `watcher` after each iteration.
    pub fn run_watched(&mut self, task: &Task, watcher: Watcher) -> Option<Record> {
        loop {
            let had_seen_edit = self.has_seen_edit;
            let attempt = self.run_in_slot(task, &SlotState::for_task(task), None, watcher);
            if attempt.hold.validity_of_answers().is_none() {
                self.close_programs();
            }
            let validity = attempt.hold.validity_of_answers().unwrap_or(Validity::Unknown);
            let record = attempt.under(validity);
            if record.is_some() || self.has_seen_edit == had_seen_edit {
                return record;
            }
        }
    }

    /// Makes one attempt at a task, resuming from `checkpoint` if there is one. A panic becomes an error.
    pub(crate) fn run_in_slot(
        &mut self,
        task: &Task,
        slot: &SlotState,
        checkpoint: Option<wire::Checkpoint>,
        watcher: Watcher,
    ) -> Attempt {
        let _core = self.runtime.cores.claim();
        let mut record = Record::new(Err(String::new()), Some(0.0), &self.runtime.name);
        let mut attempt = Attempt { record: None, hold: Hold::default(), receipt: Vec::new() };
        let work =
            AssertUnwindSafe(|| self.attempt(task, slot, checkpoint, watcher, &mut record, &mut attempt));
        record.result = match catch_unwind(work) {
            Ok(Err(Failure::Interrupted)) => {
                return Attempt { hold: attempt.hold.without_answers(), ..attempt };
            }
            Ok(result) => result.map_err(|failure| failure.to_string()),
            Err(panic) => {
                let message =
                    panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
                Err(format!("the task panicked: {}", message.unwrap_or("no message")))
            }
        };
        if task.params.runs_programs() {
            attempt.hold.await_signal();
        }
        let hold = if record.result.is_ok() { attempt.hold } else { attempt.hold.without_answers() };
        Attempt { record: Some(record), hold, receipt: attempt.receipt }
    }

    /// Runs a task, and fills in the hold and receipt of `attempt` and all of `record` except its result. A
    /// file that cannot be fetched counts as an interruption, since neither says anything about the task.
    fn attempt(
        &mut self,
        task: &Task,
        slot: &SlotState,
        checkpoint: Option<wire::Checkpoint>,
        watcher: Watcher,
        record: &mut Record,
        attempt: &mut Attempt,
    ) -> Result<Outcome, Failure> {
        let mut cities = None;
        if let Some(instance) = task.instance
            && task.params.formulation().is_tsp()
        {
            cities = Some(self.runtime.instances.get(instance.id(), || self.load(instance))?);
        }
        // The programs are taken out of `self`, so that processes left in an unknown state are never reused.
        let mut programs = task.params.runs_programs().then(|| self.programs_for(task, slot)).transpose()?;
        let supervision =
            Supervision::new(task, slot, checkpoint.as_ref().map_or(0.0, |checkpoint| checkpoint.seconds));
        let cores = &self.runtime.cores;
        let result = match &mut programs {
            Some(programs) if task.params.formulation() == Formulation::Program => {
                let (result, kept) = programs.run_plain(&supervision, self.files.standard_output());
                record.seconds = Some(supervision.seconds());
                self.files.inspect(programs.working_folder());
                if let Some(kept) = kept {
                    attempt.receipt =
                        self.files.keep(task, kept, &|| slot.must_stop()).ok_or(Failure::Interrupted)?;
                }
                result
            }
            programs => {
                let (objective, optimiser) = programs
                    .as_mut()
                    .map_or((None, None), |programs| programs.for_search(&supervision, cores));
                let cities = cities.as_deref().map(|(instance, references)| (instance, references));
                TaskSearch { supervision: &supervision, cores, cities, objective, optimiser }.run(
                    checkpoint,
                    &mut *watcher,
                    record,
                )
            }
        };
        attempt.hold = supervision.hold();
        if programs.as_ref().is_some_and(Programs::has_seen_edit) {
            self.has_seen_edit = true;
            return Err(Failure::Interrupted);
        }
        match &result {
            Ok(_) => self.programs = programs.or(self.programs.take()),
            Err(Failure::Checkpoint(error)) => {
                supervision.reject_checkpoints(error.to_string());
                drop(programs);
                return self.attempt(task, slot, None, watcher, record, attempt);
            }
            Err(_) => {
                (record.best_so_far, record.overran) = (supervision.best_so_far(), supervision.overran())
            }
        }
        result
    }

    fn load(&self, instance: InstanceRef) -> Result<Instance, Failure> {
        let loaded = match instance {
            InstanceRef::Generated(recipe) => recipe.generate(),
            InstanceRef::File(id) => Instance::from_bytes(&self.files.fetch(id).ok_or(Failure::Interrupted)?),
        };
        loaded
            .filter(|loaded| loaded.id() == instance.id())
            .ok_or_else(|| Failure::Other("the instance is invalid".to_owned()))
    }

    fn programs_for(&mut self, task: &Task, slot: &SlotState) -> Result<Programs<'a>, Failure> {
        if !self.runtime.allows_commands {
            return Err(Failure::Other("this worker was started without --allow-commands".to_owned()));
        }
        let content = |id| Ok((id, self.runtime.contents.get(id, || self.fetch_checked(id))?));
        let contents: Contents = Programs::files_of(task).map(content).collect::<Result<_, _>>()?;
        let mut programs = match self.programs.take() {
            Some(programs) => programs,
            None => Programs::new(
                &self.runtime.slots,
                self.runtime.surroundings.clone(),
                !self.has_seen_edit,
                || slot.must_stop(),
            )
            .map_err(Failure::Other)?
            .ok_or(Failure::Interrupted)?,
        };
        programs.switch_to(task, contents);
        Ok(programs)
    }

    /// Fetches a file, checks it against its id, and returns its content and size.
    fn fetch_checked(&self, id: Id) -> Result<(Vec<u8>, usize), Failure> {
        let content = self.files.fetch(id).ok_or(Failure::Interrupted)?;
        if Id::of_file(&content) != id {
            return Err(Failure::Other("a file of the command is damaged".to_owned()));
        }
        let bytes = content.len();
        Ok((content, bytes))
    }

    pub(crate) fn has_programs(&self) -> bool {
        self.programs.is_some()
    }

    /// Ends the programs kept from earlier tasks, if they have been idle for long or another task needs their
    /// slot.
    pub(crate) fn end_unused_programs(&mut self, idle_time: Duration) {
        let is_expired = self.programs.as_ref().is_some_and(|programs| idle_time >= programs.time_to_keep());
        if is_expired || self.runtime.slots.take_request() {
            self.close_programs();
        }
    }

    fn close_programs(&mut self) {
        if let Some(programs) = self.programs.take() {
            self.has_seen_edit |= programs.close();
        }
    }
}

impl Drop for Executor<'_> {
    fn drop(&mut self) {
        self.close_programs();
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
