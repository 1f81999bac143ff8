//! Decides which worker runs which task. It has no I/O and no clock: events and the time go in,
//! [`Action`]s come out.
//!
//! A worker holds enough tasks to stay busy for a quarter of a second. When none are left to hand
//! out and a thread is idle, tasks that have not started are recalled from the longest queue.
//!
//! When a worker crashes, any task that it held may be the cause. Each becomes a suspect, and is run
//! again alone on a worker. If running them one at a time would take too long, a task becomes a
//! suspect only at its second crash. A task is given up at its third.

mod invariants;
mod tasks;
mod worker;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

pub use tasks::Need;
use tasks::Tasks;
use worker::Worker;

/// A worker that sends nothing for this long is disconnected.
pub const HEARTBEAT_TIMEOUT: Duration = Duration::from_secs(20);
/// The number of worker crashes at which a task is given up.
pub const MAX_CRASHES: u8 = 3;

/// A crashed worker's tasks become suspects at once if running them one at a time takes less than this.
const ISOLATION_BUDGET_SECONDS: f64 = 120.0;

/// Names one connection of a worker.
pub type WorkerId = u64;

/// What the scheduler wants done.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Send a worker these tasks.
    Assign(WorkerId, Vec<u32>),
    /// Ask a worker to return up to this many tasks that it has not started. The flag says whether
    /// commands may be among them.
    Recall(WorkerId, u32, bool),
    /// Close a silent worker's connection.
    Drop(WorkerId),
    /// Store an error for a task that keeps crashing its worker. It now counts as done.
    GiveUp(u32),
}

/// The state of a sweep's dispatch. `now` is the time since any fixed moment.
pub struct Scheduler {
    tasks: Tasks,
    workers: BTreeMap<WorkerId, Worker>,
    threads: usize,
    /// How many workers are reserved for running suspects.
    reserved_workers: usize,
    not_before: Duration,
    actions: VecDeque<Action>,
}

impl Scheduler {
    /// The tasks in `first` are assigned before the others. None is assigned before `not_before`, which
    /// gives the workers of an earlier coordinator time to reconnect and report the tasks they hold.
    pub fn new(needs: impl Iterator<Item = Need>, first: &[u32], not_before: Duration) -> Self {
        let tasks = Tasks::new(needs, first);
        Self {
            tasks,
            workers: BTreeMap::new(),
            threads: 0,
            reserved_workers: 0,
            not_before,
            actions: VecDeque::new(),
        }
    }

    /// The next thing to do.
    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// The tasks that are not done.
    pub fn unfinished(&self) -> usize {
        self.tasks.unfinished()
    }

    /// Whether command tasks are waiting while no connected worker runs commands.
    pub fn waits_for_commands(&self) -> bool {
        self.tasks.waiting(true) > self.tasks.waiting(false)
            && !self.workers.values().any(|worker| worker.runs_commands)
    }

    /// A worker has connected. It still has `held` from an earlier connection.
    pub fn join(&mut self, id: WorkerId, threads: u32, runs_commands: bool, held: &[u32], now: Duration) {
        let mut worker = Worker::new(threads as usize, runs_commands, now);
        for &task in held {
            if !worker.held.contains(&task) && self.tasks.claim(task) {
                worker.held.insert(task);
            }
        }
        self.threads += worker.threads;
        self.workers.insert(id, worker);
        self.serve(id, now);
    }

    /// A worker has sent a message, which restarts its heartbeat timeout.
    pub fn heard_from(&mut self, id: WorkerId, now: Duration) {
        if let Some(worker) = self.workers.get_mut(&id) {
            worker.last_heard = now;
        }
    }

    /// A worker reports tasks with their seconds. Returns for each whether this is its first
    /// result, which is the one to store.
    pub fn complete(&mut self, id: WorkerId, results: &[(u32, f64)], now: Duration) -> Vec<bool> {
        let is_first = results.iter().map(|&(task, _)| self.tasks.finish(task)).collect();
        if let Some(worker) = self.workers.get_mut(&id) {
            worker.observe(results, now);
            for &(task, _) in results.iter().filter(|(task, _)| worker.held.remove(task)) {
                self.tasks.release(task);
            }
            self.serve(id, now);
        }
        is_first
    }

    /// A worker gives tasks back, mostly in answer to a recall.
    pub fn take_back(&mut self, id: WorkerId, tasks: &[u32], now: Duration) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        // After an empty answer, asking again at once would get another.
        worker.no_recall_before = if tasks.is_empty() { now + Duration::from_secs(1) } else { now };
        for &task in tasks.iter().filter(|task| worker.held.remove(task)) {
            self.tasks.release(task);
        }
        self.serve_all(now);
    }

    /// A worker wants no more tasks.
    pub fn mark_draining(&mut self, id: WorkerId) {
        if let Some(worker) = self.workers.get_mut(&id) {
            self.threads -= std::mem::take(&mut worker.threads);
            self.reserved_workers -= usize::from(std::mem::take(&mut worker.is_reserved));
        }
    }

    /// A worker has left for a reason that no task caused, so no crash is counted.
    pub fn leave(&mut self, id: WorkerId, now: Duration) {
        self.remove(id, None);
        self.serve_all(now);
    }

    /// A worker's connection has closed without a goodbye. This counts as a crash for each task it held.
    pub fn crash(&mut self, id: WorkerId, now: Duration) {
        self.remove(id, Some(now));
        self.serve_all(now);
    }

    /// Time has passed. Call it about once a second.
    pub fn tick(&mut self, now: Duration) {
        let silent: Vec<_> = self
            .workers
            .iter()
            .filter(|(_, worker)| now >= worker.last_heard + HEARTBEAT_TIMEOUT)
            .map(|(&id, _)| id)
            .collect();
        for id in silent {
            self.remove(id, None);
            self.actions.push_back(Action::Drop(id));
        }
        self.serve_all(now);
    }

    fn remove(&mut self, id: WorkerId, crashed_at: Option<Duration>) {
        let Some(worker) = self.workers.remove(&id) else { return };
        self.threads -= worker.threads;
        self.reserved_workers -= usize::from(worker.is_reserved);
        let is_cheap = crashed_at.is_some_and(|now| worker.serial_seconds(now) < ISOLATION_BUDGET_SECONDS);
        for &task in &worker.held {
            // Only a task that ran alone is sure to be the cause.
            if crashed_at.is_some()
                && self.tasks.record_crash(task, is_cheap) >= MAX_CRASHES
                && worker.held.len() == 1
                && self.tasks.finish(task)
            {
                self.actions.push_back(Action::GiveUp(task));
            }
            self.tasks.release(task);
        }
    }

    /// Gives tasks to the idle threads of all workers before it fills any worker's queue.
    fn serve_all(&mut self, now: Duration) {
        let ids: Vec<_> = self.workers.keys().copied().collect();
        ids.iter().for_each(|&id| self.fill(id, false, now));
        ids.iter().for_each(|&id| self.serve(id, now));
    }

    fn serve(&mut self, id: WorkerId, now: Duration) {
        self.fill(id, true, now);
        self.recall_for(id, now);
    }

    fn fill(&mut self, id: WorkerId, with_queue: bool, now: Duration) {
        let max_reserved = self.workers.len().div_ceil(8);
        let Some(worker) =
            self.workers.get_mut(&id).filter(|worker| worker.threads > 0 && now >= self.not_before)
        else {
            return;
        };
        let waiting = self.tasks.waiting_unsuspected(worker.runs_commands);
        let has_suspects = self.tasks.has_suspects(worker.runs_commands);
        let is_alone = worker.is_alone_with_suspect && !worker.held.is_empty();
        let is_needed = worker.is_reserved
            || self.reserved_workers < max_reserved
            || waiting == 0 && worker.held.is_empty();
        let is_reserved = is_alone || has_suspects && is_needed;
        self.reserved_workers =
            self.reserved_workers + usize::from(is_reserved) - usize::from(worker.is_reserved);
        worker.is_reserved = is_reserved;
        worker.is_alone_with_suspect = is_reserved && (is_alone || worker.held.is_empty());

        let tasks: Vec<u32> = if !is_reserved {
            // The share is limited so that the last tasks do not all go to the first worker served.
            let share = if with_queue { (waiting * worker.threads).div_ceil(2 * self.threads) } else { 0 };
            let wanted = worker.idle_threads().max(worker.room().min(share));
            std::iter::from_fn(|| self.tasks.take(worker.runs_commands)).take(wanted).collect()
        } else if worker.held.is_empty() {
            self.tasks.take_suspect(worker.runs_commands).into_iter().collect()
        } else {
            Vec::new()
        };
        if !tasks.is_empty() {
            worker.held.extend(&tasks);
            self.actions.push_back(Action::Assign(id, tasks));
        }
    }

    fn recall_for(&mut self, id: WorkerId, now: Duration) {
        let is_idle =
            |worker: &&Worker| worker.idle_threads() > 0 && !worker.is_reserved && now >= self.not_before;
        let Some(runs_commands) = self.workers.get(&id).filter(is_idle).map(|worker| worker.runs_commands)
        else {
            return;
        };
        let candidates = self
            .workers
            .iter_mut()
            .filter(|(_, worker)| worker.queued() > 0 && now >= worker.no_recall_before);
        if let Some((&busiest, worker)) = candidates.max_by_key(|(_, worker)| worker.queued()) {
            worker.no_recall_before = Duration::MAX;
            self.actions.push_back(Action::Recall(
                busiest,
                worker.queued().div_ceil(2) as u32,
                runs_commands,
            ));
        }
    }
}
