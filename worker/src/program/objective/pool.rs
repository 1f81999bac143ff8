//! The processes of one thread's objective program. The first process may last from task to task. Extra
//! processes help with slow points while other threads have nothing to do.

use std::ffi::OsString;
use std::ops::Range;
use std::time::Duration;

use super::process::{Answers, Process, ProgramError};
use crate::program::launch::{Launch, Lifetime};
use crate::program::process::{PrivateFolder, Starter, wait_for_any};
use crate::program::slots::{Slot, Slots};
use crate::program::waits::{POLL_INTERVAL, SLOW_POINT, TIME_TO_START};

/// A private folder, and the process that runs in it.
pub(super) struct Lane<'r> {
    pub(super) process: Option<Process>,
    /// Whether the lane's point has gone to another lane, so that this lane's answer is not wanted.
    pub(super) is_overtaken: bool,
    /// Whether another lane has had a process at the same time as this lane's current process.
    pub(super) ran_beside_another: bool,
    folder: PrivateFolder,
    /// The slot of an extra lane. The first lane has `None`, since it uses its thread's slot.
    borrowed_slot: Option<Slot<'r>>,
}

impl Lane<'_> {
    /// Returns the indices of the samples whose answers are awaited from this lane.
    pub(super) fn awaited(&self) -> impl Iterator<Item = usize> {
        let process = if self.is_overtaken { None } else { self.process.as_ref() };
        process.into_iter().flat_map(|process| process.open.iter().copied())
    }

    pub(super) fn is_idle(&self) -> bool {
        self.process.as_ref().is_none_or(|process| process.open.is_empty())
    }

    pub(super) fn end_process(&mut self) {
        self.process = None;
        self.is_overtaken = false;
        self.ran_beside_another = false;
    }
}

pub(in crate::program) struct Pool<'r> {
    pub(super) lanes: Vec<Lane<'r>>,
    pub(super) launch: Launch,
    slots: &'r Slots,
    own_slot: usize,
    /// Whether extra processes may start. This is cleared when one of several processes fails before its
    /// first answer, as happens when a licence allows only one process.
    pub(super) may_spread: bool,
    /// The longest time that a process has taken to give its first answer.
    pub(super) first_answer: Duration,
}

impl<'r> Pool<'r> {
    pub(in crate::program) fn new(slots: &'r Slots, own_slot: usize) -> Self {
        Self {
            lanes: Vec::new(),
            launch: Launch::default(),
            slots,
            own_slot,
            may_spread: true,
            first_answer: Duration::ZERO,
        }
    }

    /// Prepares the pool for a task with this `launch`. The previous task's process is kept if it has the
    /// same launch and is still serving. Its folder is kept in any case.
    pub(in crate::program) fn switch_to(&mut self, launch: Launch, starter: &Starter) {
        if self.lanes.is_empty() {
            self.push_lane(starter, None);
        }
        let is_alive = |process: &mut Process| {
            process.advance(&mut Answers::new()).is_ok() && process.child.is_serving()
        };
        if self.launch != launch || !self.lanes[0].process.as_mut().is_some_and(is_alive) {
            self.close();
            self.may_spread = true;
            self.first_answer = Duration::ZERO;
        }
        self.launch = launch;
    }

    fn push_lane(&mut self, starter: &Starter, borrowed_slot: Option<Slot<'r>>) {
        let folder = starter.new_folder();
        self.lanes.push(Lane {
            process: None,
            is_overtaken: false,
            ran_beside_another: false,
            folder,
            borrowed_slot,
        });
    }

    /// Adds a lane with a borrowed slot. Returns false if no slot is free.
    pub(super) fn add_lane(&mut self, starter: &Starter) -> bool {
        self.slots.borrow().map(|slot| self.push_lane(starter, Some(slot))).is_some()
    }

    /// Returns whether a process for one point must wait for the others to end, because it has to run alone.
    pub(super) fn must_wait_to_start(&self) -> bool {
        self.launch.lifetime == Lifetime::Point && !self.may_spread && self.processes().next().is_some()
    }

    /// Returns whether another thread needs the slot of an extra lane.
    pub(super) fn must_shrink(&self) -> bool {
        self.lanes.len() > 1 && self.slots.is_oversubscribed()
    }

    /// Returns the lane's process. If there is none, one is started with `point` as its last arguments.
    pub(super) fn process(
        &mut self,
        lane: usize,
        starter: &Starter,
        point: impl IntoIterator<Item = OsString>,
    ) -> Result<&mut Process, ProgramError> {
        if self.lanes[lane].process.is_none() && self.processes().next().is_some() {
            for (index, other) in self.lanes.iter_mut().enumerate() {
                other.ran_beside_another |= index == lane || other.process.is_some();
            }
        }
        let Lane { process, folder, borrowed_slot, .. } = &mut self.lanes[lane];
        if let Some(process) = process {
            return Ok(process);
        }
        let slot = borrowed_slot.as_ref().map_or(self.own_slot, |slot| slot.number);
        let child = starter.start(&self.launch, folder, slot, point)?;
        Ok(process.insert(Process::new(child, &self.launch)))
    }

    pub(super) fn processes(&self) -> impl Iterator<Item = &Process> {
        self.lanes.iter().filter_map(|lane| lane.process.as_ref())
    }

    /// Waits until some pipe is ready. `is_hungry` says which processes would take more input.
    pub(super) fn wait(&self, longest: Duration, is_hungry: impl Fn(&Process) -> bool) {
        wait_for_any(self.processes().map(|process| (&process.child, is_hungry(process))), longest);
    }

    /// Returns whether a batch of this size is worth extra processes.
    pub(super) fn is_worth_spreading(&self, points: usize) -> bool {
        if !self.may_spread || points < 2 {
            return false;
        }
        match (self.launch.lifetime, self.processes().next()) {
            (Lifetime::Point, _) => true,
            (Lifetime::Worker, Some(first)) => first.pace.each(!first.open.is_empty()).is_some_and(|each| {
                // A slow start must pay off within a few batches.
                each >= SLOW_POINT && each.saturating_mul(points as u32).saturating_mul(10) > first.pace.first
            }),
            _ => false,
        }
    }

    /// Returns a lane whose process is overdue with its first answer, if a lane that works is idle.
    pub(super) fn silent_lane(&self) -> Option<usize> {
        let is_ready = |(index, lane): (usize, &Lane)| {
            lane.is_idle() && lane.process.as_ref().map_or(index == 0, |process| process.pace.answers > 0)
        };
        if self.lanes.len() < 2 || !self.lanes.iter().enumerate().any(is_ready) {
            return None;
        }
        let is_overdue = |process: &Process| {
            process.pace.answers == 0 && process.pace.waited() > 2 * self.first_answer + TIME_TO_START
        };
        self.lanes
            .iter()
            .position(|lane| lane.awaited().next().is_some() && lane.process.as_ref().is_some_and(is_overdue))
    }

    /// Closes the input of the processes in `lanes`, reads their output until they have ended or `must_stop`
    /// holds, and drops them. Returns early with the first error and its lane, whose process is kept for the
    /// message.
    pub(super) fn end_processes(
        &mut self,
        lanes: Range<usize>,
        must_stop: impl Fn() -> bool,
    ) -> Result<(), (usize, ProgramError)> {
        for lane in &mut self.lanes[lanes.clone()] {
            match &mut lane.process {
                Some(process) if !process.owes() || process.confirmation.is_pending() => process.close(),
                _ => lane.end_process(),
            }
        }
        loop {
            for index in lanes.clone() {
                let lane = &mut self.lanes[index];
                let Some(process) = &mut lane.process else { continue };
                process.advance(&mut Answers::new()).map_err(|error| (index, error))?;
                if process.has_ended() || must_stop() {
                    lane.end_process();
                }
            }
            let children: Vec<_> =
                self.lanes[lanes.clone()].iter().filter_map(|lane| lane.process.as_ref()).collect();
            if children.is_empty() {
                return Ok(());
            }
            wait_for_any(children.iter().map(|process| (&process.child, false)), POLL_INTERVAL);
        }
    }

    /// Returns whether the results of finished tasks are waiting for the kept process to end.
    pub(in crate::program) fn has_unconfirmed_answers(&self) -> bool {
        self.processes().any(|process| process.confirmation.is_pending())
    }

    /// Ends the program in good order after its last task. An error is not returned, since it reaches the
    /// waiting results through the process's confirmation.
    pub(in crate::program) fn close(&mut self) {
        let _ = self.end_processes(0..self.lanes.len(), || false);
        self.lanes.truncate(1);
        self.lanes.iter_mut().for_each(Lane::end_process);
    }
}
