//! What is simulated, and what came of it.

use std::collections::BTreeSet;
use std::path::Path;

use snr_coordinator::Ending;
use snr_coordinator::spec::{Spec, parse};

use super::checkpoints::STEPS;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Job {
    pub(crate) seconds: f64,
    pub(crate) is_command: bool,
    /// On every worker.
    pub(crate) fails: bool,
    pub(crate) kills_its_worker: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Fault {
    Kill,
    Terminate,
    /// For so many seconds.
    Freeze(f64),
    /// The worker's commands fail from now on, or work again.
    Break,
    Mend,
    /// The worker's results cannot be read.
    Garble,
    /// It ends, and no other takes its place.
    Leave,
    /// It reconnects with endless tasks of an earlier spec on its idle threads.
    HoldStaleTasks,
    KillCoordinator,
    /// Ctrl-C, and a new run a moment later.
    InterruptCoordinator,
    FreezeCoordinator(f64),
    DamageCheckpoints,
}

#[derive(Default)]
pub(crate) struct Scenario {
    pub(crate) jobs: Vec<Job>,
    /// Threads, and whether it runs commands.
    pub(crate) workers: Vec<(u32, bool)>,
    /// When, what, and to which worker.
    pub(crate) faults: Vec<(f64, Fault, usize)>,
    pub(crate) round_trip: f64,
    /// The coordinator's seconds for a message, and for each result in it.
    pub(crate) costs: (f64, f64),
    /// The hub's real time is charged too, which grows with the number of workers. No history is kept.
    pub(crate) is_benchmark: bool,
    pub(crate) takes_checkpoints: bool,
    pub(crate) checks_invariants: bool,
    /// Its workers know nothing of revisions.
    pub(crate) has_old_workers: bool,
}

/// What happened to a job.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    /// The step at which each of its starts began.
    pub(crate) starts: Vec<u64>,
    /// Its rows in the store, each with its error.
    pub(crate) rows: Vec<Option<String>>,
    /// How often a worker crashed after it had been given the task.
    pub(crate) crashes: u32,
}

impl History {
    pub(crate) fn is_given_up(&self) -> bool {
        self.rows.iter().flatten().any(|error| error.contains("took down"))
    }
}

pub(crate) struct Stats {
    pub(crate) seconds: f64,
    pub(crate) ending: Ending,
    pub(crate) jobs: Vec<History>,
    /// By worker: the tasks that it started, and the times that it was refused.
    pub(crate) started: Vec<usize>,
    pub(crate) refusals: Vec<u32>,
    pub(crate) dropped_workers: u32,
    /// To the coordinator.
    pub(crate) messages: usize,
    /// The jobs that have one in the store at the end.
    pub(crate) checkpoints_left: Vec<usize>,
    /// What the status said whenever nothing had started for a minute beside an idle worker.
    pub(crate) reasons_for_waiting: BTreeSet<String>,
}

impl Scenario {
    /// A task's seed is the number of its job.
    pub(super) fn spec(&self) -> Spec {
        let block = |is_command, formulation: &str| {
            let seeds: Vec<_> =
                (0..self.jobs.len()).filter(|&job| self.jobs[job].is_command == is_command).collect();
            match seeds.len() {
                0 => String::new(),
                all if all == self.jobs.len() => format!("[[sweep]]\n{formulation}\nseeds = {all}\n"),
                _ => format!("[[sweep]]\n{formulation}\nseeds = {seeds:?}\n"),
            }
        };
        let blocks =
            block(false, "formulation = 'sphere'") + &block(true, "formulation = 'command'\ncommand = ['f']");
        parse(
            Path::new("s.toml"),
            &format!("mu_max = 0.1\nstart = 9\nsamples = 2\nmax_iterations = {STEPS}\n{blocks}"),
        )
        .unwrap()
    }
}
