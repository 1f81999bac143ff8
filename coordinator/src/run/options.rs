use std::path::PathBuf;
use std::time::Duration;

use crate::server;

/// The options of a run, most of which say where its workers come from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// The `snr` binary on this machine.
    pub snr: PathBuf,
    /// The number of worker processes to start on this machine.
    pub workers: usize,
    /// The number of threads of each local worker.
    pub local_threads: Option<usize>,
    /// The number of threads of each remote worker. By default a worker uses all the cores that it may.
    pub remote_threads: Option<usize>,
    /// The number of cores that each task's program gets. A worker runs that many times fewer tasks at once.
    pub cores_per_task: Option<usize>,
    /// The hosts on which to start a worker through `ssh`.
    pub ssh: Vec<String>,
    /// How many Slurm jobs to keep in the queue.
    pub slurm: Option<usize>,
    /// The arguments that are passed on to `sbatch`.
    pub sbatch_arguments: Vec<String>,
    /// How many copies of `launch_command` to keep alive.
    pub launch: Option<usize>,
    /// A command that runs a worker somewhere and ends when the worker does. One of its arguments is
    /// `{worker}` or `{worker_stdin}`.
    pub launch_command: Vec<String>,
    /// The binary on other machines. By default this is `snr` over SSH, and otherwise the local binary's
    /// path.
    pub remote_snr: Option<String>,
    /// The address to listen on, as `HOST`, `HOST:PORT` or `:PORT`. The default is loopback, or all
    /// interfaces if remote workers are launched.
    pub listen: Option<String>,
    /// The address that workers are told, instead of the addresses of this machine's interfaces.
    pub advertise: Option<String>,
    /// Whether tasks that ended in error run again.
    pub retry_errors: bool,
    /// The time between a running task's checkpoints.
    pub checkpoint_interval: Duration,
}

impl RunOptions {
    /// Returns the options for a run with one local worker, which is the binary at `snr`.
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

    /// Returns whether workers other than the local ones are expected.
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

/// The reason for which a run ended. In each case the finished tasks are stored.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// Every task has a row.
    Complete,
    /// The run was told to stop.
    Interrupted,
    /// The run could not go on, for this reason.
    Stuck(String),
}
