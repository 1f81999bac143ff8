//! The ways to control a run without changing its numbers: to watch, end or resume it, or lend it threads.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use super::{Checkpoint, CheckpointError, Cores, Proposer};

/// The reason why a task could not run to its end.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The deadline passed.
    #[error("timed out")]
    TimedOut,
    /// The task is invalid, or its objective could not be evaluated.
    #[error("{0}")]
    Other(String),
    /// The task's [`Supervisor`] ended it, and was given its last checkpoint.
    #[error("interrupted")]
    Interrupted,
    /// The task cannot resume from the checkpoint that it was given.
    #[error("the checkpoint is unusable: {0}")]
    Checkpoint(CheckpointError),
}

/// Decides when a run ends early or is saved. It is asked often, so its answers must be cheap.
pub trait Supervisor: Sync {
    /// Returns an error to end the run. After this or any other failure, a last checkpoint is taken.
    fn check(&self) -> Result<(), Failure>;

    /// Returns whether a checkpoint is due.
    fn wants_checkpoint(&self) -> bool;

    /// Receives a checkpoint that the run has taken.
    fn keep(&self, checkpoint: Checkpoint);

    /// Receives the share of its budget that the run has used, from 0 to 1.
    fn advance(&self, _share: f64) {}
}

/// The state of a run after an iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The number of the iteration, counted from 1.
    pub iteration: usize,
    /// The number of evaluations of f so far.
    pub evaluations: u64,
    /// The width of the step just taken, if the method takes steps.
    pub mu: Option<f64>,
    /// The current point.
    pub x: &'a [f64],
    /// The value of f at `x`.
    pub f: f64,
    /// The least value of f so far. It is infinite until some value is finite.
    pub f_best: f64,
    /// The point at which f had the value `f_best`.
    pub x_best: &'a [f64],
}

pub(super) type Watcher<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

/// The surroundings of a run. By default a run has one thread and no deadline.
#[derive(Default)]
pub struct Control<'a> {
    pub(super) resources: Resources<'a>,
    pub(super) watcher: Option<Watcher<'a>>,
    pub(super) checkpoint: Option<&'a Checkpoint>,
    pub(super) proposer: Option<&'a mut dyn Proposer>,
}

impl<'a> Control<'a> {
    /// Spreads samples over whichever of `cores` are idle.
    #[must_use]
    pub fn cores(mut self, cores: &'a Cores) -> Self {
        self.resources.cores = Some(cores);
        self
    }

    /// Ends the run with [`Failure::TimedOut`] once `deadline` has passed.
    #[must_use]
    pub fn deadline(mut self, deadline: Option<Instant>) -> Self {
        self.resources.deadline = deadline;
        self
    }

    /// Lets `supervisor` end the run and take its checkpoints.
    #[must_use]
    pub fn supervisor(mut self, supervisor: &'a dyn Supervisor) -> Self {
        self.resources.supervisor = Some(supervisor);
        self
    }

    /// Resumes the run from `checkpoint`, if there is one.
    #[must_use]
    pub fn resume(mut self, checkpoint: Option<&'a Checkpoint>) -> Self {
        self.checkpoint = checkpoint;
        self
    }

    /// Sets the optimiser of a task whose method is [`External`](crate::param::Method::External).
    #[must_use]
    pub fn proposer(mut self, proposer: &'a mut dyn Proposer) -> Self {
        self.proposer = Some(proposer);
        self
    }

    /// Calls `watcher` after each iteration. If it returns `Break`, the run ends with what it has found.
    #[must_use]
    pub fn watch(mut self, watcher: Watcher<'a>) -> Self {
        self.watcher = Some(watcher);
        self
    }
}

/// The threads that a run may use, and the deadline and supervisor that may end it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Resources<'a> {
    cores: Option<&'a Cores>,
    deadline: Option<Instant>,
    pub(super) supervisor: Option<&'a dyn Supervisor>,
}

impl Resources<'_> {
    /// Returns an error if the deadline has passed or the supervisor ends the run.
    pub(crate) fn check(self) -> Result<(), Failure> {
        match self.deadline {
            Some(deadline) if Instant::now() >= deadline => Err(Failure::TimedOut),
            _ => self.supervisor.map_or(Ok(()), Supervisor::check),
        }
    }

    /// Calls `work` on each of `jobs`, with the help of idle threads. Each thread uses a separate entry of
    /// `scratch`, which grows as needed. `nanoseconds` is the rough cost of all the jobs together: cheap work
    /// stays on the calling thread, since waking another would cost more than it saves.
    pub(crate) fn for_each_job<Job, Scratch: Default + Send>(
        self,
        nanoseconds: usize,
        scratch: &mut Vec<Scratch>,
        jobs: impl ExactSizeIterator<Item = Job> + Send,
        work: impl Fn(&mut Scratch, Job) + Sync,
    ) -> Result<(), Failure> {
        let spare = if nanoseconds > 100_000 { self.cores.and_then(Cores::spare) } else { None };
        let threads = spare.map_or(1, |(_, helpers)| (helpers + 1).min(jobs.len()).max(1));
        scratch.resize_with(scratch.len().max(threads), Scratch::default);
        let jobs = Mutex::new(jobs);
        let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
        let drain = |scratch: &mut Scratch| {
            while let (Ok(()), Some(job)) = (self.check(), next()) {
                work(scratch, job);
            }
        };
        let (own, others) = scratch[..threads].split_at_mut(1);
        match spare {
            Some((pool, _)) => pool.in_place_scope(|scope| {
                for scratch in others {
                    scope.spawn(|_| drain(scratch));
                }
                drain(&mut own[0]);
            }),
            None => drain(&mut own[0]),
        }
        self.check()
    }
}
