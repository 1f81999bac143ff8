use std::path::PathBuf;
use std::time::Duration;

use crate::server;

/// Where a run's workers come from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// The `snr` binary on this machine.
    pub snr: PathBuf,
    /// How many worker processes to start here.
    pub workers: usize,
    /// The threads of each of those.
    pub local_threads: Option<usize>,
    /// The threads of each remote worker. By default it uses all that it may.
    pub remote_threads: Option<usize>,
    /// The threads that each program has of its own. A worker runs that many times fewer tasks at once.
    pub cores_per_task: Option<usize>,
    /// Hosts to start a worker on through `ssh`.
    pub ssh: Vec<String>,
    /// How many Slurm jobs to keep in the queue.
    pub slurm: Option<usize>,
    /// Passed on to `sbatch`.
    pub sbatch_arguments: Vec<String>,
    /// How many copies of `launch_command` to keep alive.
    pub launch: Option<usize>,
    /// A command that runs a worker somewhere and ends with it. It has `{worker}` or `{worker_stdin}`.
    pub launch_command: Vec<String>,
    /// The binary on other machines. By default `snr` over SSH, and otherwise this machine's path.
    pub remote_snr: Option<String>,
    /// `HOST`, `HOST:PORT` or `:PORT`. By default loopback, or all interfaces with remote workers.
    pub listen: Option<String>,
    /// The address to tell workers, in place of the interfaces' own.
    pub advertise: Option<String>,
    /// Whether tasks that ended in error run again.
    pub retry_errors: bool,
    /// The time between a running task's checkpoints.
    pub checkpoint_interval: Duration,
}

impl RunOptions {
    /// One local worker, which is the binary at `snr`.
    pub fn new(snr: PathBuf) -> Self {
        Self {
            snr,
            workers: 1,
            local_threads: None,
            remote_threads: None,
            cores_per_task: None,
            ssh: Vec::new(),
            slurm: None,
            sbatch_arguments: Vec::new(),
            launch: None,
            launch_command: Vec::new(),
            remote_snr: None,
            listen: None,
            advertise: None,
            retry_errors: false,
            checkpoint_interval: Duration::from_secs(30),
        }
    }

    pub(super) fn launchers(&self) -> usize {
        self.workers + self.ssh.len() + usize::from(self.slurm.is_some()) + self.launch.unwrap_or(0)
    }

    /// Whether workers other than the local ones are expected.
    pub(super) fn expects_others(&self) -> bool {
        self.workers == 0 || self.launchers() > self.workers || self.listen.is_some()
    }

    pub(super) fn listen_address(&self) -> &str {
        match (&self.listen, self.advertise.as_deref().and_then(server::ipv6_host)) {
            (Some(address), _) => address,
            (None, Some(ip)) if ip.is_loopback() => "::1",
            (None, Some(_)) => ":0",
            (None, None) if self.launchers() > self.workers => ":0",
            (None, None) => "127.0.0.1",
        }
    }
}

/// Why a run ended. In each case what was done is stored.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// Every task has a row.
    Complete,
    /// It was told to stop.
    Interrupted,
    /// It could not go on, for this reason.
    Stuck(String),
}
