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
/// The seconds in which a `--launch` worker must reach the coordinator. They are few, because a job may start
/// after its run has ended, and must then leave promptly.
const JOIN_SECONDS: u32 = 5;

#[derive(Clone)]
pub(crate) enum Target {
    Local { snr: PathBuf },
    Ssh { host: String, snr: String },
    Command(Arc<UserCommand>),
}

/// The user's command for starting a worker, which follows `--launch N --`.
pub(crate) struct UserCommand {
    words: Vec<String>,
    snr: String,
    /// The absolute path of the join file, or `None` if the worker reads the file from standard input.
    join_path: Option<String>,
    /// The value of `{index}` in the next launch.
    next_index: AtomicU64,
}

impl UserCommand {
    /// Checks that the command has exactly one placeholder for the worker, as an argument by itself.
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

    /// Returns what the hub must know about how the worker with this tag was started.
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

    /// Returns the prefix of the tags of this target's workers.
    pub(super) fn tag_prefix(&self) -> &'static str {
        match self {
            Self::Local { .. } => Self::LOCAL_TAG,
            Self::Ssh { .. } => "ssh",
            Self::Command(_) => Self::COMMAND_TAG,
        }
    }

    /// Returns the phrase that follows "the worker" in messages, such as "on this machine".
    pub(super) fn location(&self) -> String {
        match self {
            Self::Local { .. } => "on this machine".to_owned(),
            Self::Ssh { host, .. } => format!("on {host}"),
            Self::Command(command) => format!("of `{}`", command.words[0]),
        }
    }

    /// Returns whether the worker gets the join file's text on standard input.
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
                // `ssh` runs in the background, where a password prompt would hang for ever.
                command.args(["-T", "-o", "BatchMode=yes", "-o", "RemoteCommand=none"]);
                // The `ssh` that reaches a jump host is not given `BatchMode`, so these variables make its
                // prompts fail.
                command.env("SSH_ASKPASS_REQUIRE", "force").env("SSH_ASKPASS", "/bin/false");
                // A host that drops packets must fail in time to be taken for down, and not for prompting.
                command.args(["-o", "ConnectTimeout=60"]);
                // Without keep-alive messages, a host that loses power holds up its worker's replacement for
                // hours.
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

    /// Returns why another try cannot help a worker that ended with `status` before it joined, or `None` if
    /// it may help. Once any worker of this launcher has joined, every fault but a refused login is taken to
    /// be temporary.
    pub(super) fn lasting_fault(
        &self,
        status: ExitStatus,
        tail: &str,
        has_ever_joined: bool,
    ) -> Option<String> {
        let advice = match self {
            _ if self.has_refused_login(status, tail) => "the login was refused, and is not tried again",
            _ if has_ever_joined => return None,
            _ if tail.contains("the coordinator refused this worker") => "it is not tried again",
            Self::Ssh { host, snr } => return ssh_advice(host, snr, status, tail),
            _ if matches!(status.code(), Some(126 | 127)) => "a program could not be started",
            Self::Command(command) if is_rejected_by_slurm(&command.words[0], tail) => {
                "Slurm will not take this request"
            }
            _ => return None,
        };
        Some(advice.to_owned())
    }

    /// Returns whether `ssh` could not log in because its credentials or the host's key were refused. Such a
    /// login is never repeated, because clusters ban users who keep trying.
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
}

/// Returns whether `program` is one of Slurm's commands, and says that it will never accept the request. Only its
/// own lines are read, since `srun` passes on whatever the job prints.
fn is_rejected_by_slurm(program: &str, tail: &str) -> bool {
    let name = program.rsplit('/').next().unwrap_or(program);
    let own_lines: String = tail.lines().filter(|line| line.contains(&format!("{name}: "))).collect();
    ["srun", "sbatch", "salloc"].contains(&name) && slurm::is_bad_request(&own_lines)
}

/// Returns advice for the user about an SSH worker that ended with `status` before it joined, or `None`
/// if another try may help.
fn ssh_advice(host: &str, snr: &str, status: ExitStatus, tail: &str) -> Option<String> {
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

#[test]
fn only_slurms_own_words_make_a_request_bad() {
    assert!(is_rejected_by_slurm("/usr/bin/srun", "  | srun: error: invalid partition specified: x"));
    assert!(!is_rejected_by_slurm(
        "srun",
        "  | error: invalid peer certificate\n  | srun: error: n1: task 0: Exited"
    ));
}
