//! A worker that runs as a child process, or on another host through a child `ssh` process.
//!
//! Its standard input carries the join file and then stays open (see `--tether`). A further line on it
//! means "stop". If it closes without one, the coordinator has died: a local worker stops too, and a
//! remote one stays only to deliver the tasks it holds.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{ChildStderr, Command};
use tokio::sync::{Semaphore, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::{SharedLaunchState, WorkerFlags, shell_line};

const TAIL_LINES: usize = 12;
/// Longer than a worker takes for its last checkpoints, its goodbye and its programs' end.
const TIME_TO_STOP: Duration = Duration::from_secs(17);
/// A worker that has not joined has nothing to deliver.
const TIME_TO_STOP_UNJOINED: Duration = Duration::from_secs(1);
/// Longer than a launched worker tries to reach the coordinator.
const TIME_TO_JOIN: Duration = Duration::from_secs(75);
/// By default sshd starts to refuse at ten logins under way, and a jump host sees those of all hosts.
pub(crate) const MAX_SSH_LOGINS: usize = 6;
/// A login that takes longer is to a host that is down, and must not hold up the others.
const LOGIN_TIME: Duration = Duration::from_secs(10);
const JOIN_CHECK_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub(crate) enum Target {
    Local { snr: PathBuf },
    Ssh { host: String, snr: String },
}

impl Target {
    pub(crate) const LOCAL_TAG: &str = "local";

    fn name(&self) -> &str {
        match self {
            Self::Local { .. } => "this machine",
            Self::Ssh { host, .. } => host,
        }
    }

    fn command(&self, flags: &WorkerFlags, tag: &str) -> Command {
        let tether = if matches!(self, Self::Local { .. }) { "stop" } else { "drain" };
        let mut arguments = flags.arguments("-");
        arguments.extend([format!("--tag={tag}"), format!("--tether={tether}")]);
        match self {
            Self::Local { snr } => {
                let mut command = Command::new(snr);
                command.args(arguments);
                command
            }
            Self::Ssh { host, snr } => {
                let mut command = Command::new("ssh");
                // With no terminal of its own, a password prompt would hang for ever.
                command.args(["-T", "-o", "BatchMode=yes"]);
                // The `ssh` that reaches a jump host is not given that option. This makes its prompts fail.
                command.env("SSH_ASKPASS_REQUIRE", "force").env("SSH_ASKPASS", "/bin/false");
                // Otherwise a host that loses power holds up its replacement for hours.
                command.args(["-o", "ServerAliveInterval=15", "--", host, &shell_line(snr, &arguments)]);
                command
            }
        }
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

/// Keeps one worker running.
pub(crate) struct Launcher {
    pub(crate) target: Target,
    pub(crate) number: usize,
    pub(crate) flags: WorkerFlags,
    /// The text of the join file.
    pub(crate) join: String,
    pub(crate) launch_state: SharedLaunchState,
    pub(crate) logins: Arc<Semaphore>,
}

enum Exit {
    /// It was told to stop.
    Stopped,
    Ended(ExitStatus),
    /// It neither joined nor ended.
    Hung,
}

impl Launcher {
    fn is_remote(&self) -> bool {
        matches!(self.target, Target::Ssh { .. })
    }

    /// Runs a worker, and another whenever that ends, until `stop` changes.
    pub(crate) async fn keep_running(self, mut stop: watch::Receiver<()>) {
        let reason = self.restart_until_hopeless(&mut stop).await;
        reason.into_iter().for_each(|reason| self.launch_state.give_up(reason));
    }

    async fn restart_until_hopeless(&self, stop: &mut watch::Receiver<()>) -> Option<String> {
        let name = self.target.name();
        let mut failed_starts = 0;
        let mut rejections = 0;
        let mut has_ever_joined = false;
        for attempt in 0_u64.. {
            let kind = if self.is_remote() { "ssh" } else { Target::LOCAL_TAG };
            let tag = format!("{kind}-{}-{}-{attempt}", std::process::id(), self.number);
            let mut tail = VecDeque::new();
            let exit = self.run_once(&tag, &mut tail, stop).await;
            let tail = Vec::from(tail).join("\n");
            let status = match exit {
                Ok(Exit::Ended(status)) => status,
                Ok(Exit::Stopped) => return None,
                Ok(Exit::Hung) if has_ever_joined => continue,
                Ok(Exit::Hung) => {
                    return Some(format!(
                        "`ssh {name}` waits for something, such as a password or a host key's confirmation; it must log in with no prompt, at any jump host too\n{tail}"
                    ));
                }
                Err(error) if self.is_remote() => return Some(format!("cannot run `ssh`: {error}")),
                Err(error) => return Some(format!("cannot start a worker: {error}")),
            };
            let rejection = self.launch_state.lock().rejected.remove(&tag);
            rejections = if rejection.is_some() { rejections + 1 } else { 0 };
            if let Some(reason) = rejection.filter(|_| rejections >= 3) {
                return Some(format!(
                    "the worker on {name} is dropped, since what it sent was refused {rejections} times in a row: {reason}"
                ));
            }
            let joined = self.launch_state.lock().joined.remove(&tag);
            failed_starts = if joined { 0 } else { failed_starts + 1 };
            has_ever_joined |= joined;
            // A host whose worker has joined before is retried for long enough to cover a reboot.
            let advice = self.target.advice(status, &tail).filter(|_| !has_ever_joined);
            if advice.is_some()
                || failed_starts
                    >= if has_ever_joined {
                        12
                    } else if self.is_remote() {
                        5
                    } else {
                        3
                    }
            {
                let advice =
                    advice.unwrap_or_else(|| format!("that happened {failed_starts} times in a row"));
                return Some(format!(
                    "the worker on {name} ended before it joined ({status}); {advice}\n{tail}"
                ));
            }
            // A worker also ends when the sweep does, a moment before `stop` changes.
            if timeout(
                Duration::from_millis(if status.success() { 500 } else { 50 } << failed_starts),
                stop.changed(),
            )
            .await
            .is_ok()
            {
                break;
            }
            log::warn!("the worker on {name} ended ({status}); starting another");
        }
        None
    }

    /// `tail` gets the end of what it printed before it joined.
    async fn run_once(
        &self,
        tag: &str,
        tail: &mut VecDeque<String>,
        stop: &mut watch::Receiver<()>,
    ) -> std::io::Result<Exit> {
        let mut login = tokio::select! {
            login = self.logins.acquire_many(self.is_remote().into()) => login.ok(),
            _ = stop.changed() => return Ok(Exit::Stopped),
        };
        let mut command = self.target.command(&self.flags, tag);
        // In its own process group, Ctrl-C at the terminal reaches it only through the coordinator.
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .process_group(0)
            .kill_on_drop(true);
        let mut child = command.spawn()?;
        let group = child.id().and_then(|id| Pid::from_raw(id as i32));
        let (Some(mut tether), Some(errors), Some(group)) = (child.stdin.take(), child.stderr.take(), group)
        else {
            return Err(std::io::ErrorKind::NotConnected.into());
        };
        // If this fails the process has ended, and its status says more.
        let _ = tether.write_all(self.join.as_bytes()).await;
        let has_joined = || self.launch_state.lock().joined.contains(tag);
        let hung = async {
            let started = Instant::now();
            while self.is_remote() && !has_joined() {
                login.take_if(|_| started.elapsed() >= LOGIN_TIME);
                // A prompt on the terminal stops the whole process group, which is in the background.
                let is_stopped = matches!(
                    waitid(
                        WaitId::Pid(group),
                        WaitIdOptions::STOPPED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT
                    ),
                    Ok(Some(_))
                );
                if is_stopped || started.elapsed() >= TIME_TO_JOIN {
                    return;
                }
                sleep(JOIN_CHECK_INTERVAL).await;
            }
            drop(login.take());
            std::future::pending().await
        };
        let relaying = relay(errors, self.target.name(), has_joined, tail);
        tokio::pin!(relaying, hung);
        let mut has_relayed = false;
        let mut deadline = None;
        let exit = loop {
            tokio::select! {
                biased;
                _ = stop.changed(), if deadline.is_none() => {
                    let _ = tether.write_all(b"stop\n").await;
                    deadline = Some(Instant::now() + if has_joined() { TIME_TO_STOP } else { TIME_TO_STOP_UNJOINED });
                }
                () = &mut relaying, if !has_relayed => has_relayed = true,
                status = child.wait() => {
                    // An SSH master connection can keep the pipe open after the process has gone.
                    if !has_relayed {
                        let _ = timeout(Duration::from_millis(200), relaying).await;
                    }
                    return if deadline.is_some() { Ok(Exit::Stopped) } else { status.map(Exit::Ended) };
                }
                () = &mut hung => break Exit::Hung,
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => break Exit::Stopped,
            }
        };
        // The group has the `ssh` of any jump host too.
        let _ = kill_process_group(group, Signal::KILL);
        child.wait().await.map(|_| exit)
    }
}

/// Logs a worker's warnings. Its other output from before it joined is kept in `tail`, to explain a failure.
async fn relay(
    errors: ChildStderr,
    target: &str,
    has_joined: impl Fn() -> bool,
    tail: &mut VecDeque<String>,
) {
    let mut lines = BufReader::new(errors).split(b'\n');
    while let Ok(Some(line)) = lines.next_segment().await {
        let line = String::from_utf8_lossy(&line).trim_end().to_owned();
        if has_joined() || line.starts_with("warning: ") {
            log::warn!("worker on {target}: {}", line.trim_start_matches("warning: "));
        } else {
            tail.drain(..(tail.len() + 1).saturating_sub(TAIL_LINES));
            tail.push_back(format!("  | {line}"));
        }
    }
}
