//! The threads that run tasks.

use std::ops::ControlFlow;
use std::sync::{Arc, mpsc};

use snr_core::Id;
use tokio::sync::mpsc::UnboundedSender;

use crate::backlog::Backlog;
use crate::executor::{Files, Runtime};

/// A request to the connection for a file. Dropping it without a reply means that the file is unavailable.
pub(crate) struct Fetch {
    pub(crate) id: Id,
    pub(crate) reply: mpsc::Sender<Vec<u8>>,
}

impl Files for UnboundedSender<Fetch> {
    fn fetch(&self, id: Id) -> Option<Vec<u8>> {
        let (reply, content) = mpsc::channel();
        self.send(Fetch { id, reply }).ok()?;
        content.recv().ok()
    }
}

/// The threads are never joined: a worker that must leave does not wait for its tasks.
pub(crate) fn start(
    threads: usize,
    runtime: &Arc<Runtime>,
    backlog: &Arc<Backlog>,
    files: &UnboundedSender<Fetch>,
) -> std::io::Result<()> {
    for slot in 0..threads {
        let runtime = runtime.clone();
        let backlog = backlog.clone();
        let files = files.clone();
        std::thread::Builder::new().name(format!("task-{slot}")).spawn(move || {
            let mut executor = runtime.executor(&files);
            while let Some((task, checkpoint)) = backlog.start(slot) {
                let record = executor
                    .run_in_slot(&task, backlog.slot(slot), checkpoint, &mut |_| ControlFlow::Continue(()));
                backlog.finish(slot, task.reference(), record);
            }
        })?;
    }
    Ok(())
}
