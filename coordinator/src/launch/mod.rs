//! Starts workers locally, over SSH, through Slurm or through the user's command, and replaces those that end while there is work.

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

/// A command that has run this long has been accepted by its scheduler.
const TIME_TO_BE_REFUSED: Duration = Duration::from_secs(30);

/// The state that the launchers share with the rest of the run.
#[derive(Clone, Default)]
pub(crate) struct SharedLaunchState(Arc<Mutex<LaunchState>>);

#[derive(Default)]
pub(crate) struct LaunchState {
    /// The tags of launched workers that have joined.
    pub(crate) joined: HashSet<String>,
    /// Launchers that are still trying.
    pub(crate) launchers: usize,
    /// Why the others have given up.
    pub(crate) failures: Vec<String>,
    /// Why what the workers with these tags sent was refused.
    pub(crate) rejected: HashMap<String, String>,
    /// The workers that are connected, launched or not.
    pub(crate) connected: usize,
    /// Why `sbatch` will not take the user's arguments.
    pub(crate) bad_arguments: Option<String>,
    /// The commands of `--launch` that run, by their tags, each with its start.
    pub(crate) launched: HashMap<String, Instant>,
    /// The tasks that have no row yet.
    pub(crate) tasks_left: usize,
    /// Those that launchers have given, so that copies of one command give each only once.
    warnings: HashSet<String>,
    pub(crate) has_user_command: bool,
    pub(crate) slurm_queue: Option<SlurmQueue>,
}

/// The sweep's jobs at the last poll.
#[derive(Clone)]
pub(crate) struct SlurmQueue {
    pub(crate) pending: usize,
    pub(crate) running: usize,
    /// Why they wait.
    pub(crate) reason: Option<String>,
}

impl LaunchState {
    /// Whether any worker is connected, or any launch has its place in a queue.
    fn is_anything_working(&self) -> bool {
        self.connected > 0 || self.launched.values().any(|started| started.elapsed() >= TIME_TO_BE_REFUSED)
    }

    /// Messages that differ only in their numbers, as those of jobs do, count as one.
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

    fn give_up(&self, reason: String) {
        let mut state = self.lock();
        state.launchers -= 1;
        // Copies of one command fail alike, but for their jobs' numbers.
        if !state.failures.iter().any(|known| known.lines().next() == reason.lines().next()) {
            state.failures.push(reason);
        }
    }
}

/// How launched workers are to run.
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

/// A command line for a shell, in which only a leading `~/` of the program is expanded.
fn shell_line(program: &str, arguments: &[String]) -> String {
    let quote = |word: &str| shlex::try_quote(word).unwrap_or_default().into_owned();
    let program =
        program.strip_prefix("~/").map_or_else(|| quote(program), |rest| format!("~/{}", quote(rest)));
    arguments.iter().fold(format!("exec {program}"), |line, argument| format!("{line} {}", quote(argument)))
}
