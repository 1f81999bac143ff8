//! The state of every task, and the order in which the waiting ones go out.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use super::TaskIndex;

/// The kind of a task, which decides which workers can run it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The task runs no user's program, so any worker can run it.
    Solver,
    /// The task runs a user's program, so only a worker that allows commands can run it.
    Command,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum TaskState {
    /// The task has a row, belongs to another shard, or is not needed.
    Done,
    /// The task may be needed, but is in no queue yet.
    Unqueued,
    Waiting,
    /// At least one worker holds the task.
    Held,
}

/// The waiting tasks of one [`Kind`].
#[derive(Default)]
struct ReadyQueue {
    /// Tasks that no worker has had. A range may also hold tasks that are no longer waiting.
    fresh: VecDeque<Range<u32>>,
    /// Tasks that came back from a worker. They go out before the fresh tasks.
    returned: BTreeSet<TaskIndex>,
    /// Tasks that may have crashed a worker.
    suspects: BTreeSet<TaskIndex>,
    /// Tasks that ended in an error which may be the worker's fault.
    retries: BTreeSet<TaskIndex>,
    waiting: usize,
}

#[derive(Clone, Copy, Default)]
struct Crashes {
    count: u8,
    is_suspect: bool,
}

pub(super) struct Tasks {
    states: Vec<TaskState>,
    /// The ranges of the tasks that run a user's program, in rising order.
    commands: Vec<Range<u32>>,
    /// The queue of each [`Kind`].
    queues: [ReadyQueue; 2],
    /// The number of holders beyond the first, for the few tasks that a reconnected worker still had.
    extra_holders: BTreeMap<TaskIndex, u32>,
    crashes: BTreeMap<TaskIndex, Crashes>,
    /// The unfinished tasks that have had an error, and so wait among the retries.
    failed: BTreeSet<TaskIndex>,
    unfinished: usize,
}

impl Tasks {
    /// Creates the states. Each task that is needed starts as withheld, and every other task as done.
    pub(super) fn new(is_needed: impl Iterator<Item = bool>, commands: Vec<Range<u32>>) -> Self {
        let states: Vec<_> = is_needed
            .map(|is_needed| if is_needed { TaskState::Unqueued } else { TaskState::Done })
            .collect();
        Self {
            unfinished: states.iter().filter(|&&state| state != TaskState::Done).count(),
            states,
            commands,
            queues: Default::default(),
            extra_holders: BTreeMap::new(),
            crashes: BTreeMap::new(),
            failed: BTreeSet::new(),
        }
    }

    fn state(&self, task: TaskIndex) -> TaskState {
        self.states.get(task.0 as usize).copied().unwrap_or(TaskState::Done)
    }

    pub(super) fn kind(&self, task: TaskIndex) -> Kind {
        let next = self.commands.get(self.commands.partition_point(|range| range.end <= task.0));
        if next.is_some_and(|range| range.contains(&task.0)) { Kind::Command } else { Kind::Solver }
    }

    pub(super) fn has_commands(&self) -> bool {
        !self.commands.is_empty()
    }

    pub(super) fn is_done(&self, task: TaskIndex) -> bool {
        self.state(task) == TaskState::Done
    }

    pub(super) fn unfinished(&self) -> usize {
        self.unfinished
    }

    pub(super) fn waiting(&self, kind: Kind) -> usize {
        self.queues[kind as usize].waiting
    }

    pub(super) fn suspects(&self, kind: Kind) -> usize {
        self.queues[kind as usize].suspects.len()
    }

    pub(super) fn retries(&self) -> &BTreeSet<TaskIndex> {
        &self.queues[Kind::Command as usize].retries
    }

    /// Queues the unqueued tasks of a range, which must be of one kind.
    pub(super) fn enqueue(&mut self, tasks: Range<u32>) {
        let kind = self.kind(TaskIndex(tasks.start));
        let unqueued = self.states[tasks.start as usize..tasks.end as usize]
            .iter_mut()
            .filter(|state| **state == TaskState::Unqueued);
        let count = unqueued.map(|state| *state = TaskState::Waiting).count();
        let queue = &mut self.queues[kind as usize];
        queue.waiting += count;
        match queue.fresh.back_mut() {
            Some(last) if last.end == tasks.start => last.end = tasks.end,
            _ if count > 0 => queue.fresh.push_back(tasks),
            _ => {}
        }
    }

    /// Takes the next task that is neither a suspect nor a retry.
    pub(super) fn take(&mut self, kind: Kind) -> Option<TaskIndex> {
        let queue = &mut self.queues[kind as usize];
        let task = queue.returned.first().copied().or_else(|| {
            loop {
                let next = queue.fresh.front_mut()?.map(TaskIndex).find(|task| {
                    self.states[task.0 as usize] == TaskState::Waiting
                        && !queue.suspects.contains(task)
                        && !queue.retries.contains(task)
                });
                if next.is_some() {
                    break next;
                }
                queue.fresh.pop_front();
            }
        })?;
        self.hold(task);
        Some(task)
    }

    pub(super) fn take_suspect(&mut self, kind: Kind) -> Option<TaskIndex> {
        let task = *self.queues[kind as usize].suspects.first()?;
        self.hold(task);
        Some(task)
    }

    pub(super) fn hold(&mut self, task: TaskIndex) {
        match self.state(task) {
            TaskState::Done => {}
            TaskState::Held => *self.extra_holders.entry(task).or_default() += 1,
            TaskState::Unqueued | TaskState::Waiting => self.set(task, TaskState::Held),
        }
    }

    pub(super) fn release(&mut self, task: TaskIndex) {
        match self.extra_holders.remove(&task) {
            None if self.state(task) == TaskState::Held => self.set(task, TaskState::Waiting),
            Some(holders @ 2..) => drop(self.extra_holders.insert(task, holders - 1)),
            _ => {}
        }
    }

    fn set(&mut self, task: TaskIndex, state: TaskState) {
        let queue = &mut self.queues[self.kind(task) as usize];
        if std::mem::replace(&mut self.states[task.0 as usize], state) == TaskState::Waiting {
            queue.waiting -= 1;
            for set in [&mut queue.returned, &mut queue.suspects, &mut queue.retries] {
                set.remove(&task);
            }
        }
        if state == TaskState::Waiting {
            queue.waiting += 1;
            match self.crashes.get(&task) {
                _ if self.failed.contains(&task) => queue.retries.insert(task),
                Some(Crashes { is_suspect: true, .. }) => queue.suspects.insert(task),
                _ => queue.returned.insert(task),
            };
        }
    }

    /// Notes that a task has had an error, so that it waits among the retries whenever no worker holds it.
    pub(super) fn mark_errored(&mut self, task: TaskIndex) {
        self.failed.insert(task);
        if self.state(task) != TaskState::Held {
            self.set(task, TaskState::Waiting);
        }
    }

    /// Counts a crash against a held task, and returns the task's number of crashes.
    pub(super) fn record_crash(&mut self, task: TaskIndex, suspect_at_once: bool) -> u8 {
        if self.is_done(task) {
            return 0;
        }
        let crashes = self.crashes.entry(task).or_default();
        crashes.is_suspect = suspect_at_once || crashes.count > 0;
        crashes.count = crashes.count.saturating_add(1);
        crashes.count
    }

    /// Forgets the crashes of a held task that has shown that it can run.
    pub(super) fn clear_crashes(&mut self, task: TaskIndex) {
        self.crashes.remove(&task);
    }

    /// Marks a task as done. Returns false if it was done already.
    pub(super) fn finish(&mut self, task: TaskIndex) -> bool {
        let is_unfinished = !self.is_done(task);
        if is_unfinished {
            self.set(task, TaskState::Done);
            self.extra_holders.remove(&task);
            self.crashes.remove(&task);
            self.failed.remove(&task);
            self.unfinished -= 1;
        }
        is_unfinished
    }

    /// Marks as done the tasks of a range that were never queued, which may be millions. Returns the range's
    /// other unfinished tasks.
    pub(super) fn finish_unqueued(&mut self, tasks: Range<u32>) -> Vec<TaskIndex> {
        let mut others = Vec::new();
        for (task, state) in tasks.clone().zip(&mut self.states[tasks.start as usize..tasks.end as usize]) {
            match state {
                TaskState::Done => {}
                TaskState::Unqueued => {
                    *state = TaskState::Done;
                    self.unfinished -= 1;
                }
                TaskState::Waiting | TaskState::Held => others.push(TaskIndex(task)),
            }
        }
        others
    }

    /// Panics unless the counts and queues agree with the states, and the states with `holders`.
    pub(super) fn assert_consistent(&self, holders: impl Fn(TaskIndex) -> usize) {
        assert_eq!(self.unfinished, self.states.iter().filter(|&&state| state != TaskState::Done).count());
        let mut waiting = [0; 2];
        for (&state, task) in self.states.iter().zip((0..).map(TaskIndex)) {
            let queue = &self.queues[self.kind(task) as usize];
            let sets = [&queue.returned, &queue.suspects, &queue.retries]
                .into_iter()
                .filter(|set| set.contains(&task))
                .count();
            let is_fresh = queue.fresh.iter().any(|range| range.contains(&task.0));
            let counted = u32::from(state == TaskState::Held) + self.extra_holders.get(&task).unwrap_or(&0);
            assert!(
                state == TaskState::Done || counted as usize == holders(task),
                "{task:?} has other holders"
            );
            assert!(sets <= usize::from(state == TaskState::Waiting), "{task:?} is queued twice");
            assert!(state != TaskState::Waiting || sets == 1 || is_fresh, "{task:?} waits in no queue");
            waiting[self.kind(task) as usize] += usize::from(state == TaskState::Waiting);
        }
        assert_eq!(waiting, [self.queues[0].waiting, self.queues[1].waiting]);
    }
}
