//! A worker that runs as a child process, or on another host through a child `ssh` process.
//!
//! Its standard input carries the join file and then stays open (see `--tether`). A further line on it
//! means "stop". If it closes without one, the coordinator has died: a local worker stops too, and a
//! remote one stays only to deliver the tasks it holds.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{ChildStderr, Command};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::{SharedLaunchState, WorkerFlags, shell_line};

const TAIL_LINES: usize = 12;
const TIME_TO_STOP: Duration = Duration::from_secs(4);

#[derive(Clone)]
pub(crate) enum Site {
    Local { snr: PathBuf },
    Ssh { host: String, snr: String },
}

impl Site {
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
                // Otherwise a host that loses power holds up its replacement for hours.
                command.args(["-o", "ServerAliveInterval=15", "--", host, &shell_line(snr, &arguments)]);
                command
            }
        }
    }

    /// Advice for the user about a worker that ended with `status` before it joined. `None` if a retry
    /// may help.
    fn advice(&self, status: ExitStatus) -> Option<String> {
        let Self::Ssh { host, snr } = self else { return None };
        let install = format!(
            "install snr {} on {host}, on the PATH of a non-interactive shell or named by --remote-snr",
            snr_proto::VERSION
        );
        match status.code()? {
            126 | 127 => Some(format!("`{snr}` was not found there: {install}")),
            0 | 2 => Some(format!("`{snr}` there is another version or program: {install}")),
            1 => Some("it could not reach this machine: check --advertise and the firewall".to_owned()),
            _ => None,
        }
    }
}

/// Runs a worker at `site`, and another whenever that ends, until `stop` changes.
pub(crate) async fn keep_running(
    site: Site,
    number: usize,
    flags: WorkerFlags,
    join: String,
    launch_state: SharedLaunchState,
    mut stop: watch::Receiver<()>,
) {
    let mut failed_starts = 0;
    let mut has_ever_joined = false;
    for attempt in 0_u64.. {
        let kind = if matches!(site, Site::Local { .. }) { Site::LOCAL_TAG } else { "ssh" };
        let tag = format!("{kind}-{}-{number}-{attempt}", std::process::id());
        let has_joined = || launch_state.lock().joined.contains(&tag);
        let (status, tail) =
            match run_once(&site, site.command(&flags, &tag), &join, has_joined, &mut stop).await {
                Ok(Some(ending)) => ending,
                Ok(None) => return,
                Err(error) if matches!(site, Site::Ssh { .. }) => {
                    return launch_state.give_up(format!("cannot run `ssh`: {error}"));
                }
                Err(error) => return launch_state.give_up(format!("cannot start a worker: {error}")),
            };
        let joined = launch_state.lock().joined.remove(&tag);
        failed_starts = if joined { 0 } else { failed_starts + 1 };
        has_ever_joined |= joined;
        // A site whose worker has joined before is retried for long enough to cover a reboot.
        let advice = site.advice(status).filter(|_| !has_ever_joined);
        if advice.is_some() || failed_starts >= if has_ever_joined { 12 } else { 3 } {
            let advice = advice.unwrap_or_else(|| format!("that happened {failed_starts} times in a row"));
            return launch_state.give_up(format!(
                "the worker on {} ended before it joined ({status}); {advice}\n{tail}",
                site.name()
            ));
        }
        // A worker also ends when the sweep does, a moment before `stop` changes.
        tokio::select! {
            () = sleep(Duration::from_millis(if status.success() { 500 } else { 50 } << failed_starts)) => {}
            _ = stop.changed() => return,
        }
        log::warn!("the worker on {} ended ({status}); starting another", site.name());
    }
}

/// The process's exit status and the end of its standard error, or `None` if it was told to stop.
async fn run_once(
    site: &Site,
    mut command: Command,
    join: &str,
    has_joined: impl Fn() -> bool,
    stop: &mut watch::Receiver<()>,
) -> std::io::Result<Option<(ExitStatus, String)>> {
    // In its own process group, Ctrl-C at the terminal reaches it only through the coordinator.
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .process_group(0)
        .kill_on_drop(true);
    let mut child = command.spawn()?;
    let (Some(mut tether), Some(errors)) = (child.stdin.take(), child.stderr.take()) else {
        return Err(std::io::ErrorKind::NotConnected.into());
    };
    // If this fails the process has ended, and its status says more.
    let _ = tether.write_all(join.as_bytes()).await;
    let mut tail = VecDeque::new();
    let ended = async {
        let relaying = relay(errors, site.name(), has_joined, &mut tail);
        tokio::pin!(relaying);
        tokio::select! {
            () = &mut relaying => child.wait().await,
            // An SSH master connection can keep the pipe open after the process has gone.
            status = child.wait() => {
                let _ = timeout(Duration::from_millis(200), relaying).await;
                status
            }
        }
    };
    tokio::select! {
        biased;
        _ = stop.changed() => {}
        status = ended => return Ok(Some((status?, Vec::from(tail).join("\n")))),
    }
    let _ = tether.write_all(b"stop\n").await;
    if timeout(TIME_TO_STOP, child.wait()).await.is_err() {
        child.kill().await?;
    }
    Ok(None)
}

/// Logs a worker's warnings. Its other output from before it joined is kept in `tail`, to explain a failure.
async fn relay(errors: ChildStderr, site: &str, has_joined: impl Fn() -> bool, tail: &mut VecDeque<String>) {
    let mut lines = BufReader::new(errors).split(b'\n');
    while let Ok(Some(line)) = lines.next_segment().await {
        let line = String::from_utf8_lossy(&line).trim_end().to_owned();
        if has_joined() || line.starts_with("warning: ") {
            log::warn!("worker on {site}: {}", line.trim_start_matches("warning: "));
        } else {
            tail.drain(..(tail.len() + 1).saturating_sub(TAIL_LINES));
            tail.push_back(format!("  | {line}"));
        }
    }
}
