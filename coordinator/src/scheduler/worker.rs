//! What the scheduler knows of a worker, and how many tasks that worker should hold.

use std::collections::BTreeSet;
use std::time::Duration;

use snr_proto::Pace;

use super::{Capacity, SiteId, TaskIndex};

/// The least work in a worker's queue: enough to cover a slow round trip.
const QUEUE_SECONDS: f64 = 0.25;
/// A queue that is half done is reported at once, so it must last for over two reports.
const QUEUE_REPORTS: f64 = 2.5;
const MAX_QUEUE_PER_THREAD: usize = 2048;
const MAX_QUEUE: usize = 32_768;

pub(super) struct Worker {
    pub(super) site: SiteId,
    /// Zero once it wants no more tasks.
    pub(super) threads: usize,
    pub(super) runs_commands: bool,
    /// What it was given and has not reported or returned. Another worker may have finished some.
    pub(super) held: BTreeSet<TaskIndex>,
    /// Those among them that have ended, and take up no thread while the worker withholds their results.
    pub(super) withheld: BTreeSet<TaskIndex>,
    /// The tasks that it brought along and this sweep does not have. They take up its threads all the same.
    pub(super) foreign: usize,
    pub(super) last_heard: Duration,
    pub(super) no_recall_before: Duration,
    /// It gets no ordinary tasks, so that once it has none it can take a suspect.
    pub(super) is_reserved: bool,
    pub(super) is_alone_with_suspect: bool,
    seconds_per_task: Option<f64>,
    last_result: Duration,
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
            no_recall_before: now,
            is_reserved: false,
            is_alone_with_suspect: false,
            seconds_per_task: None,
            last_result: now,
            queue_target: threads,
        }
    }

    /// Returns whether it held the task.
    pub(super) fn remove(&mut self, task: TaskIndex) -> bool {
        self.withheld.remove(&task);
        self.held.remove(&task)
    }

    /// The tasks that are running or queued.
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
        self.queued() > 0 && now >= self.no_recall_before
    }

    /// How many more tasks it should get. Zero until a quarter of its queue is free, to send fewer messages.
    pub(super) fn room(&self) -> usize {
        let room = (self.threads + self.queue_target).saturating_sub(self.unfinished());
        if 4 * room >= self.queue_target && self.foreign == 0 { room } else { 0 }
    }

    /// About how long the tasks that it holds would take on one thread.
    pub(super) fn serial_seconds(&self, now: Duration) -> f64 {
        let running =
            now.saturating_sub(self.last_result).as_secs_f64() * self.held.len().min(self.threads) as f64;
        running.max(self.seconds_per_task.unwrap_or(0.0) * self.held.len() as f64)
    }

    /// So many tasks have ended, which took `total_seconds` together.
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
