//! What the scheduler knows of a worker, and how many tasks that worker should hold.

use std::collections::BTreeSet;
use std::time::Duration;

use snr_proto::Pace;

use super::{Capacity, SiteId, TaskIndex};

/// The least work, in seconds, that a worker's queue should hold: enough to cover a slow round trip.
const QUEUE_SECONDS: f64 = 0.25;
/// The number of report intervals that a worker's queue should last. A worker reports at once when its queue
/// is half done, so the queue must last for more than two intervals.
const QUEUE_REPORTS: f64 = 2.5;
const MAX_QUEUE_PER_THREAD: usize = 2048;
const MAX_QUEUE: usize = 32_768;

pub(super) struct Worker {
    pub(super) site: SiteId,
    /// The number of the worker's threads, or zero once it wants no more tasks.
    pub(super) threads: usize,
    pub(super) runs_commands: bool,
    /// The tasks that the worker was given and has not reported or returned. Other workers may have finished
    /// some.
    pub(super) held: BTreeSet<TaskIndex>,
    /// The held tasks that have ended, and take up no thread while the worker withholds their results.
    pub(super) withheld: BTreeSet<TaskIndex>,
    /// The number of tasks that the worker brought from another sweep. They take up its threads all the same.
    pub(super) foreign: usize,
    pub(super) last_heard: Duration,
    /// The earliest time of the next recall, or `None` while a recall awaits its answer.
    pub(super) next_recall: Option<Duration>,
    /// Whether the worker gets no ordinary tasks, so that it can take a suspect once it holds none.
    pub(super) is_reserved: bool,
    pub(super) is_alone_with_suspect: bool,
    seconds_per_task: Option<f64>,
    last_result: Duration,
    /// The number of tasks that the worker should hold beyond those that are running.
    queue_target: usize,
}

impl Worker {
    pub(super) fn new(capacity: &Capacity, now: Duration) -> Self {
        let threads = capacity.threads as usize;
        Self {
            site: capacity.site,
            threads,
            runs_commands: capacity.runs_commands,
            held: BTreeSet::new(),
            withheld: BTreeSet::new(),
            foreign: 0,
            last_heard: now,
            next_recall: Some(now),
            is_reserved: false,
            is_alone_with_suspect: false,
            seconds_per_task: None,
            last_result: now,
            queue_target: threads,
        }
    }

    /// Removes a task from the worker. Returns whether the worker held it.
    pub(super) fn remove(&mut self, task: TaskIndex) -> bool {
        self.withheld.remove(&task);
        self.held.remove(&task)
    }

    /// Returns the number of held tasks that are running or queued.
    fn unfinished(&self) -> usize {
        self.held.len() - self.withheld.len()
    }

    pub(super) fn idle_threads(&self) -> usize {
        self.threads.saturating_sub(self.unfinished() + self.foreign)
    }

    pub(super) fn queued(&self) -> usize {
        self.unfinished().saturating_sub(self.threads.saturating_sub(self.foreign))
    }

    pub(super) fn can_be_recalled(&self, now: Duration) -> bool {
        self.queued() > 0 && self.next_recall.is_some_and(|earliest| now >= earliest)
    }

    /// Returns how many more tasks the worker should get. This is zero until a quarter of its queue is free,
    /// so that fewer messages are sent.
    pub(super) fn room(&self) -> usize {
        let room = (self.threads + self.queue_target).saturating_sub(self.unfinished());
        if 4 * room >= self.queue_target && self.foreign == 0 { room } else { 0 }
    }

    /// Estimates how many seconds the worker's tasks would take on one thread.
    pub(super) fn serial_seconds(&self, now: Duration) -> f64 {
        let running =
            now.saturating_sub(self.last_result).as_secs_f64() * self.held.len().min(self.threads) as f64;
        running.max(self.seconds_per_task.unwrap_or(0.0) * self.held.len() as f64)
    }

    /// Updates the time per task and the queue's target, after `tasks` tasks took `total_seconds` together.
    pub(super) fn observe(&mut self, tasks: usize, total_seconds: f64, pace: Pace, now: Duration) {
        if tasks == 0 {
            return;
        }
        self.last_result = now;
        let latest = total_seconds.max(0.0) / tasks as f64;
        let seconds = self.seconds_per_task.map_or(latest, |earlier| (earlier + latest) / 2.0);
        self.seconds_per_task = Some(seconds);
        let queue_seconds = QUEUE_SECONDS.max(QUEUE_REPORTS * pace.interval().as_secs_f64());
        let wanted = (self.threads as f64 * queue_seconds / seconds).ceil() as usize;
        // The target grows gradually, since a few quick tasks say little about those to come.
        let limit = (self.queue_target + 4 * tasks).min(self.threads * MAX_QUEUE_PER_THREAD).min(MAX_QUEUE);
        self.queue_target = wanted.min(limit).max(1);
    }
}
