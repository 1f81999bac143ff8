//! The processes of one thread's objective. The first may last from task to task. Further ones help
//! with slow points while other threads have nothing to do.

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
    /// Its point has gone to another lane, so its answer is not wanted.
    pub(super) is_overtaken: bool,
    /// Another lane has had a process at the same time as its own.
    pub(super) had_company: bool,
    folder: PrivateFolder,
    /// The first lane has its thread's.
    borrowed_slot: Option<Slot<'r>>,
}

impl Lane<'_> {
    /// The points whose answers are awaited.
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
        self.had_company = false;
    }
}

pub(in crate::program) struct Pool<'r> {
    pub(super) lanes: Vec<Lane<'r>>,
    pub(super) launch: Launch,
    slots: &'r Slots,
    own_slot: usize,
    /// Cleared when one of several processes fails before its first answer, as with a licence for one.
    pub(super) may_spread: bool,
    /// The longest that a process has taken for its first answer.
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

    /// Keeps the process of the last task if it fits, and its folder in any case.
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
            had_company: false,
            folder,
            borrowed_slot,
        });
    }

    /// Returns false if no slot is free.
    pub(super) fn add_lane(&mut self, starter: &Starter) -> bool {
        self.slots.borrow().map(|slot| self.push_lane(starter, Some(slot))).is_some()
    }

    /// Whether a process for one point must not start yet, since it is to run alone.
    pub(super) fn must_wait_to_start(&self) -> bool {
        self.launch.lifetime == Lifetime::Point && !self.may_spread && self.processes().next().is_some()
    }

    /// Whether another thread needs the slot of the last lane.
    pub(super) fn must_shrink(&self) -> bool {
        self.lanes.len() > 1 && self.slots.is_awaited()
    }

    /// Starts a process in a lane that has none. `point` has its last arguments.
    pub(super) fn process(
        &mut self,
        lane: usize,
        starter: &Starter,
        point: impl IntoIterator<Item = OsString>,
    ) -> Result<&mut Process, ProgramError> {
        if self.lanes[lane].process.is_none() && self.processes().next().is_some() {
            for (place, other) in self.lanes.iter_mut().enumerate() {
                other.had_company |= place == lane || other.process.is_some();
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

    /// Whether a batch of this size is worth more processes.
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

    /// A lane whose process has never answered and is overdue, while one that works has nothing to do.
    pub(super) fn silent_lane(&self) -> Option<usize> {
        let is_ready = |(place, lane): (usize, &Lane)| {
            lane.is_idle() && lane.process.as_ref().map_or(place == 0, |process| process.pace.answers > 0)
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

    /// Closes the input of some lanes' processes, and reads on until they have ended or it `must_stop`.
    /// All are dropped by then. Returns the first error, with its lane, whose process is kept for the message.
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

    /// Whether the results of finished tasks wait for the end of the process that is kept.
    pub(in crate::program) fn has_unconfirmed_answers(&self) -> bool {
        self.processes().any(|process| process.confirmation.is_pending())
    }

    /// Ends the program in good order, after its last task. Its confirmation tells the results of any error.
    pub(in crate::program) fn close(&mut self) {
        let _ = self.end_processes(0..self.lanes.len(), || false);
        self.lanes.truncate(1);
        self.lanes.iter_mut().for_each(Lane::end_process);
    }
}
