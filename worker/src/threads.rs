//! The threads that run tasks.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc::UnboundedSender;

use crate::backlog::{Backlog, Next};
use crate::executor::{Executor, Runtime};
use crate::transfer::Transfer;

/// The interval at which a thread with no task checks whether its programs should end.
const IDLE_CHECK_INTERVAL: Duration = Duration::from_millis(25);

/// Starts the task threads. They are never joined, since a worker that must leave does not wait for its
/// tasks.
pub(crate) fn start(
    threads: usize,
    runtime: &Arc<Runtime>,
    backlog: &Arc<Backlog>,
    files: &UnboundedSender<Transfer>,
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
