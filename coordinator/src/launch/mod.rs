//! Starts workers locally, over SSH, through Slurm or through the user's command, and replaces those that end while there is work.

mod process;
mod slurm;
mod target;

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use process::{Launcher, MAX_SSH_LOGINS};
pub(crate) use slurm::Slurm;
pub(crate) use target::{Target, UserCommand};

/// The state that the launchers share with the hub.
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
    /// The tags of the commands of `--launch` that run.
    pub(crate) launched: HashSet<String>,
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
    pub(crate) allow_commands: bool,
}

impl WorkerFlags {
    fn arguments(&self, join: &str) -> Vec<String> {
        let mut arguments = vec!["worker".to_owned(), format!("--join={join}")];
        arguments.extend(self.threads.map(|threads| format!("--threads={threads}")));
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
