//! Ctrl-C, SIGTERM and SIGHUP ask the command to stop in good order. One more Ctrl-C ends the process.

use std::io::IsTerminal;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::retry_on_intr;
use rustix::process::{Signal, getpid, kill_process};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

use crate::error::{CommandResult, INTERRUPTED};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cause {
    CtrlC,
    Terminate,
}

#[derive(Clone)]
pub(crate) struct Interrupt(watch::Receiver<Option<Cause>>);

/// As it is under `nohup`. Where there is no `/proc` to ask, a command with no terminal is taken to be.
fn is_hangup_ignored() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.map_or_else(|| !std::io::stdout().is_terminal(), |signals| signals & 1 != 0)
}

/// Raises SIGTERM once nothing reads standard error.
pub(crate) fn stop_with_reader() -> std::io::Result<()> {
    let watch = || {
        // Linux reports a broken pipe unasked, and macOS only if some event is asked for.
        let stderr = std::io::stderr();
        if retry_on_intr(|| poll(&mut [PollFd::new(&stderr, PollFlags::HUP)], None)).is_ok() {
            let _ = kill_process(getpid(), Signal::TERM);
        }
    };
    std::thread::Builder::new().name("tether".to_owned()).spawn(watch).map(drop)
}

impl Interrupt {
    /// On a thread of its own, so that it hears even while the others are busy.
    pub(crate) fn listen() -> CommandResult<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let context = runtime.enter();
        let mut ctrl_c = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut hangup = (!is_hangup_ignored()).then(|| signal(SignalKind::hangup())).transpose()?;
        drop(context);
        let (sender, receiver) = watch::channel(None);
        let listen = async move {
            let cause = tokio::select! {
                _ = ctrl_c.recv() => Cause::CtrlC,
                _ = terminate.recv() => Cause::Terminate,
                Some(()) = async { hangup.as_mut()?.recv().await } => Cause::Terminate,
            };
            sender.send_replace(Some(cause));
            // `timeout` and `cargo run` can deliver one signal twice.
            let first = std::time::Instant::now();
            while ctrl_c.recv().await.is_some() && first.elapsed().as_millis() < 200 {}
            std::process::exit(INTERRUPTED.into())
        };
        std::thread::Builder::new().name("signals".to_owned()).spawn(move || runtime.block_on(listen))?;
        Ok(Self(receiver))
    }

    pub(crate) fn cause(&self) -> Option<Cause> {
        *self.0.borrow()
    }

    pub(crate) async fn wait(mut self) {
        let _ = self.0.wait_for(Option::is_some).await;
    }
}
