//! Decides which worker runs which task. The scheduler has no I/O and no clock: events and the time go in,
//! and [`Action`]s come out.
//!
//! A worker holds enough tasks to stay busy for a few of its reports. When no tasks are left to hand out and
//! a thread is idle, tasks that have not started are recalled from the longest queue.
//!
//! When a worker crashes, any task that it held may be the cause. Each becomes a suspect, and is run again
//! alone on a worker. If running them one at a time would take too long, a task becomes a suspect only at its
//! second crash. A task is given up at its third crash, but a new checkpoint resets the count.

mod assign;
mod health;
mod stall;
mod tasks;
mod worker;

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::Duration;

use snr_proto::wire::Recall;

use health::{Health, Trust};
use snr_proto::Pace;
pub(crate) use stall::Stall;
use tasks::{Kind, Tasks};
use worker::Worker;

/// A worker that sends nothing for this long is disconnected.
pub(crate) const HEARTBEAT_TIMEOUT: Duration = Duration::from_secs(20);
/// The number of worker crashes at which a task is given up.
pub(crate) const MAX_CRASHES: u8 = 3;

/// A crashed worker's tasks become suspects at once if running them one at a time takes less than this.
const ISOLATION_BUDGET_SECONDS: f64 = 120.0;
/// A longer gap between ticks means that the coordinator itself was stopped, not that workers were silent.
const LONGEST_TICK: Duration = Duration::from_secs(5);

/// A task's index in the grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TaskIndex(pub u32);

/// The id of one connection of a worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WorkerId(pub u64);

/// The id of a site: a group of workers whose programs have the same surroundings. All local workers are one
/// site, and any other worker is a site over all its connections.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SiteId(pub(crate) u32);

/// An instruction from the scheduler to the hub.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Assign(WorkerId, Vec<TaskIndex>),
    /// Ask a worker to return tasks that it has not started.
    Recall(WorkerId, Recall),
    /// Close a silent worker's connection.
    Drop(WorkerId),
    /// Store an error for a task that keeps crashing its worker. The task already counts as done.
    GiveUp(TaskIndex),
    /// Store the error that a task had at this site. The task already counts as done.
    Fail(TaskIndex, SiteId),
    /// Tell the user that a site gets no more commands.
    Quarantine(SiteId),
}

/// The site and the abilities of a worker that joins.
pub(crate) struct Capacity {
    pub(crate) site: SiteId,
    pub(crate) threads: u32,
    pub(crate) runs_commands: bool,
}

/// The part of a worker's result that the scheduler needs.
#[derive(Clone, Copy)]
pub(crate) struct Completion {
    pub(crate) task: TaskIndex,
    pub(crate) seconds: f64,
    pub(crate) is_error: bool,
}

/// The scheduler's decision on what the hub should do with a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Disposition {
    Store,
    /// Discard the result, since the task was done already or the worker is unknown.
    Discard,
    /// Keep the error unstored, until [`Action::Fail`] or another result settles the task.
    Keep,
}

/// The state of a sweep's dispatch. In every method, `now` is the time since the same arbitrary moment.
pub(crate) struct Scheduler {
    tasks: Tasks,
    health: Health,
    workers: BTreeMap<WorkerId, Worker>,
    threads: usize,
    /// The number of workers that are reserved for running suspects.
    reserved_workers: usize,
    not_before: Duration,
    last_tick: Duration,
    actions: VecDeque<Action>,
}

impl Scheduler {
    /// Creates a scheduler. No task goes out until it is [enqueued](Self::enqueue), and none before
    /// `not_before`, which gives the workers of an earlier coordinator time to reconnect and report the tasks
    /// they hold. The errors of a site at which nothing has worked wait up to `patience` for another site to
    /// join.
    pub(crate) fn new(
        is_needed: impl Iterator<Item = bool>,
        commands: Vec<Range<u32>>,
        not_before: Duration,
        patience: Duration,
    ) -> Self {
        Self {
            tasks: Tasks::new(is_needed, commands),
            health: Health::new(patience),
            workers: BTreeMap::new(),
            threads: 0,
            reserved_workers: 0,
            not_before,
            last_tick: Duration::ZERO,
            actions: VecDeque::new(),
        }
    }

    /// Puts tasks of one cell at the end of the queue, except those that were queued before, are held or are
    /// done.
    pub(crate) fn enqueue(&mut self, tasks: Range<u32>) {
        self.tasks.enqueue(tasks);
    }

    /// Marks as done some tasks that turned out not to be needed.
    pub(crate) fn skip(&mut self, tasks: Range<u32>) {
        for task in self.tasks.finish_unqueued(tasks) {
            self.tasks.finish(task);
            self.health.forget(task);
        }
    }

    pub(crate) fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub(crate) fn pace(&self) -> Pace {
        Pace::for_workers(self.workers.len())
    }

    pub(crate) fn unfinished(&self) -> usize {
        self.tasks.unfinished()
    }

    pub(crate) fn is_done(&self, task: TaskIndex) -> bool {
        self.tasks.is_done(task)
    }

    pub(crate) fn is_quarantined(&self, site: SiteId) -> bool {
        self.health.trust(site) == Trust::Quarantined
    }

    /// Whether the worker holds this task, and the task is not done.
    pub(crate) fn holds(&self, id: WorkerId, task: TaskIndex) -> bool {
        !self.tasks.is_done(task) && self.workers.get(&id).is_some_and(|worker| worker.held.contains(&task))
    }

    pub(crate) fn is_busy(&self, id: WorkerId) -> bool {
        self.workers.get(&id).is_some_and(|worker| !worker.held.is_empty())
    }

    /// Adds a worker that has connected. `held` lists the tasks that it still has from an earlier connection,
    /// which therefore did not crash it. `foreign` is the number of tasks that it has of another sweep.
    pub(crate) fn join(
        &mut self,
        id: WorkerId,
        capacity: &Capacity,
        held: &[TaskIndex],
        foreign: usize,
        now: Duration,
    ) {
        let mut worker = Worker::new(capacity, now);
        worker.foreign = foreign;
        for &task in held.iter().filter(|&&task| worker.held.insert(task)) {
            self.tasks.hold(task);
            self.tasks.clear_crashes(task);
        }
        self.threads += worker.threads;
        if worker.runs_commands && worker.threads > 0 {
            self.health.connect(worker.site);
        }
        self.workers.insert(id, worker);
        self.serve(id, now);
    }

    /// Notes that a worker has finished or dropped `count` tasks of another sweep.
    pub(crate) fn release_foreign(&mut self, id: WorkerId, count: usize) {
        if let Some(worker) = self.workers.get_mut(&id) {
            worker.foreign = worker.foreign.saturating_sub(count);
        }
    }

    /// Notes that a worker has sent a message, which restarts its heartbeat timeout.
    pub(crate) fn heard_from(&mut self, id: WorkerId, now: Duration) {
        if let Some(worker) = self.workers.get_mut(&id) {
            worker.last_heard = now;
        }
    }

    /// Notes that a task that a worker holds has reached a later checkpoint. Its crashes are forgotten, since
    /// a task that makes progress will end however often workers die.
    pub(crate) fn advance(&mut self, id: WorkerId, task: TaskIndex) {
        self.tasks.clear_crashes(task);
        self.workers.entry(id).and_modify(|worker| worker.is_alone_with_suspect = false);
    }

    /// Frees the threads of tasks that have ended on a worker, but whose results the worker still withholds.
    /// `seconds` is the mean time that the tasks took.
    pub(crate) fn withhold(&mut self, id: WorkerId, tasks: &[TaskIndex], seconds: f64, now: Duration) {
        let pace = self.pace();
        let Some(worker) = self.workers.get_mut(&id) else { return };
        worker.withheld.extend(tasks.iter().filter(|task| worker.held.contains(task)));
        worker.observe(tasks.len(), seconds * tasks.len() as f64, pace, now);
        self.serve(id, now);
    }

    /// Takes the results that a worker reports, and returns a verdict on each.
    pub(crate) fn complete(
        &mut self,
        id: WorkerId,
        results: &[Completion],
        now: Duration,
    ) -> Vec<Disposition> {
        let pace = self.pace();
        let Some(worker) = self.workers.get_mut(&id) else {
            return vec![Disposition::Discard; results.len()];
        };
        let fresh = results.iter().filter(|result| !worker.withheld.contains(&result.task));
        worker.observe(fresh.clone().count(), fresh.map(|result| result.seconds.max(0.0)).sum(), pace, now);
        let mut verdicts = Vec::with_capacity(results.len());
        for &Completion { task, is_error, .. } in results {
            let is_judged = self.tasks.kind(task) == Kind::Command && !self.tasks.is_done(task);
            if is_judged && is_error {
                self.health.record_error(task, worker.site, now);
                self.tasks.mark_errored(task);
                verdicts.push(Disposition::Keep);
            } else {
                if is_judged {
                    self.actions.extend(
                        self.health
                            .record_success(task, worker.site, now)
                            .into_iter()
                            .map(Action::Quarantine),
                    );
                }
                verdicts.push(if self.tasks.finish(task) {
                    Disposition::Store
                } else {
                    Disposition::Discard
                });
            }
            if worker.remove(task) {
                self.tasks.release(task);
            }
        }
        if verdicts.contains(&Disposition::Keep) {
            self.judge_errors(now);
        }
        self.serve(id, now);
        verdicts
    }

    fn judge_errors(&mut self, now: Duration) {
        for task in self.tasks.retries().clone() {
            if let Some(site) = self.health.judge(task, now) {
                self.tasks.finish(task);
                self.actions.push_back(Action::Fail(task, site));
            }
        }
    }

    /// Takes back the tasks that a worker returns, usually in answer to a recall.
    pub(crate) fn take_back(&mut self, id: WorkerId, tasks: &[TaskIndex], now: Duration) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        // After an empty answer, asking again at once would only get another empty answer.
        worker.next_recall = Some(if tasks.is_empty() { now + Duration::from_secs(1) } else { now });
        for &task in tasks.iter().filter(|&&task| worker.remove(task)) {
            self.tasks.release(task);
        }
        self.serve_all(now);
    }

    /// Counts a task that a worker holds as done, since the hub stores an error for it.
    pub(crate) fn give_up(&mut self, task: TaskIndex) {
        self.tasks.finish(task);
        self.health.forget(task);
    }

    /// Notes that a worker wants no more tasks.
    pub(crate) fn mark_draining(&mut self, id: WorkerId) {
        if let Some(worker) = self.workers.get_mut(&id) {
            if worker.runs_commands && worker.threads > 0 {
                self.health.disconnect(worker.site);
            }
            self.threads -= std::mem::take(&mut worker.threads);
            self.reserved_workers -= usize::from(std::mem::take(&mut worker.is_reserved));
        }
    }

    /// Removes a worker that has left for a reason that no task caused, so no crash is counted.
    pub(crate) fn leave(&mut self, id: WorkerId, now: Duration) {
        self.remove(id, None);
        self.serve_all(now);
    }

    /// Removes a worker whose connection closed without a goodbye, and counts a crash for each task it held.
    pub(crate) fn crash(&mut self, id: WorkerId, now: Duration) {
        self.remove(id, Some(now));
        self.serve_all(now);
    }

    /// Drops silent workers, judges open errors and hands out tasks. Call this a few times a second.
    pub(crate) fn tick(&mut self, now: Duration) {
        if now > std::mem::replace(&mut self.last_tick, now) + LONGEST_TICK {
            self.workers.values_mut().for_each(|worker| worker.last_heard = now);
        }
        let silent = self.workers.iter().filter(|(_, worker)| now >= worker.last_heard + HEARTBEAT_TIMEOUT);
        for id in silent.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.remove(id, None);
            self.actions.push_back(Action::Drop(id));
        }
        self.judge_errors(now);
        self.serve_all(now);
    }

    fn remove(&mut self, id: WorkerId, crashed_at: Option<Duration>) {
        let serial_seconds =
            self.workers.get(&id).zip(crashed_at).map(|(worker, now)| worker.serial_seconds(now));
        let is_cheap = serial_seconds.is_some_and(|seconds| seconds < ISOLATION_BUDGET_SECONDS);
        self.mark_draining(id);
        let Some(worker) = self.workers.remove(&id) else { return };
        for &task in &worker.held {
            let crashes = if crashed_at.is_some() { self.tasks.record_crash(task, is_cheap) } else { 0 };
            // Only a task that ran alone is sure to be the cause. A task that is retried after an error never
            // runs alone, but is blamed too, since it has already had an error.
            let is_blamed = worker.held.len() == 1 || self.health.has_failed_anywhere(task);
            if crashes >= MAX_CRASHES && is_blamed && self.tasks.finish(task) {
                self.health.forget(task);
                self.actions.push_back(Action::GiveUp(task));
            }
            self.tasks.release(task);
        }
    }

    /// Checks that the counts and queues agree with each other. The simulation calls it after every step.
    pub(crate) fn assert_invariants(&self) {
        let workers = || self.workers.values();
        self.tasks.assert_consistent(|task| workers().filter(|worker| worker.held.contains(&task)).count());
        assert_eq!(self.threads, workers().map(|worker| worker.threads).sum::<usize>());
        assert_eq!(self.reserved_workers, workers().filter(|worker| worker.is_reserved).count());
        for worker in workers() {
            assert!(!worker.is_alone_with_suspect || worker.held.len() <= 1, "a suspect is not alone");
        }
    }
}
