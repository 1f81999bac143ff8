//! What follows when a process fails: its point goes to another, is skipped, or ends the task.

use std::time::Duration;

use snr_core::param::Param;
use snr_core::{Failure, PendingBatch};
use snr_proto::Task;

use super::Objective;
use crate::clock;
use crate::program::diagnosis;
use crate::program::launch::Lifetime;
use crate::program::process::ProgramError;

pub(super) struct Failures {
    pub(super) are_skipped: bool,
    /// The first sample of the batch that ends the task, with its error. Those before it are still
    /// evaluated, so that it is the same on any number of threads.
    pub(super) first: Option<(usize, String)>,
    /// The same for all skipped points, by their place in the task.
    first_skipped: Option<(u64, String)>,
    /// The sample at which one of several processes failed before its first answer.
    doubted: Option<usize>,
    /// A process has gone without showing that its answers were to the right points.
    pub(super) has_unconfirmed_values: bool,
    /// Until then, the last crash may turn out to be a pre-emption.
    signal_deadline: Duration,
}

impl Failures {
    pub(super) fn new(task: &Task) -> Self {
        Self {
            are_skipped: task.params.is(Param::OnError, "skip"),
            first: None,
            first_skipped: None,
            doubted: None,
            has_unconfirmed_values: false,
            signal_deadline: Duration::ZERO,
        }
    }

    pub(super) fn may_be_signal(&self) -> bool {
        clock::now() < self.signal_deadline
    }
}

impl Objective<'_, '_> {
    /// Fails only if the task cannot go on at all.
    pub(super) fn handle_error(
        &mut self,
        lane: usize,
        error: ProgramError,
        batch: &mut PendingBatch,
    ) -> Result<(), Failure> {
        let place = &mut self.pool.lanes[lane];
        let sample = place.awaited().next();
        let has_answered = place.process.as_ref().is_some_and(|process| process.pace.answers > 0);
        if matches!(error, ProgramError::ExtraAnswers) {
            return Err(self.fail(lane, error));
        }
        // Processes for single points start together, so the first lane's may be the one that is refused a licence.
        let was_in_race = place.had_company && self.pool.launch.lifetime == Lifetime::Point;
        if !has_answered && (lane > 0 || place.is_overtaken || was_in_race) {
            self.queue.extend(place.awaited());
            place.end_process();
            self.pool.may_spread = false;
            self.failures.doubted = sample;
            return Ok(());
        }
        let Some(sample) = sample else { return Err(self.fail(lane, error)) };
        let is_own_fault = self.pool.launch.lifetime == Lifetime::Point
            || place.process.as_ref().is_some_and(|process| process.has_read_its_point());
        let is_crash = matches!(error, ProgramError::Ended(_) | ProgramError::FailedAfterAnswer(_));
        let mut point = Vec::new();
        batch.point(sample, &mut point);
        let place_in_task = self.evaluations + sample as u64;
        let message = self.describe(lane, error, place_in_task, &point);
        self.pool.lanes[lane].end_process();
        if self.failures.are_skipped && is_crash && is_own_fault {
            batch.skip(sample);
            self.answered.0 += 1;
            self.range = Some((f64::NEG_INFINITY, f64::INFINITY));
            self.pool.may_spread |= self.failures.doubted.take_if(|doubted| *doubted == sample).is_some();
            if self.failures.first_skipped.as_ref().is_none_or(|(first, _)| place_in_task < *first) {
                self.failures.first_skipped = Some((place_in_task, message));
            }
            return Ok(());
        }
        self.failures.has_unconfirmed_values |= has_answered && !is_own_fault;
        if self.failures.first.as_ref().is_none_or(|(first, _)| sample < *first) {
            self.queue.retain(|&waiting| waiting < sample);
            self.failures.first = Some((sample, message));
        }
        Ok(())
    }

    /// For an error that belongs to no point.
    pub(super) fn fail(&mut self, lane: usize, error: ProgramError) -> Failure {
        if matches!(error, ProgramError::ExtraAnswers) {
            self.supervision.reject_checkpoints("its values may belong to other points".to_owned());
        }
        self.failures.has_unconfirmed_values = true;
        Failure::Other(self.describe(lane, error, self.evaluations, &[]))
    }

    /// `earlier` is the number of the task's points before this one.
    fn describe(&mut self, lane: usize, error: ProgramError, earlier: u64, point: &[f64]) -> String {
        if let ProgramError::Ended(Some(status)) | ProgramError::FailedAfterAnswer(status) = error {
            let deadline = clock::now() + diagnosis::signal_delay(status);
            self.failures.signal_deadline = self.failures.signal_deadline.max(deadline);
        }
        let mut process = self.pool.lanes[lane].process.as_mut();
        let tail = process.as_mut().map(|process| process.child.take_stderr()).unwrap_or_default();
        let cause = diagnosis::describe(error, process.as_deref(), &self.pool.launch, earlier, self.answered);
        self.starter.workspace.without_folders(&diagnosis::in_full(cause, point, &tail))
    }

    /// Fails if the worker is told to stop while the last crash may still be part of that.
    pub(crate) fn await_signal(&self) -> Result<(), Failure> {
        self.supervision.sleep_until(self.failures.signal_deadline)
    }

    /// The error of a task all of whose points were skipped.
    pub(crate) fn failure_at_every_point(&self) -> Failure {
        let first = self.failures.first_skipped.as_ref().map(|(_, message)| format!(": {message}"));
        Failure::Other(format!("every point failed{}", first.unwrap_or_default()))
    }

    /// Adds to the `message` of a time-out what the program was doing.
    pub(crate) fn explain_timeout(&mut self, mut message: String) -> String {
        let Some(process) = &mut self.pool.lanes[0].process else { return message };
        if process.owes() {
            self.supervision.discount(process.pace.waited());
            if process.pace.answers == 0 || process.pace.waited() > 3 * process.pace.slowest() {
                message =
                    format!("{message}: {}", diagnosis::silence(process, &self.pool.launch, self.answered));
            }
        }
        self.starter.workspace.without_folders(&diagnosis::in_full(
            message,
            &[],
            &process.child.take_stderr(),
        ))
    }
}
