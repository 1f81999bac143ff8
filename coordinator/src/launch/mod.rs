//! Starts workers locally, over SSH, through Slurm or through the user's command, and replaces the workers
//! that end while there is work.

mod policy;
mod process;
mod slurm;
mod target;

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub(crate) use process::{Launcher, MAX_SSH_LOGINS};
pub(crate) use slurm::Slurm;
pub(crate) use target::{Target, UserCommand};

/// The time after which a `--launch` command that still runs is taken to be accepted by its scheduler.
const TIME_TO_BE_REFUSED: Duration = Duration::from_secs(30);

/// The state that the launchers share with the rest of the run.
#[derive(Clone, Default)]
pub(crate) struct SharedLaunchState(Arc<Mutex<LaunchState>>);

#[derive(Default)]
pub(crate) struct LaunchState {
    /// The tags of launched workers that have joined.
    pub(crate) joined: HashSet<String>,
    /// The number of launchers that have not given up.
    pub(crate) launchers: usize,
    /// The reasons for which launchers have given up.
    pub(crate) give_up_reasons: Vec<String>,
    /// The reason for which the coordinator refused a worker's message, by the worker's tag.
    pub(crate) rejected: HashMap<String, String>,
    /// The number of workers that are connected, whether or not a launcher started them.
    pub(crate) connected: usize,
    /// The message with which Slurm refused the user's arguments for `sbatch`. It ends the run.
    pub(crate) bad_arguments: Option<String>,
    /// The start time of each `--launch` command that is running or whose worker is awaited, by its tag.
    pub(crate) launched: HashMap<String, Instant>,
    /// The number of tasks that have no row yet.
    pub(crate) tasks_left: usize,
    /// The warnings logged so far, without their digits, so that copies of one command do not repeat them.
    warnings: HashSet<String>,
    pub(crate) has_user_command: bool,
    pub(crate) slurm_queue: Option<SlurmQueue>,
}

/// The state of the sweep's Slurm jobs at the last poll.
#[derive(Clone)]
pub(crate) struct SlurmQueue {
    pub(crate) pending: usize,
    pub(crate) running: usize,
    /// The reason for which jobs wait. An unusual reason is preferred to an ordinary one.
    pub(crate) reason: Option<String>,
}

impl LaunchState {
    /// Returns whether any worker is connected, or any `--launch` command seems to have its job queued.
    fn is_anything_working(&self) -> bool {
        self.connected > 0 || self.launched.values().any(|started| started.elapsed() >= TIME_TO_BE_REFUSED)
    }

    /// Takes a launch that brought no worker off the record, and returns whether anything else is working. If
    /// its job was queued and then failed, other queued jobs do not count, since they will probably fail alike.
    fn remove_failed_launch(&mut self, tag: &str) -> bool {
        match self.launched.remove(tag) {
            Some(started) if started.elapsed() >= TIME_TO_BE_REFUSED => self.connected > 0,
            _ => self.is_anything_working(),
        }
    }

    /// Logs a warning unless it has been logged before. Messages that differ only in their digits, such as
    /// job ids, count as the same warning.
    fn warn_once(&mut self, message: &str) {
        if self.warnings.insert(message.replace(|c: char| c.is_ascii_digit(), "")) {
            log::warn!("{}", message.trim_end());
        }
    }
}

impl SharedLaunchState {
    pub(crate) fn lock(&self) -> MutexGuard<'_, LaunchState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Records that one launcher has given up, and why.
    fn give_up(&self, reason: String) {
        let mut state = self.lock();
        state.launchers -= 1;
        // Copies of one command fail alike but for their job ids, so only first lines are compared.
        if !state.give_up_reasons.iter().any(|known| known.lines().next() == reason.lines().next()) {
            state.give_up_reasons.push(reason);
        }
    }
}

/// The options that launched workers get on their command line.
#[derive(Clone)]
pub(crate) struct WorkerFlags {
    pub(crate) threads: Option<usize>,
    pub(crate) cores_per_task: Option<usize>,
    pub(crate) allow_commands: bool,
}

impl WorkerFlags {
    fn arguments(&self, join: &str) -> Vec<String> {
        let mut arguments = vec!["worker".to_owned(), format!("--join={join}")];
        arguments.extend(self.threads.map(|threads| format!("--threads={threads}")));
        arguments.extend(self.cores_per_task.map(|cores| format!("--cores-per-task={cores}")));
        arguments.extend(self.allow_commands.then(|| "--allow-commands".to_owned()));
        arguments
    }
}

/// Returns a shell command that runs `program` with `exec`. Every word is quoted, so the shell expands
/// nothing but a leading `~/` in `program`.
fn shell_line(program: &str, arguments: &[String]) -> String {
    let quote = |word: &str| shlex::try_quote(word).unwrap_or_default().into_owned();
    let program =
        program.strip_prefix("~/").map_or_else(|| quote(program), |rest| format!("~/{}", quote(rest)));
    arguments.iter().fold(format!("exec {program}"), |line, argument| format!("{line} {}", quote(argument)))
}

#[test]
fn queued_jobs_excuse_a_refusal_but_not_a_job_that_failed_after_it_was_queued() {
    let (now, earlier) = (Instant::now(), Instant::now() - TIME_TO_BE_REFUSED);
    let launches = [("queued", earlier), ("failed", earlier), ("refused", now)];
    let launched = launches.map(|(tag, started)| (tag.to_owned(), started)).into();
    let mut state = LaunchState { launched, ..LaunchState::default() };
    assert!(state.remove_failed_launch("refused"));
    assert!(!state.remove_failed_launch("failed"));
    state.connected = 1;
    assert!(state.remove_failed_launch("queued"));
}
