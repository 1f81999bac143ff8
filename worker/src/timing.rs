//! Times a task, and extrapolates if it is too long to run to its end.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use snr_proto::Task;

use crate::Executor;
use crate::supervision::SlotState;

const SAMPLE_INTERVAL: Duration = Duration::from_millis(1);

/// The time that a task takes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Timing {
    /// The seconds that the whole task takes.
    pub seconds: f64,
    /// The seconds that preparing the instance and its references takes. A worker spends them once for all
    /// tasks on that instance.
    pub instance_seconds: f64,
}

impl Executor<'_> {
    /// Runs a task for about `limit` after its first evaluation, and extrapolates. Fails if the task does.
    pub fn time(&mut self, task: &Task, limit: Duration) -> Result<Timing, String> {
        let mut instance_seconds = 0.0;
        if task.params.formulation().is_tsp() {
            let mut one_iteration = || {
                let started = Instant::now();
                self.run_watched(task, &mut |_| ControlFlow::Break(()));
                started.elapsed().as_secs_f64()
            };
            instance_seconds = (one_iteration() - one_iteration()).max(0.0);
        }
        let slot = SlotState::for_task(task);
        let has_ended = AtomicBool::new(false);
        let (record, extrapolated) = std::thread::scope(|scope| {
            let watcher = scope.spawn(|| extrapolate(&slot, &has_ended, limit));
            let record = self.run_in_slot(task, &slot, None, &mut |_| ControlFlow::Continue(())).record;
            has_ended.store(true, Relaxed);
            watcher.thread().unpark();
            (record, watcher.join().ok().flatten())
        });
        let seconds = match record {
            Some(record) => record.result.map(|_| record.seconds)?,
            None => extrapolated
                .map(|seconds| task.timeout.map_or(seconds, |timeout| seconds.min(timeout.as_secs_f64()))),
        };
        Ok(Timing { seconds: seconds.ok_or("a file of the task cannot be read")?, instance_seconds })
    }
}

/// Measures the task's pace for `limit`, stops the task, and returns an estimate of its total seconds, or
/// `None` if it ended first. The time to the first evaluation, which includes a program's start, counts once.
fn extrapolate(slot: &SlotState, has_ended: &AtomicBool, limit: Duration) -> Option<f64> {
    let started = Instant::now();
    let mut first: Option<(Duration, f64)> = None;
    let mut share = 0.0;
    while !has_ended.load(Relaxed) {
        std::thread::park_timeout(SAMPLE_INTERVAL);
        if slot.share() > std::mem::replace(&mut share, slot.share()) {
            let now = started.elapsed();
            let (since, from) = *first.get_or_insert((now, share));
            if now >= since + limit {
                slot.must_stop.store(true, Relaxed);
                return Some(
                    now.as_secs_f64() + (now - since).as_secs_f64() * (1.0 - share) / (share - from),
                );
            }
        }
    }
    None
}
