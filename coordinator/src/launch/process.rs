//! Keeps one worker running through a child process: the worker itself, `ssh`, or the user's command.
//!
//! Its standard input carries the join file and then stays open (see `--tether`). A further line on it
//! means "stop". If it closes without one, the coordinator has died: a local worker stops too, and a
//! remote one stays only to deliver the tasks it holds.

use std::collections::VecDeque;
use std::io;
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::unix::pipe;
use tokio::process::{Child, ChildStdin};
use tokio::sync::{Semaphore, SemaphorePermit, watch};
use tokio::time::{Instant, sleep, timeout};

use super::{SharedLaunchState, Target, WorkerFlags};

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

/// A worker that the user's command started is told to leave by the coordinator. This is the time for its last checkpoints.
const TIME_TO_LEAVE: Duration = Duration::from_secs(3);
/// After SIGINT, on which schedulers' commands withdraw their jobs. `srun` ends a running one only on SIGTERM.
const TIME_TO_WITHDRAW: Duration = Duration::from_secs(5);
/// Between the first submissions, which spares the scheduler.
const LAUNCH_INTERVAL: Duration = Duration::from_millis(10);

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

/// What has become of a launcher's workers so far.
#[derive(Default)]
struct History {
    failed_starts: u32,
    rejections: u32,
    has_ever_joined: bool,
}

impl Launcher {
    /// Runs a worker, and another whenever that ends, until `stop` changes.
    pub(crate) async fn keep_running(self, mut stop: watch::Receiver<()>) {
        let mut pause = Duration::ZERO;
        if let Target::Command(_) = self.target {
            pause = LAUNCH_INTERVAL * self.number as u32;
        }
        let mut history = History::default();
        let mut last_status = None;
        for attempt in 0_u64.. {
            if !pause.is_zero() && timeout(pause, stop.changed()).await.is_ok() {
                return;
            }
            if let Some(status) = last_status.take() {
                log::warn!("the worker {} ended ({status}); starting another", self.target.place());
            }
            let tag = format!("{}-{}-{}-{attempt}", self.target.tag(), std::process::id(), self.number);
            let mut tail = VecDeque::new();
            let exit = self.run_once(&tag, &mut tail, &mut stop).await;
            self.launch_state.lock().launched.remove(&tag);
            let tail = Vec::from(tail).join("\n");
            let reason = match exit {
                Ok(Exit::Stopped) => return,
                Ok(Exit::Ended(status)) => {
                    last_status = Some(status);
                    self.reason_to_give_up(&tag, status, &tail, &mut history)
                }
                Ok(Exit::Hung) if history.has_ever_joined => None,
                Ok(Exit::Hung) => Some(format!(
                    "the login {} waits for something, such as a password or a host key's confirmation; `ssh` must log in with no prompt, at any jump host too\n{tail}",
                    self.target.place()
                )),
                Err(error) => Some(self.target.cannot_run(&error)),
            };
            if let Some(reason) = reason {
                return self.launch_state.give_up(reason);
            }
            // A worker also ends when the sweep does, a moment before `stop` changes.
            let has_succeeded = last_status.is_some_and(|status| status.success());
            pause = Duration::from_millis(if has_succeeded { 500 } else { 50 } << history.failed_starts);
        }
    }

    fn reason_to_give_up(
        &self,
        tag: &str,
        status: ExitStatus,
        tail: &str,
        history: &mut History,
    ) -> Option<String> {
        let place = self.target.place();
        let mut state = self.launch_state.lock();
        let rejection = state.rejected.remove(tag);
        history.rejections = if rejection.is_some() { history.rejections + 1 } else { 0 };
        if let (Some(reason), rejections @ 3..) = (rejection, history.rejections) {
            return Some(format!(
                "the worker {place} is dropped, since what it sent was refused {rejections} times in a row: {reason}"
            ));
        }
        if state.joined.remove(tag) {
            *history = History { failed_starts: 0, has_ever_joined: true, ..*history };
            return None;
        }
        history.failed_starts += 1;
        let most_failures = match self.target {
            // Long enough to cover a reboot.
            _ if history.has_ever_joined => 12,
            Target::Local { .. } => 3,
            _ => 5,
        };
        let advice = match self.target.advice(status, tail) {
            _ if self.target.has_refused_login(status, tail) => {
                "the login was refused, and is not tried again".to_owned()
            }
            Some(advice) if !history.has_ever_joined => advice,
            _ if history.failed_starts >= most_failures => {
                format!("that happened {most_failures} times in a row")
            }
            _ => return None,
        };
        Some(format!("the worker {place} ended before it joined ({status}); {advice}\n{tail}"))
    }

    fn has_joined(&self, tag: &str) -> bool {
        self.launch_state.lock().joined.contains(tag)
    }

    /// `tail` gets the end of what it printed before it joined.
    async fn run_once(
        &self,
        tag: &str,
        tail: &mut VecDeque<String>,
        stop: &mut watch::Receiver<()>,
    ) -> io::Result<Exit> {
        let is_ssh = matches!(self.target, Target::Ssh { .. });
        let login = tokio::select! {
            login = self.logins.acquire_many(is_ssh.into()) => login.ok(),
            _ = stop.changed() => return Ok(Exit::Stopped),
        };
        let (mut child, output) = self.spawn(tag)?;
        let group = child.id().and_then(|id| Pid::from_raw(id as i32)).ok_or(io::ErrorKind::NotFound)?;
        let mut tether = child.stdin.take();
        if let Some(tether) = &mut tether {
            // If this fails the process has ended, and its status says more.
            let _ = tether.write_all(self.join.as_bytes()).await;
        }
        let relaying = self.relay(output, tag, tail);
        tokio::pin!(relaying);
        let supervising = async {
            tokio::select! {
                biased;
                _ = stop.changed() => self.stop(&mut child, group, tether.as_mut(), self.has_joined(tag)).await,
                status = child.wait() => return status.map(Exit::Ended),
                () = self.hangs(group, tag, login), if is_ssh => return Ok(Exit::Hung),
            }
            Ok(Exit::Stopped)
        };
        let mut has_relayed = false;
        let exit = tokio::select! {
            exit = supervising => exit,
            exit = async { relaying.as_mut().await; has_relayed = true; std::future::pending().await } => exit,
        };
        if child.id().is_some() {
            // The group has the `ssh` of any jump host too.
            let _ = kill_process_group(group, Signal::KILL);
            child.wait().await?;
        } else if !has_relayed {
            // An SSH master connection can keep the pipe open after the process has gone.
            let _ = timeout(Duration::from_millis(200), relaying).await;
        }
        exit
    }

    fn spawn(&self, tag: &str) -> io::Result<(Child, pipe::Receiver)> {
        let (output, input) = io::pipe()?;
        let mut command = self.target.command(&self.flags, tag);
        command
            .stdin(if self.target.gets_join_file() { Stdio::piped() } else { Stdio::null() })
            .stdout(Stdio::null());
        if let Target::Command(_) = self.target {
            command.stdout(input.try_clone()?);
            self.launch_state.lock().launched.insert(tag.to_owned());
        }
        // In its own process group, Ctrl-C at the terminal reaches it only through the coordinator.
        let child = command.stderr(input).process_group(0).kill_on_drop(true).spawn()?;
        Ok((child, pipe::Receiver::from_owned_fd(output.into())?))
    }

    /// Resolves if an `ssh` neither joins nor ends. A scheduler's command may wait for hours, and has no such limit.
    async fn hangs(&self, group: Pid, tag: &str, mut login: Option<SemaphorePermit<'_>>) {
        let started = Instant::now();
        while !self.has_joined(tag) {
            login.take_if(|_| started.elapsed() >= LOGIN_TIME);
            // A prompt on the terminal stops the whole process group, which is in the background.
            let stopped = WaitIdOptions::STOPPED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
            if matches!(waitid(WaitId::Pid(group), stopped), Ok(Some(_))) || started.elapsed() >= TIME_TO_JOIN
            {
                return;
            }
            sleep(JOIN_CHECK_INTERVAL).await;
        }
        drop(login);
        std::future::pending().await
    }

    /// Asks ever more firmly, until the process has ended or its time is up.
    async fn stop(&self, child: &mut Child, group: Pid, tether: Option<&mut ChildStdin>, has_joined: bool) {
        if let Some(tether) = tether {
            let _ = tether.write_all(b"stop\n").await;
        }
        let interrupt = [(Some(Signal::INT), TIME_TO_WITHDRAW), (Some(Signal::TERM), TIME_TO_STOP)];
        let steps = match (&self.target, has_joined) {
            (Target::Command(_), true) => [&[(None, TIME_TO_LEAVE)], &interrupt[..]].concat(),
            (Target::Command(_), false) => interrupt.to_vec(),
            (_, true) => vec![(None, TIME_TO_STOP)],
            (_, false) => vec![(None, TIME_TO_STOP_UNJOINED)],
        };
        for (signal, time) in steps {
            if let Some(signal) = signal {
                let _ = kill_process_group(group, signal);
            }
            if timeout(time, child.wait()).await.is_ok() {
                return;
            }
        }
    }

    /// Logs a worker's warnings. Its other output from before it joined is kept in `tail`, to explain a failure.
    async fn relay(&self, output: pipe::Receiver, tag: &str, tail: &mut VecDeque<String>) {
        let mut lines = BufReader::new(output).split(b'\n');
        while let Ok(Some(line)) = lines.next_segment().await {
            let line = String::from_utf8_lossy(&line).trim_end().to_owned();
            // Schedulers report every step of a job.
            let is_news = !matches!(self.target, Target::Command(_)) || line.starts_with("error: ");
            if line.starts_with("warning: ") || is_news && self.has_joined(tag) {
                log::warn!("worker {}: {}", self.target.place(), line.trim_start_matches("warning: "));
            } else {
                tail.drain(..(tail.len() + 1).saturating_sub(TAIL_LINES));
                tail.push_back(format!("  | {line}"));
            }
        }
    }
}
