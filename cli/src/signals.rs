//! Ctrl-C and SIGTERM ask the command to stop in good order. One more Ctrl-C ends the process.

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

impl Interrupt {
    /// On a thread of its own, so that it hears even while the others are busy.
    pub(crate) fn listen() -> CommandResult<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let context = runtime.enter();
        let (mut ctrl_c, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        drop(context);
        let (sender, receiver) = watch::channel(None);
        let listen = async move {
            let cause = tokio::select! { _ = ctrl_c.recv() => Cause::CtrlC, _ = terminate.recv() => Cause::Terminate };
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
