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
struct Line {
    /// Those before this that wait are in one of the sets.
    cursor: usize,
    early: BTreeSet<u32>,
    suspects: BTreeSet<u32>,
    waiting: usize,
}

pub(super) struct Tasks {
    states: Vec<u8>,
    /// For solver tasks, and for commands.
    lines: [Line; 2],
    /// A task's crashes, and whether it is a suspect.
    strikes: BTreeMap<u32, (u8, bool)>,
    unfinished: usize,
}

fn line_of(state: u8) -> usize {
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
        let mut lines: [Line; 2] = Default::default();
        states
            .iter()
            .filter(|&&state| is_waiting(state))
            .for_each(|&state| lines[line_of(state)].waiting += 1);
        for &task in first.iter().filter(|&&task| is_waiting(states[task as usize])) {
            lines[line_of(states[task as usize])].early.insert(task);
        }
        Self { unfinished: lines[0].waiting + lines[1].waiting, states, lines, strikes: BTreeMap::new() }
    }

    pub(super) fn unfinished(&self) -> usize {
        self.unfinished
    }

    fn lines_for(&self, runs_commands: bool) -> impl Iterator<Item = &Line> {
        self.lines[..=usize::from(runs_commands)].iter()
    }

    /// How many wait that such a worker could run.
    pub(super) fn waiting(&self, runs_commands: bool) -> usize {
        self.lines_for(runs_commands).map(|line| line.waiting).sum()
    }

    pub(super) fn waiting_unsuspected(&self, runs_commands: bool) -> usize {
        self.lines_for(runs_commands).map(|line| line.waiting - line.suspects.len()).sum()
    }

    pub(super) fn has_suspects(&self, runs_commands: bool) -> bool {
        self.lines_for(runs_commands).any(|line| !line.suspects.is_empty())
    }

    /// Holds the next task that is no suspect. Commands go first, since fewer workers can run them.
    pub(super) fn take(&mut self, runs_commands: bool) -> Option<u32> {
        let class = (0..=usize::from(runs_commands))
            .rfind(|&class| self.lines[class].waiting > self.lines[class].suspects.len())?;
        let line = &mut self.lines[class];
        let task = line.early.first().copied().or_else(|| {
            let is_next = |&task: &usize| {
                is_waiting(self.states[task])
                    && line_of(self.states[task]) == class
                    && !line.suspects.contains(&(task as u32))
            };
            line.cursor = (line.cursor..self.states.len()).find(is_next)?;
            Some(line.cursor as u32)
        })?;
        self.hold(task);
        Some(task)
    }

    pub(super) fn take_suspect(&mut self, runs_commands: bool) -> Option<u32> {
        let task = *self.lines_for(runs_commands).find_map(|line| line.suspects.first())?;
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
            let line = &mut self.lines[line_of(state)];
            line.waiting -= 1;
            line.early.remove(&task);
            line.suspects.remove(&task);
        }
    }

    /// A worker that is still alive says that it holds a task, which so has not taken it down.
    /// False if there is no such task, or no room to count one more holder.
    pub(super) fn claim(&mut self, task: u32) -> bool {
        let has_room = self.states.get(task as usize).is_some_and(|state| state & HOLDERS < HOLDERS);
        if has_room {
            self.hold(task);
            self.strikes.remove(&task);
        }
        has_room
    }

    pub(super) fn release(&mut self, task: u32) {
        self.states[task as usize] -= 1;
        let state = self.states[task as usize];
        if is_waiting(state) {
            let line = &mut self.lines[line_of(state)];
            line.waiting += 1;
            if matches!(self.strikes.get(&task), Some((_, true))) {
                &mut line.suspects
            } else {
                &mut line.early
            }
            .insert(task);
        }
    }

    /// Counts a crash against a held task, and returns how many it has.
    pub(super) fn strike(&mut self, task: u32, suspect_at_once: bool) -> u8 {
        if self.states[task as usize] & DONE != 0 {
            return 0;
        }
        let (strikes, is_suspect) = self.strikes.entry(task).or_default();
        *is_suspect = suspect_at_once || *strikes > 0;
        *strikes = strikes.saturating_add(1);
        *strikes
    }

    /// False if it was done already, or there is no such task.
    pub(super) fn finish(&mut self, task: u32) -> bool {
        let is_open = self.states.get(task as usize).is_some_and(|state| state & DONE == 0);
        if is_open {
            self.stop_waiting(task);
            self.states[task as usize] |= DONE;
            self.strikes.remove(&task);
            self.unfinished -= 1;
        }
        is_open
    }

    /// Panics unless the counts and lines agree with the states, and those with `holders`.
    pub(super) fn assert_consistent(&self, holders: impl Fn(u32) -> usize) {
        assert_eq!(self.unfinished, self.states.iter().filter(|&state| state & DONE == 0).count());
        let mut waiting = [0; 2];
        for (&state, task) in self.states.iter().zip(0..) {
            let line = &self.lines[line_of(state)];
            let is_early = line.early.contains(&task);
            let is_suspect = line.suspects.contains(&task);
            assert_eq!(usize::from(state & HOLDERS), holders(task), "holders of task {task}");
            assert_eq!(
                is_suspect,
                is_waiting(state) && matches!(self.strikes.get(&task), Some((_, true))),
                "suspicion of task {task}"
            );
            assert!(!is_early || is_waiting(state) && !is_suspect, "task {task} is in line twice");
            assert!(
                !is_waiting(state) || is_early || is_suspect || task as usize >= line.cursor,
                "task {task} is lost"
            );
            waiting[line_of(state)] += usize::from(is_waiting(state));
        }
        assert_eq!(waiting, [self.lines[0].waiting, self.lines[1].waiting]);
    }
}
