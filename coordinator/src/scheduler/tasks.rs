//! The state of every task, in a byte each.

use std::collections::{BTreeMap, BTreeSet};

/// What a task needs in order to be done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// Nothing: it is done, or another shard's.
    Nothing,
    /// Any worker.
    Solver,
    /// A worker that runs commands.
    Command,
}

const DONE: u8 = 0x80;
const COMMAND: u8 = 0x40;
/// The other bits count the workers that hold the task. One that is not done and not held is waiting.
const HOLDERS: u8 = 0x3f;

/// The waiting tasks of one [`Need`].
#[derive(Default)]
struct ReadyQueue {
    /// Where the scan for the next task resumes. Any waiting task before it is in one of the two sets.
    cursor: usize,
    /// Assigned before the scan goes on: the tasks given as `first`, and released ones.
    priority: BTreeSet<u32>,
    suspects: BTreeSet<u32>,
    waiting: usize,
}

pub(super) struct Tasks {
    states: Vec<u8>,
    /// For solver tasks, and for commands.
    queues: [ReadyQueue; 2],
    /// A task's crashes, and whether it is a suspect.
    crashes: BTreeMap<u32, (u8, bool)>,
    unfinished: usize,
}

fn queue_of(state: u8) -> usize {
    usize::from(state & COMMAND != 0)
}

fn is_waiting(state: u8) -> bool {
    state & !COMMAND == 0
}

impl Tasks {
    pub(super) fn new(needs: impl Iterator<Item = Need>, first: &[u32]) -> Self {
        let state = |need| match need {
            Need::Nothing => DONE,
            Need::Solver => 0,
            Need::Command => COMMAND,
        };
        let states: Vec<u8> = needs.map(state).collect();
        let mut queues: [ReadyQueue; 2] = Default::default();
        states
            .iter()
            .filter(|&&state| is_waiting(state))
            .for_each(|&state| queues[queue_of(state)].waiting += 1);
        for &task in first.iter().filter(|&&task| is_waiting(states[task as usize])) {
            queues[queue_of(states[task as usize])].priority.insert(task);
        }
        Self { unfinished: queues[0].waiting + queues[1].waiting, states, queues, crashes: BTreeMap::new() }
    }

    pub(super) fn unfinished(&self) -> usize {
        self.unfinished
    }

    fn queues_for(&self, runs_commands: bool) -> impl Iterator<Item = &ReadyQueue> {
        self.queues[..=usize::from(runs_commands)].iter()
    }

    /// How many waiting tasks a worker could run, given whether it runs commands.
    pub(super) fn waiting(&self, runs_commands: bool) -> usize {
        self.queues_for(runs_commands).map(|queue| queue.waiting).sum()
    }

    pub(super) fn waiting_unsuspected(&self, runs_commands: bool) -> usize {
        self.queues_for(runs_commands).map(|queue| queue.waiting - queue.suspects.len()).sum()
    }

    pub(super) fn has_suspects(&self, runs_commands: bool) -> bool {
        self.queues_for(runs_commands).any(|queue| !queue.suspects.is_empty())
    }

    /// Takes the next task that is not a suspect, and marks it as held. Commands go first, since fewer
    /// workers can run them.
    pub(super) fn take(&mut self, runs_commands: bool) -> Option<u32> {
        let class = (0..=usize::from(runs_commands))
            .rfind(|&class| self.queues[class].waiting > self.queues[class].suspects.len())?;
        let queue = &mut self.queues[class];
        let task = queue.priority.first().copied().or_else(|| {
            let is_next = |&task: &usize| {
                is_waiting(self.states[task])
                    && queue_of(self.states[task]) == class
                    && !queue.suspects.contains(&(task as u32))
            };
            queue.cursor = (queue.cursor..self.states.len()).find(is_next)?;
            Some(queue.cursor as u32)
        })?;
        self.hold(task);
        Some(task)
    }

    pub(super) fn take_suspect(&mut self, runs_commands: bool) -> Option<u32> {
        let task = *self.queues_for(runs_commands).find_map(|queue| queue.suspects.first())?;
        self.hold(task);
        Some(task)
    }

    fn hold(&mut self, task: u32) {
        self.stop_waiting(task);
        self.states[task as usize] += 1;
    }

    fn stop_waiting(&mut self, task: u32) {
        let state = self.states[task as usize];
        if is_waiting(state) {
            let queue = &mut self.queues[queue_of(state)];
            queue.waiting -= 1;
            queue.priority.remove(&task);
            queue.suspects.remove(&task);
        }
    }

    /// A reconnected worker still holds this task. The task did not crash it, so its crashes are cleared.
    /// False if there is no such task, or no room to count one more holder.
    pub(super) fn claim(&mut self, task: u32) -> bool {
        let has_room = self.states.get(task as usize).is_some_and(|state| state & HOLDERS < HOLDERS);
        if has_room {
            self.hold(task);
            self.crashes.remove(&task);
        }
        has_room
    }

    pub(super) fn release(&mut self, task: u32) {
        self.states[task as usize] -= 1;
        let state = self.states[task as usize];
        if is_waiting(state) {
            let queue = &mut self.queues[queue_of(state)];
            queue.waiting += 1;
            if matches!(self.crashes.get(&task), Some((_, true))) {
                &mut queue.suspects
            } else {
                &mut queue.priority
            }
            .insert(task);
        }
    }

    /// Counts a crash against a held task, and returns how many it has.
    pub(super) fn record_crash(&mut self, task: u32, suspect_at_once: bool) -> u8 {
        if self.states[task as usize] & DONE != 0 {
            return 0;
        }
        let (crashes, is_suspect) = self.crashes.entry(task).or_default();
        *is_suspect = suspect_at_once || *crashes > 0;
        *crashes = crashes.saturating_add(1);
        *crashes
    }

    /// False if it was done already, or there is no such task.
    pub(super) fn finish(&mut self, task: u32) -> bool {
        let is_unfinished = self.states.get(task as usize).is_some_and(|state| state & DONE == 0);
        if is_unfinished {
            self.stop_waiting(task);
            self.states[task as usize] |= DONE;
            self.crashes.remove(&task);
            self.unfinished -= 1;
        }
        is_unfinished
    }

    /// Panics unless the counts and queues agree with the states, and the states with `holders`.
    pub(super) fn assert_consistent(&self, holders: impl Fn(u32) -> usize) {
        assert_eq!(self.unfinished, self.states.iter().filter(|&state| state & DONE == 0).count());
        let mut waiting = [0; 2];
        for (&state, task) in self.states.iter().zip(0..) {
            let queue = &self.queues[queue_of(state)];
            let is_priority = queue.priority.contains(&task);
            let is_suspect = queue.suspects.contains(&task);
            assert_eq!(usize::from(state & HOLDERS), holders(task), "holders of task {task}");
            assert_eq!(
                is_suspect,
                is_waiting(state) && matches!(self.crashes.get(&task), Some((_, true))),
                "suspicion of task {task}"
            );
            assert!(!is_priority || is_waiting(state) && !is_suspect, "task {task} is in line twice");
            assert!(
                !is_waiting(state) || is_priority || is_suspect || task as usize >= queue.cursor,
                "task {task} is lost"
            );
            waiting[queue_of(state)] += usize::from(is_waiting(state));
        }
        assert_eq!(waiting, [self.queues[0].waiting, self.queues[1].waiting]);
    }
}
