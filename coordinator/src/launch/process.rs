//! Keeps one worker running through a child process: the worker itself, `ssh`, or the user's command.
//!
//! Unless the user's command has `{worker}`, the child's standard input carries the join file and then stays
//! open (see `--tether`). A further line on that input means "stop". If the input closes without such a line,
//! the coordinator has died: a local worker stops too, and a remote worker stays only to deliver the tasks
//! that it holds.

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

use super::policy::Refusals;
use super::{SharedLaunchState, Target, WorkerFlags};

/// The number of a child's last lines of output that are kept to explain why it ended.
const TAIL_LINES: usize = 12;
/// The time that a worker gets to stop before it is killed. It is longer than a worker takes to send its last
/// checkpoints, say goodbye and end its programs.
const TIME_TO_STOP: Duration = Duration::from_secs(17);
/// The time that a worker gets to stop if it has not joined, and so has nothing to deliver.
const TIME_TO_STOP_UNJOINED: Duration = Duration::from_secs(1);
/// The time that an SSH worker gets to join. It is longer than the worker tries to reach the coordinator.
const TIME_TO_JOIN: Duration = Duration::from_secs(75);
/// The most SSH logins that may be under way at once. By default sshd starts to refuse at ten, and a jump
/// host sees the logins to all hosts.
pub(crate) const MAX_SSH_LOGINS: usize = 6;
/// The time after which a login stops counting towards `MAX_SSH_LOGINS`. Its host is probably down, and must
/// not hold up the other logins.
const LOGIN_TIME: Duration = Duration::from_secs(10);
const JOIN_CHECK_INTERVAL: Duration = Duration::from_millis(50);
const TASKS_CHECK_INTERVAL: Duration = Duration::from_millis(500);
/// A command that succeeds within this time, before its worker has joined, is taken to have submitted a job
/// without waiting for it.
const TIME_TO_SUBMIT: Duration = Duration::from_secs(60);

/// The time that a `--launch` worker gets for its last checkpoints before its command is sent a signal. The
/// coordinator tells such a worker to leave over its connection.
const TIME_TO_LEAVE: Duration = Duration::from_secs(3);
/// The time between SIGINT and SIGTERM. Job schedulers' commands withdraw their jobs on SIGINT, but `srun`
/// ends a running job only on SIGTERM.
const TIME_TO_WITHDRAW: Duration = Duration::from_secs(5);
/// The interval between the launchers' first submissions, which spares the job scheduler a burst.
const LAUNCH_INTERVAL: Duration = Duration::from_millis(10);

/// A launcher, which keeps one worker running.
pub(crate) struct Launcher {
    pub(crate) target: Target,
    /// The launcher's index among those of the run. It is part of its workers' tags.
    pub(crate) number: usize,
    pub(crate) flags: WorkerFlags,
    /// The text of the join file.
    pub(crate) join: String,
    pub(crate) launch_state: SharedLaunchState,
    /// The permits for SSH logins, which all launchers share.
    pub(crate) logins: Arc<Semaphore>,
}

/// The way in which one child process ended.
enum Exit {
    /// The launcher was told to stop.
    Stopped,
    Ended(ExitStatus),
    /// The job was withdrawn before its worker joined, since too few tasks are left.
    Withdrawn,
    /// `ssh` neither ended nor brought a worker that joined.
    Hung,
}

/// What has become of a launcher's workers so far.
#[derive(Default)]
struct History {
    refusals: Refusals,
    /// The number of workers in a row that had a message refused by the coordinator.
    rejections: u32,
    has_ever_joined: bool,
}

/// What a launcher does when its process has ended.
enum Next {
    StartAfter(Duration),
    /// Start no more processes. The last may have queued a job without waiting for it, and another try would
    /// queue a second job.
    AwaitWorker,
    GiveUp(String),
}

impl Launcher {
    /// Runs a worker, and replaces it whenever it ends, until `stop` changes or the launcher gives up.
    pub(crate) async fn keep_running(self, mut stop: watch::Receiver<()>) {
        let mut pause = if self.target.policy().is_queued {
            LAUNCH_INTERVAL * self.number as u32
        } else {
            Duration::ZERO
        };
        let mut history = History::default();
        let mut replaced: Option<ExitStatus> = None;
        for attempt in 0_u64.. {
            let tag =
                format!("{}-{}-{}-{attempt}", self.target.tag_prefix(), std::process::id(), self.number);
            tokio::select! {
                () = self.await_turn(pause, &tag) => {}
                _ = stop.changed() => return,
            }
            if let Some(status) = replaced {
                log::warn!("the worker {} ended ({status}); starting another", self.target.location());
            }
            let (started, mut tail) = (Instant::now(), VecDeque::new());
            let exit = self.run_once(&tag, &mut tail, &mut stop).await;
            let tail = Vec::from(tail).join("\n");
            replaced = if let Ok(Exit::Ended(status)) = exit {
                self.has_joined(&tag).then_some(status)
            } else {
                None
            };
            let next = match exit {
                Ok(Exit::Stopped) => return,
                Ok(Exit::Withdrawn) => Next::StartAfter(TASKS_CHECK_INTERVAL),
                Ok(Exit::Ended(status)) => {
                    self.after_end(&tag, (status, started.elapsed()), &tail, &mut history)
                }
                Ok(Exit::Hung) if history.has_ever_joined => {
                    self.after_refusal(&tag, "did not answer", &tail, &mut history)
                }
                Ok(Exit::Hung) => Next::GiveUp(format!(
                    "the login {} waits for something, such as a password or a host key's confirmation; `ssh` must log in with no prompt, at any jump host too\n{tail}",
                    self.target.location()
                )),
                Err(error) => Next::GiveUp(self.target.cannot_run(&error)),
            };
            if !matches!(next, Next::AwaitWorker) {
                self.launch_state.lock().launched.remove(&tag);
            }
            match next {
                Next::StartAfter(next_pause) => pause = next_pause,
                Next::AwaitWorker => return,
                Next::GiveUp(reason) => return self.launch_state.give_up(reason),
            }
        }
    }

    /// Waits for `pause`. If the target has a queue, then also waits until there are more tasks left than
    /// launches, and records the launch under `tag`.
    async fn await_turn(&self, pause: Duration, tag: &str) {
        if !pause.is_zero() {
            sleep(pause).await;
        }
        let take_turn = || {
            let mut state = self.launch_state.lock();
            state.launched.len() < state.tasks_left
                && state.launched.insert(tag.to_owned(), std::time::Instant::now()).is_none()
        };
        while self.target.policy().is_queued && !take_turn() {
            sleep(TASKS_CHECK_INTERVAL).await;
        }
    }

    /// Resolves if there are more launches than tasks left while the worker with this tag has not joined. The
    /// launch is then taken off the record, and the caller must withdraw it.
    async fn until_surplus(&self, tag: &str) {
        let leave_queue = || {
            let mut state = self.launch_state.lock();
            // With no tasks left the sweep is ending, and `stop` withdraws all launches.
            let is_surplus =
                (1..state.launched.len()).contains(&state.tasks_left) && !state.joined.contains(tag);
            is_surplus && state.launched.remove(tag).is_some()
        };
        while !leave_queue() {
            sleep(TASKS_CHECK_INTERVAL).await;
        }
    }

    /// Decides what to do after a process has ended by itself. `lifetime` is how long the process ran.
    fn after_end(
        &self,
        tag: &str,
        (status, lifetime): (ExitStatus, Duration),
        tail: &str,
        history: &mut History,
    ) -> Next {
        let location = self.target.location();
        let mut state = self.launch_state.lock();
        let rejection = state.rejected.remove(tag);
        history.rejections = if rejection.is_some() { history.rejections + 1 } else { 0 };
        if let (Some(reason), rejections @ 3..) = (rejection, history.rejections) {
            return Next::GiveUp(format!(
                "the worker {location} is dropped, since what it sent was refused {rejections} times in a row: {reason}"
            ));
        }
        if state.joined.remove(tag) {
            (history.refusals, history.has_ever_joined) = (Refusals::default(), true);
            // A worker also ends when the sweep does, a moment before `stop` changes.
            return Next::StartAfter(Duration::from_millis(if status.success() { 500 } else { 50 }));
        }
        if self.target.policy().is_queued && status.success() && lifetime < TIME_TO_SUBMIT {
            state.warn_once(&format!(
                "the command for the worker {location} ended at once. It must wait for its job, as with `sbatch --wait` or `qsub -sync y`. Its worker is awaited, but snr can neither replace nor withdraw it\n{tail}"
            ));
            return Next::AwaitWorker;
        }
        drop(state);
        let what = format!("ended before it joined ({status})");
        match self.target.lasting_fault(status, tail, history.has_ever_joined) {
            Some(advice) => Next::GiveUp(format!("the worker {location} {what}; {advice}\n{tail}")),
            None => self.after_refusal(tag, &what, tail, history),
        }
    }

    fn after_refusal(&self, tag: &str, what: &str, tail: &str, history: &mut History) -> Next {
        let location = self.target.location();
        let mut state = self.launch_state.lock();
        match history.refusals.add(self.target.policy(), state.remove_failed_launch(tag), Instant::now()) {
            Some(pause) => {
                state.warn_once(&format!("the worker {location} {what}; trying again later\n{tail}"));
                Next::StartAfter(pause)
            }
            None => {
                Next::GiveUp(format!("the worker {location} {what}, each time that it was tried\n{tail}"))
            }
        }
    }

    fn has_joined(&self, tag: &str) -> bool {
        self.launch_state.lock().joined.contains(tag)
    }

    /// Starts one child process and supervises it until it has ended. `tail` receives the last lines of its
    /// output that were not logged.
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
            // If the write fails, the process has ended, and its exit status says more than this error.
            let _ = tether.write_all(self.join.as_bytes()).await;
        }
        let relaying = self.relay(output, tag, tail);
        tokio::pin!(relaying);
        let supervising = async {
            tokio::select! {
                biased;
                _ = stop.changed() => self.stop(&mut child, group, tether.as_mut(), self.has_joined(tag)).await,
                status = child.wait() => return status.map(Exit::Ended),
                () = self.until_hung(group, tag, login), if is_ssh => return Ok(Exit::Hung),
                () = self.until_surplus(tag), if self.target.policy().is_queued => {
                    self.stop(&mut child, group, tether.as_mut(), false).await;
                    return Ok(Exit::Withdrawn);
                }
            }
            Ok(Exit::Stopped)
        };
        let mut has_relayed = false;
        let exit = tokio::select! {
            exit = supervising => exit,
            exit = async { relaying.as_mut().await; has_relayed = true; std::future::pending().await } => exit,
        };
        if child.id().is_some() {
            // The whole group is killed, since it also holds the `ssh` for any jump host.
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
        }
        // The child gets a separate process group, so that Ctrl-C at the terminal reaches it only through the
        // coordinator.
        let child = command.stderr(input).process_group(0).kill_on_drop(true).spawn()?;
        Ok((child, pipe::Receiver::from_owned_fd(output.into())?))
    }

    /// Resolves if `ssh` stops at a prompt, or if its worker does not join within `TIME_TO_JOIN`. A job
    /// scheduler's command may wait for hours, and so has no such limit.
    async fn until_hung(&self, group: Pid, tag: &str, mut login: Option<SemaphorePermit<'_>>) {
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

    /// Asks the child to stop, first on its standard input and then, for the user's command, with signals.
    /// Returns when the child has ended or its time is up.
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

    /// Logs a worker's warnings, and what it prints after it has joined. The last of the other lines are kept
    /// in `tail`, to explain why the process ended.
    async fn relay(&self, output: pipe::Receiver, tag: &str, tail: &mut VecDeque<String>) {
        let mut lines = BufReader::new(output).split(b'\n');
        while let Ok(Some(line)) = lines.next_segment().await {
            let line = String::from_utf8_lossy(&line).trim_end().to_owned();
            // Job schedulers report every step of a job, so only errors are news from the user's command.
            let is_news = !matches!(self.target, Target::Command(_)) || line.starts_with("error: ");
            if line.starts_with("warning: ") || is_news && self.has_joined(tag) {
                log::warn!("worker {}: {}", self.target.location(), line.trim_start_matches("warning: "));
            } else {
                tail.drain(..(tail.len() + 1).saturating_sub(TAIL_LINES));
                tail.push_back(format!("  | {line}"));
            }
        }
    }
}
