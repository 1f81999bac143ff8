//! Runs an objective program for one task. The program reads a point on each line and answers with a number.

mod failures;
mod pace;
mod pool;
mod process;

use std::collections::VecDeque;
use std::ffi::OsString;
use std::ops::Range;

use failures::{BatchProgress, Failures};
pub(super) use pool::Pool;
use process::{Answers, Process, ProgramError};
use snr_core::{Cores, Failure, PendingBatch, Program, Supervisor};

use super::diagnosis;
use super::launch::Lifetime;
use super::numbers::write_point;
use super::process::{CHUNK_BYTES, Starter};
use super::waits::{POLL_INTERVAL, TIME_TO_CONFIRM};
use crate::clock;
use crate::supervision::Supervision;

/// A process must answer this many points before it counts as fast, since a few quick points say little about
/// the rest.
const SINGLE_POINTS: u64 = 256;

/// The objective of one task, which shares the task's points among the processes of the thread's pool.
pub(crate) struct ObjectiveProgram<'a, 'r> {
    pool: &'a mut Pool<'r>,
    starter: &'a Starter,
    supervision: &'a Supervision<'a>,
    cores: &'a Cores,
    /// The indices of the batch's samples that are waiting to be sent to a process.
    queue: VecDeque<usize>,
    progress: BatchProgress,
    /// The number of evaluations in the task's earlier batches.
    evaluations: u64,
    failures: Failures,
    first_value: Option<f64>,
    /// Whether some point was skipped, or had a value other than the first.
    has_varied: bool,
}

impl<'a, 'r> ObjectiveProgram<'a, 'r> {
    pub(super) fn new(
        pool: &'a mut Pool<'r>,
        starter: &'a Starter,
        supervision: &'a Supervision,
        cores: &'a Cores,
    ) -> Self {
        Self {
            pool,
            starter,
            supervision,
            cores,
            queue: VecDeque::new(),
            progress: BatchProgress { answered: 0, points: 1 },
            evaluations: 0,
            failures: Failures::new(supervision.task()),
            first_value: None,
            has_varied: false,
        }
    }

    /// Returns whether more than two points were evaluated and all had the same finite value.
    pub(crate) fn is_constant(&self) -> bool {
        self.evaluations > 2 && !self.has_varied && self.first_value.is_some_and(f64::is_finite)
    }

    /// Ends the processes that do not outlast a task. Fails if any of them has printed a stray number.
    pub(crate) fn finish(&mut self) -> Result<(), Failure> {
        let is_kept = self.pool.launch.lifetime == Lifetime::Worker
            && self.pool.lanes[0].process.as_ref().is_some_and(|process| !process.owes());
        if is_kept {
            self.confirm(0)?;
        }
        self.remove_lanes_from(usize::from(is_kept))
    }

    /// Ends in good order the processes of the lanes from `first` on, and gives back their borrowed slots.
    fn remove_lanes_from(&mut self, first: usize) -> Result<(), Failure> {
        self.end_processes(first..self.pool.lanes.len())?;
        self.pool.lanes.truncate(first.max(1));
        Ok(())
    }

    fn end_processes(&mut self, lanes: Range<usize>) -> Result<(), Failure> {
        let since = clock::now();
        let must_stop = || self.supervision.must_stop() && clock::since(since) >= TIME_TO_CONFIRM;
        self.pool.end_processes(lanes, must_stop).map_err(|(lane, error)| self.fail(lane, error))
    }

    /// Confirms the answers of an idle process, unless that needs a restart which is not yet worth its time.
    fn confirm(&mut self, lane: usize) -> Result<(), Failure> {
        let Some(process) = &mut self.pool.lanes[lane].process else { return Ok(()) };
        match process.confirm_if_idle() {
            // A program that ends by itself may print a message as it does so, which is not an error.
            Err(ProgramError::NotANumber(_)) if self.queue.is_empty() => self.end_processes(lane..lane + 1),
            Err(error) => Err(self.fail(lane, error)),
            Ok(()) if process.is_worth_restarting() => self.end_processes(lane..lane + 1),
            Ok(()) => Ok(()),
        }
    }

    /// Gives the processes a moment to confirm the last checkpoint, after the task failed or was interrupted.
    pub(crate) fn confirm_last_answers(&mut self) {
        let since = clock::now();
        for lane in 0..self.pool.lanes.len() {
            if let Some(process) = &mut self.pool.lanes[lane].process
                && process.confirmation.is_pending()
                && (process.owes() || process.confirm_if_idle().is_ok())
                && process.confirmation.is_pending()
            {
                let _ = self.pool.end_processes(lane..lane + 1, || clock::since(since) >= TIME_TO_CONFIRM);
            }
        }
    }

    /// Performs one round: sends points to the processes, waits briefly, and takes their answers.
    fn exchange(&mut self, batch: &mut PendingBatch) -> Result<(), Failure> {
        for lane in 0..self.pool.lanes.len() {
            let process = self.pool.lanes[lane].process.as_ref();
            if process.is_some_and(|process| !process.owes() && self.must_pause(process)) {
                self.confirm(lane)?;
            }
        }
        self.take_back_silent_point();
        self.shrink()?;
        let helpers = if self.pool.is_worth_spreading(batch.size()) { self.cores.idle_share() } else { 0 };
        let mut lane = 0;
        while !self.queue.is_empty() {
            if lane == self.pool.lanes.len() && (lane > helpers || !self.pool.add_lane(self.starter)) {
                break;
            }
            if let Err(error) = self.feed(lane, batch) {
                self.handle_error(lane, error, batch)?;
            }
            lane += 1;
        }
        for lane in 0..self.pool.lanes.len() {
            if let Some(Err(error)) =
                self.pool.lanes[lane].process.as_mut().map(|process| process.child.send())
            {
                self.handle_error(lane, error.into(), batch)?;
            }
        }
        self.pool.wait(POLL_INTERVAL, |process| {
            !self.queue.is_empty()
                && self.takes_many(process)
                && !process.open.is_empty()
                && !self.must_pause(process)
        });
        self.receive_all(batch)?;
        self.warn_of_silence();
        Ok(())
    }

    /// Returns whether a process must get no more points until its answers are confirmed. A process that
    /// serves a single task never pauses: that task has no checkpoints, so the process's end confirms the
    /// answers soon enough.
    fn must_pause(&self, process: &Process) -> bool {
        self.pool.launch.lifetime == Lifetime::Worker && process.is_due_for_confirmation()
    }

    /// Returns whether a process may be sent several points at once. A process that may be slow gets one
    /// point at a time, so that snr can tell which point it has read.
    fn takes_many(&self, process: &Process) -> bool {
        let is_known = process.pace.answers >= SINGLE_POINTS || self.pool.launch.lifetime == Lifetime::Task;
        is_known && process.pace.is_fast() && !self.failures.are_skipped
    }

    fn feed(&mut self, lane: usize, batch: &PendingBatch) -> Result<(), ProgramError> {
        let state = &self.pool.lanes[lane];
        let takes_many = state.process.as_ref().is_some_and(|process| self.takes_many(process));
        let is_leaving =
            lane > 0 && (state.process.is_none() && !self.pool.may_spread || self.pool.must_shrink());
        let is_closed = lane > 0 && state.process.as_ref().is_some_and(|process| !process.child.is_serving());
        let is_paused =
            state.process.as_ref().is_some_and(|process| process.owes() && self.must_pause(process));
        if is_paused || is_leaving || is_closed || !takes_many && !state.is_idle() {
            return Ok(());
        }
        if state.process.is_none() && self.pool.must_wait_to_start() {
            return Ok(());
        }
        let (mut point, mut line) = (Vec::new(), Vec::new());
        while let Some(&sample) = self.queue.front() {
            batch.point(sample, &mut point);
            line.clear();
            let mut arguments = Vec::new();
            if self.pool.launch.takes_point_as_arguments {
                arguments.extend(point.iter().map(|&value| OsString::from(ryu::Buffer::new().format(value))));
            } else {
                write_point(&point, &mut line);
            }
            let process = self.pool.process(lane, self.starter, arguments)?;
            self.queue.pop_front();
            process.add_point(sample, &line, !takes_many || self.queue.is_empty());
            if !takes_many || process.child.unsent.len() >= CHUNK_BYTES {
                break;
            }
        }
        Ok(())
    }

    fn receive_all(&mut self, batch: &mut PendingBatch) -> Result<(), Failure> {
        for lane in 0..self.pool.lanes.len() {
            let mut answers = Answers::new();
            let received = self.receive(lane, &mut answers);
            self.progress.answered += answers.len();
            for (sample, value) in answers {
                batch.set(sample, value);
                self.has_varied |= *self.first_value.get_or_insert(value) != value;
            }
            received.or_else(|error| self.handle_error(lane, error, batch))?;
        }
        Ok(())
    }

    /// Appends a lane's new answers to `answers`, unless the lane's point has gone to another lane.
    fn receive(&mut self, lane: usize, answers: &mut Answers) -> Result<(), ProgramError> {
        let state = &mut self.pool.lanes[lane];
        let Some(process) = &mut state.process else { return Ok(()) };
        let observed = process.advance(answers).map(drop);
        if !answers.is_empty() {
            self.supervision.await_confirmation(&process.confirmation);
        }
        // Like a plain program, the process may have given its last answer because it was told to stop.
        if process.child.end().is_some_and(|end| end.status.is_some_and(|status| status.code().is_some())) {
            self.supervision.await_signal();
        }
        if !answers.is_empty() && std::mem::take(&mut state.is_overtaken) {
            answers.clear();
        }
        if !answers.is_empty() {
            self.pool.first_answer = self.pool.first_answer.max(process.pace.first);
        }
        let is_spent = process.has_ended() && (lane > 0 || self.pool.launch.lifetime == Lifetime::Point);
        if observed.is_ok() && is_spent {
            state.end_process();
        }
        observed
    }

    /// Queues a point again if a new process is overdue with it. That process is kept, since it may only be
    /// slow to start.
    fn take_back_silent_point(&mut self) {
        if self.queue.is_empty()
            && let Some(lane) = self.pool.silent_lane()
        {
            self.queue.extend(self.pool.lanes[lane].awaited());
            self.pool.lanes[lane].is_overtaken = true;
        }
    }

    /// Ends an idle extra process if another thread needs its slot for a task.
    fn shrink(&mut self) -> Result<(), Failure> {
        let is_free = |lane: &usize| self.pool.lanes[*lane].awaited().next().is_none();
        if self.pool.must_shrink()
            && let Some(lane) = (1..self.pool.lanes.len()).rfind(is_free)
        {
            let last = self.pool.lanes.len() - 1;
            self.pool.lanes.swap(lane, last);
            self.remove_lanes_from(last)?;
        }
        Ok(())
    }

    fn is_batch_done(&self) -> bool {
        let is_needed =
            |sample: usize| self.failures.first.as_ref().is_none_or(|(failed, _)| sample < *failed);
        !self.queue.iter().copied().any(is_needed)
            && !self.pool.lanes.iter().any(|lane| lane.awaited().any(is_needed))
    }

    fn warn_of_silence(&self) {
        if let Some(process) = &self.pool.lanes[0].process
            && process.owes()
        {
            let slowest = process.pace.slowest().max(self.pool.first_answer);
            diagnosis::warn_of_silence(&process.child, self.pool.launch.name(), slowest, || {
                self.silence(process)
            });
        }
    }
}

impl Program for ObjectiveProgram<'_, '_> {
    fn dimension(&mut self) -> Result<usize, Failure> {
        loop {
            match self.pool.process(0, self.starter, []).map(|process| process.dimension) {
                Ok(Some(dimension)) => return Ok(dimension),
                Ok(None) => self.pool.wait(POLL_INTERVAL, |_| false),
                Err(error) => return Err(self.fail(0, error)),
            }
            self.receive(0, &mut Answers::new()).map_err(|error| self.fail(0, error))?;
            self.warn_of_silence();
            self.supervision.check()?;
        }
    }

    fn evaluate(&mut self, batch: &mut PendingBatch) -> Result<(), Failure> {
        self.queue = batch.missing().into();
        self.progress = BatchProgress { answered: batch.size() - self.queue.len(), points: batch.size() };
        // A number printed since the last batch answers no point, so it must be caught before points go out.
        self.receive_all(batch)?;
        while !self.is_batch_done() {
            batch.poll()?;
            self.exchange(batch)?;
        }
        if let Some((_, failure)) = self.failures.first.take() {
            return Err(failure);
        }
        self.evaluations += batch.size() as u64;
        Ok(())
    }
}
