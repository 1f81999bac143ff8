//! A model of a worker process.

use std::collections::VecDeque;

use snr_coordinator::scheduler::WorkerId;

use super::Job;

const REPORT_INTERVAL: f64 = 0.05;

#[derive(Default)]
pub(super) struct Machine {
    pub(super) connection: Option<WorkerId>,
    pub(super) frozen_until: f64,
    pub(super) last_sent: f64,
    pub(super) queue: VecDeque<u32>,
    pub(super) unstored: Vec<u32>,
    threads: usize,
    /// With the time at which each ends.
    running: Vec<(f64, u32)>,
    finished: Vec<u32>,
    wake_at: f64,
}

impl Machine {
    pub(super) fn new(threads: u32) -> Self {
        Self { threads: threads as usize, ..Self::default() }
    }

    pub(super) fn held(&self) -> Vec<u32> {
        self.running
            .iter()
            .map(|(_, task)| task)
            .chain(&self.finished)
            .chain(&self.unstored)
            .copied()
            .collect()
    }

    pub(super) fn forget(&mut self, stored: &[u32]) {
        self.unstored.drain(..stored.len().min(self.unstored.len()));
    }

    pub(super) fn disconnect(&mut self) {
        self.connection = None;
        self.queue.clear();
    }

    pub(super) fn recall(&mut self, count: u32, is_recallable: impl Fn(u32) -> bool) -> Vec<u32> {
        let returned: Vec<_> = self
            .queue
            .iter()
            .rev()
            .copied()
            .filter(|&task| is_recallable(task))
            .take(count as usize)
            .collect();
        let sorted = std::collections::BTreeSet::from_iter(&returned);
        self.queue.retain(|task| !sorted.contains(task));
        returned
    }

    /// Returns the results to send, and the tasks that start.
    pub(super) fn advance(&mut self, now: f64, jobs: &[Job]) -> (Vec<u32>, Vec<u32>) {
        self.finished.extend(self.running.extract_if(.., |(end, _)| *end <= now).map(|(_, task)| task));
        let is_due = self.finished.len() >= self.queue.len() || now >= self.last_sent + REPORT_INTERVAL;
        let results = if is_due { std::mem::take(&mut self.finished) } else { Vec::new() };
        self.unstored.extend(&results);
        let started: Vec<_> =
            self.queue.drain(..self.queue.len().min(self.threads - self.running.len())).collect();
        self.running.extend(started.iter().map(|&task| (now + jobs[task as usize].seconds, task)));
        (results, started)
    }

    /// The time at which it must next wake. `None` if it need not, or is already due to wake by then.
    pub(super) fn schedule_wake(&mut self, now: f64) -> Option<f64> {
        let report = (!self.finished.is_empty()).then_some(self.last_sent + REPORT_INTERVAL);
        let next = self.running.iter().map(|(end, _)| *end).chain(report).reduce(f64::min)?.max(now);
        (self.wake_at <= now || next < self.wake_at).then(|| {
            self.wake_at = next;
            next
        })
    }
}
