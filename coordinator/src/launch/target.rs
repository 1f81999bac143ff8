//! Where a launched worker runs, and the command that puts it there.

use std::path::PathBuf;
use std::process::ExitStatus;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::process::Command;

use super::policy::Policy;
use super::{WorkerFlags, shell_line, slurm};
use crate::Error;
use crate::hub::Origin;

const WORKER: &str = "{worker}";
const WORKER_STDIN: &str = "{worker_stdin}";
/// A job may start after its run has ended, and must then leave promptly.
const JOIN_SECONDS: u32 = 5;

#[derive(Clone)]
pub(crate) enum Target {
    Local { snr: PathBuf },
    Ssh { host: String, snr: String },
    Command(Arc<UserCommand>),
}

/// What follows `--launch N --`.
pub(crate) struct UserCommand {
    words: Vec<String>,
    snr: String,
    /// The absolute path of the join file, unless that goes to standard input.
    join_path: Option<String>,
    next_index: AtomicU64,
}

impl UserCommand {
    pub(crate) fn check(words: &[String]) -> Result<(), Error> {
        let placeholders: Vec<_> =
            words.iter().filter(|word| word.contains(WORKER) || word.contains(WORKER_STDIN)).collect();
        match placeholders[..] {
            [only] if only == WORKER || only == WORKER_STDIN => Ok(()),
            [only] => Err(Error::Usage(format!(
                "{only:?} cannot be filled in: {WORKER} and {WORKER_STDIN} stand for several words, so each must be an argument of its own"
            ))),
            _ => Err(Error::Usage(format!(
                "--launch needs a command after --, with one {WORKER} or {WORKER_STDIN}, as in: --launch 4 -- srun {WORKER}"
            ))),
        }
    }

    pub(crate) fn new(words: &[String], snr: &str, join_path: String) -> Self {
        let join_path = words.iter().any(|word| word == WORKER).then_some(join_path);
        Self { words: words.to_vec(), snr: snr.to_owned(), join_path, next_index: 0.into() }
    }

    fn command(&self, flags: &WorkerFlags, tag: &str) -> Command {
        let index = self.next_index.fetch_add(1, Ordering::Relaxed).to_string();
        let mut line = Vec::new();
        for word in &self.words {
            if word == WORKER || word == WORKER_STDIN {
                line.push(self.snr.clone());
                line.extend(flags.arguments(self.join_path.as_deref().unwrap_or("-")));
                line.extend([format!("--tag={tag}"), format!("--join-within={JOIN_SECONDS}")]);
                line.extend(self.join_path.is_none().then(|| "--tether=drain".to_owned()));
            } else {
                line.push(word.replace("{index}", &index));
            }
        }
        let mut command = Command::new(&line[0]);
        command.args(&line[1..]);
        command
    }
}

impl Target {
    const LOCAL_TAG: &str = "local";
    const COMMAND_TAG: &str = "launch";

    /// What the hub must know of the worker that has this tag.
    pub(crate) fn origin_of(tag: &str) -> Origin {
        Origin {
            is_local: tag.starts_with(Self::LOCAL_TAG),
            ends_with_run: tag.starts_with(Self::COMMAND_TAG),
        }
    }

    pub(super) fn policy(&self) -> Policy {
        match self {
            Self::Local { .. } => Policy::LOCAL,
            Self::Ssh { .. } => Policy::SSH,
            Self::Command(_) => Policy::COMMAND,
        }
    }

    /// What the tags of its workers begin with.
    pub(super) fn tag(&self) -> &'static str {
        match self {
            Self::Local { .. } => Self::LOCAL_TAG,
            Self::Ssh { .. } => "ssh",
            Self::Command(_) => Self::COMMAND_TAG,
        }
    }

    /// It follows "the worker".
    pub(super) fn location(&self) -> String {
        match self {
            Self::Local { .. } => "on this machine".to_owned(),
            Self::Ssh { host, .. } => format!("on {host}"),
            Self::Command(command) => format!("of `{}`", command.words[0]),
        }
    }

    pub(super) fn gets_join_file(&self) -> bool {
        !matches!(self, Self::Command(command) if command.join_path.is_some())
    }

    pub(super) fn command(&self, flags: &WorkerFlags, tag: &str) -> Command {
        let tethered = |tether: &str| {
            let mut arguments = flags.arguments("-");
            arguments.extend([format!("--tag={tag}"), format!("--tether={tether}")]);
            arguments
        };
        match self {
            Self::Local { snr } => {
                let mut command = Command::new(snr);
                command.args(tethered("stop"));
                command
            }
            Self::Ssh { host, snr } => {
                let mut command = Command::new("ssh");
                // With no terminal of its own, a password prompt would hang for ever.
                command.args(["-T", "-o", "BatchMode=yes", "-o", "RemoteCommand=none"]);
                // The `ssh` that reaches a jump host is not given that option. This makes its prompts fail.
                command.env("SSH_ASKPASS_REQUIRE", "force").env("SSH_ASKPASS", "/bin/false");
                // Otherwise a host that loses power holds up its replacement for hours.
                command.args([
                    "-o",
                    "ServerAliveInterval=15",
                    "--",
                    host,
                    &shell_line(snr, &tethered("drain")),
                ]);
                command
            }
            Self::Command(command) => command.command(flags, tag),
        }
    }

    pub(super) fn cannot_run(&self, error: &std::io::Error) -> String {
        match self {
            Self::Local { .. } => format!("cannot start a worker: {error}"),
            Self::Ssh { .. } => format!("cannot run `ssh`: {error}"),
            Self::Command(command) => format!("cannot run `{}`: {error}", command.words[0]),
        }
    }

    /// Why trying again cannot help a worker that ended with `status` before it joined. `None` if it may. What has
    /// worked before is taken to be away for a while.
    pub(super) fn lasting_fault(
        &self,
        status: ExitStatus,
        tail: &str,
        has_ever_joined: bool,
    ) -> Option<String> {
        let is_slurm =
            |word: &String| ["srun", "sbatch", "salloc"].contains(&word.rsplit('/').next().unwrap_or(word));
        let advice = match self {
            _ if self.has_refused_login(status, tail) => "the login was refused, and is not tried again",
            _ if has_ever_joined => return None,
            Self::Ssh { .. } => return self.advice(status, tail),
            _ if matches!(status.code(), Some(126 | 127)) => "a program could not be started",
            _ if tail.contains("the coordinator refused this worker") => "it is not tried again",
            Self::Command(command) if is_slurm(&command.words[0]) && slurm::is_bad_request(tail) => {
                "Slurm will not take this request"
            }
            _ => return None,
        };
        Some(advice.to_owned())
    }

    /// Sites ban users who try again.
    fn has_refused_login(&self, status: ExitStatus, tail: &str) -> bool {
        let refusals = [
            "Permission denied (",
            "Permission denied, please",
            "Too many authentication failures",
            "Host key verification failed",
        ];
        matches!(self, Self::Ssh { .. })
            && status.code() == Some(255)
            && refusals.iter().any(|words| tail.contains(words))
    }

    /// Advice for the user about a worker that ended with `status` before it joined. `None` if a retry
    /// may help.
    fn advice(&self, status: ExitStatus, tail: &str) -> Option<String> {
        let Self::Ssh { host, snr } = self else { return None };
        let install = format!(
            "install snr {} on {host}, on the PATH of a non-interactive shell or named by --remote-snr",
            snr_proto::VERSION
        );
        let is_missing = !tail.contains("shared librar") && (status.code() == Some(127) || tail.is_empty());
        match status.code()? {
            126 | 127 if is_missing => Some(format!("`{snr}` was not found there: {install}")),
            126 | 127 => Some(format!("`{snr}` cannot run there: {install}")),
            0 | 2 => Some(format!("`{snr}` there is another version or program: {install}")),
            // The dynamic loader exits with 1 too, and only snr's own errors begin like this.
            1 if tail.contains("| error: ") => {
                Some("it could not reach this machine: check --advertise and the firewall".to_owned())
            }
            1 => Some(format!("`{snr}` cannot run there, and says why below: {install}")),
            _ => None,
        }
    }
}
