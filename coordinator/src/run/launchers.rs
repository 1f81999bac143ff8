//! The launchers of one run.

use std::sync::Arc;

use snr_proto::JoinFile;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;

use super::options::RunOptions;
use crate::folder::JOIN;
use crate::launch::{Launcher, MAX_SSH_LOGINS, SharedLaunchState, Slurm, Target, UserCommand, WorkerFlags};
use crate::{Error, Folder};

pub(super) struct Launchers<'a> {
    options: &'a RunOptions,
    allow_commands: bool,
    /// The Slurm launcher. This is `None` once it has started, or if the run does not use Slurm.
    slurm: Option<Slurm>,
    command: Option<Arc<UserCommand>>,
    launch_state: SharedLaunchState,
    stop: watch::Sender<()>,
    running: JoinSet<()>,
}

impl<'a> Launchers<'a> {
    pub(super) fn new(folder: &Folder, options: &'a RunOptions, allow_commands: bool) -> Result<Self, Error> {
        let slurm =
            options.slurm.map(|jobs| Slurm::new(folder, jobs, &options.sbatch_arguments)).transpose()?;
        let mut command = None;
        if options.launch.is_some() {
            let join =
                folder.path().canonicalize().map_err(|error| Error::io(folder.path(), error))?.join(JOIN);
            let snr = options.remote_snr.as_deref().map_or(options.snr.to_string_lossy(), Into::into);
            command = Some(
                UserCommand::new(&options.launch_command, &snr, join.to_string_lossy().into_owned()).into(),
            );
        }
        Ok(Self {
            command,
            options,
            allow_commands,
            slurm,
            launch_state: SharedLaunchState::default(),
            stop: watch::Sender::new(()),
            running: JoinSet::new(),
        })
    }

    pub(super) fn launch_state(&self) -> SharedLaunchState {
        self.launch_state.clone()
    }

    pub(super) fn start(&mut self, local_join: &JoinFile, remote_join: &JoinFile) -> Result<(), Error> {
        let Self { options, allow_commands, .. } = *self;
        let [local, remote] = [options.local_threads, options.remote_threads].map(|threads| WorkerFlags {
            threads,
            cores_per_task: options.cores_per_task,
            allow_commands,
        });
        self.launch_state.lock().launchers = options.launchers();
        if let Some(slurm) = self.slurm.take() {
            slurm.write_script(
                options.remote_snr.as_deref().unwrap_or(&options.snr.to_string_lossy()),
                &remote,
            )?;
            self.running.spawn(slurm.maintain(self.launch_state(), self.stop.subscribe()));
        }
        let local_workers = std::iter::repeat_n(
            (Target::Local { snr: options.snr.clone() }, &local, local_join),
            options.workers,
        );
        let snr = options.remote_snr.as_deref().unwrap_or("snr");
        let ssh_workers = options
            .ssh
            .iter()
            .map(|host| (Target::Ssh { host: host.clone(), snr: snr.to_owned() }, &remote, remote_join));
        let copies = |command: &Arc<UserCommand>| {
            std::iter::repeat_n(
                (Target::Command(command.clone()), &remote, remote_join),
                options.launch.unwrap_or(0),
            )
        };
        let commands = self.command.iter().flat_map(copies);
        self.launch_state.lock().has_user_command = self.command.is_some();
        let logins = Arc::new(Semaphore::new(MAX_SSH_LOGINS));
        for (number, (target, flags, join)) in local_workers.chain(ssh_workers).chain(commands).enumerate() {
            let launcher = Launcher {
                target,
                number,
                flags: flags.clone(),
                join: join.to_text(),
                launch_state: self.launch_state(),
                logins: logins.clone(),
            };
            self.running.spawn(launcher.keep_running(self.stop.subscribe()));
        }
        Ok(())
    }

    /// Ends all launched workers, and any Slurm jobs that an earlier run left.
    pub(super) async fn stop(self) {
        self.stop.send_replace(());
        if let Some(slurm) = self.slurm {
            slurm.cancel().await;
        }
        self.running.join_all().await;
    }
}
