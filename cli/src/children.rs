//! What any process that starts others needs, whatever it has inherited.

use std::io;
use std::process::{Command, ExitCode};

use rustix::process::{Pid, Signal, WaitOptions, kill_process, wait};
use tokio::signal::unix::{SignalKind, signal};

/// While SIGCHLD is ignored, the system throws away the exit status of each child, and theirs too.
/// A handler ends that. tokio's stays for good, and programs start with the default again.
pub(crate) fn keep_exit_statuses() -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let _context = runtime.enter();
    signal(SignalKind::child()).map(drop)
}

/// Process 1 of a container inherits every orphan, and cannot reap those without taking statuses that its
/// own code waits for. So it runs snr again as its child, and only reaps and passes signals on.
pub(crate) fn run_as_init() -> io::Result<ExitCode> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    runtime.block_on(async {
        let mut ended = signal(SignalKind::child())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut hangup = signal(SignalKind::hangup())?;
        let child = Pid::from_child(
            &Command::new(std::env::current_exe()?).args(std::env::args_os().skip(1)).spawn()?,
        );
        loop {
            while let Some((process, status)) = wait(WaitOptions::NOHANG)? {
                if process == child {
                    let code =
                        status.exit_status().or(status.terminating_signal().map(|signal| 128 + signal));
                    return Ok(ExitCode::from(code.unwrap_or(1) as u8));
                }
            }
            let received = tokio::select! {
                _ = ended.recv() => continue,
                _ = interrupt.recv() => Signal::INT,
                _ = terminate.recv() => Signal::TERM,
                _ = hangup.recv() => Signal::HUP,
            };
            let _ = kill_process(child, received);
        }
    })
}
