//! The threads that run tasks.

use std::ops::ControlFlow;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use snr_core::Id;
use tokio::sync::mpsc::UnboundedSender;

use crate::backlog::{Backlog, Next};
use crate::executor::{Executor, Files, Runtime};

/// How often a thread with no task looks whether its programs should end.
const IDLE_CHECK_INTERVAL: Duration = Duration::from_millis(25);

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
        let work = move || work(slot, runtime.executor(&files), &backlog);
        std::thread::Builder::new().name(format!("task-{slot}")).spawn(work)?;
    }
    Ok(())
}

fn work(slot: usize, mut executor: Executor, backlog: &Backlog) {
    let mut idle_time = Duration::ZERO;
    loop {
        match backlog.start(slot, executor.has_programs().then_some(IDLE_CHECK_INTERVAL)) {
            Next::Task(task, checkpoint) => {
                let attempt = executor
                    .run_in_slot(&task, backlog.slot(slot), checkpoint, &mut |_| ControlFlow::Continue(()));
                backlog.finish(slot, task.reference(), attempt);
                idle_time = Duration::ZERO;
            }
            Next::Nothing => {
                idle_time += IDLE_CHECK_INTERVAL;
                executor.end_unused_programs(idle_time);
            }
            Next::Closed => return,
        }
    }
}
