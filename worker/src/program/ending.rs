//! How a program's processes end, and the check that none of them owes or adds an answer.

use std::time::Duration;

use snr_core::Failure;

use super::activity::{Activity, Descendant};
use super::launch::Lifetime;
use super::process::{Process, ProgramError};
use super::{POLL_INTERVAL, Programs, TaskProgram, diagnosis};
use crate::clock;

/// How long a program has to finish once its input is closed.
pub(crate) const TIME_TO_FINISH: Duration = Duration::from_secs(10);
const IDLE_CHECK_INTERVAL: Duration = Duration::from_micros(200);
/// The least time between two checks of a process during a task.
const BATCH_CHECK_INTERVAL: Duration = Duration::from_millis(20);

impl Programs {
    pub(super) fn is_idle(&self) -> bool {
        self.lanes
            .iter()
            .filter_map(|lane| lane.process.as_ref())
            .all(|process| process.open.is_empty() && !process.is_last_input)
    }

    /// Frees the lane of a process whose input is closed, once it has ended or had its time.
    pub(super) fn retire_if_done(&mut self, lane: usize) -> Result<(), ProgramError> {
        let is_finishing = |process: &&mut Process| process.is_last_input && process.open.is_empty();
        let Some(process) = self.lanes[lane].process.as_mut().filter(is_finishing) else { return Ok(()) };
        match process.exit_status().filter(|_| process.has_output_closed()) {
            // Other programs often fail at the end of their input, which says nothing of their answers.
            Some(status) if !status.success() && self.launch.lifetime == Lifetime::Point => {
                return Err(ProgramError::FailedAfterAnswer(status));
            }
            None if clock::since(process.waiting_since) < TIME_TO_FINISH => {}
            _ => self.end_process(lane),
        }
        Ok(())
    }

    /// Closes the input of the lanes from `first` on, and reads on until they have ended.
    fn close_from(
        &mut self,
        first: usize,
        must_stop: impl Fn() -> bool,
    ) -> Result<(), (usize, ProgramError)> {
        for (lane, process) in self
            .lanes
            .iter_mut()
            .enumerate()
            .skip(first)
            .filter_map(|(at, lane)| Some((at, lane.process.as_mut()?)))
        {
            process.descendants = Descendant::all_of(process.id());
            process.is_last_input = true;
            process.waiting_since = clock::now();
            process.send().map_err(|error| (lane, error))?;
        }
        while !self.is_idle() && !must_stop() {
            self.wait(POLL_INTERVAL, |_| false);
            for lane in first..self.lanes.len() {
                match self.receive(lane, &mut |_, _| {}).and_then(|()| self.retire_if_done(lane)) {
                    // Parting words are no answers.
                    Ok(()) | Err(ProgramError::NotANumber(_)) => {}
                    Err(error) => return Err((lane, error)),
                }
            }
        }
        (first..self.lanes.len()).for_each(|lane| self.end_process(lane));
        self.lanes.truncate(first);
        Ok(())
    }

    /// Ends the program in good order, after its last task.
    pub(crate) fn close(&mut self) {
        if let Err((_, ProgramError::ExtraAnswers)) = self.close_from(0, || false) {
            log::warn!(
                "{:?} printed one more number at its end; if that was an answer, an earlier line was not",
                self.launch.name()
            );
        }
        (0..self.lanes.len()).for_each(|lane| self.end_process(lane));
        self.lanes.clear();
    }

    /// Checks the processes between two batches, so that no checkpoint keeps shifted answers.
    pub(super) fn check_batch(&mut self, must_stop: impl Fn() -> bool) -> Result<(), (usize, ProgramError)> {
        for lane in 0..self.lanes.len() {
            let is_due = |process: &Process| {
                process.shows_idleness != Some(false)
                    && process.last_check.is_none_or(|last| clock::since(last) > BATCH_CHECK_INTERVAL)
            };
            if self.lanes[lane].process.as_ref().is_some_and(is_due) {
                self.await_idle(lane, false, &must_stop).map_err(|error| (lane, error))?;
            }
        }
        Ok(())
    }

    /// After a stray number each answer belongs to the point before, and the last is still to come. So
    /// this waits while a process is seen to be busy. After a task it also waits, where nothing can be
    /// seen, for longer than any answer took.
    fn await_idle(
        &mut self,
        lane: usize,
        ends_task: bool,
        must_stop: impl Fn() -> bool,
    ) -> Result<(), ProgramError> {
        let started = clock::now();
        while let Some(process) =
            self.lanes.get_mut(lane).and_then(|lane| lane.process.as_mut()).filter(|_| !must_stop())
        {
            let enough =
                process.slowest_answer.unwrap_or(process.first_answer) * 2 + Duration::from_millis(5);
            let waited = clock::since(started);
            let activity = process.activity();
            let patience = match (activity, process.shows_idleness) {
                _ if process.has_output_closed() => Duration::ZERO,
                (Activity::AwaitsInput, _) => Duration::ZERO,
                (Activity::Unknown, _) if !ends_task => Duration::ZERO,
                (Activity::Unknown, _) | (Activity::Sleeps, Some(false)) => enough,
                (_, Some(true)) => 5 * enough + TIME_TO_FINISH,
                _ => enough + Duration::from_secs(1),
            };
            let is_done = waited >= patience;
            if is_done {
                process.last_check = Some(clock::now());
                if activity != Activity::Unknown {
                    process.shows_idleness = Some(activity == Activity::AwaitsInput);
                }
            } else {
                self.wait(IDLE_CHECK_INTERVAL.max(waited / 8).min(POLL_INTERVAL), |_| false);
            }
            match self.receive(lane, &mut |_, _| {}) {
                Ok(()) if is_done => break,
                Ok(()) => {}
                // A program that ends by itself may say so.
                Err(ProgramError::NotANumber(_)) if ends_task => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

impl TaskProgram<'_> {
    /// Ends the processes that do not outlast a task. Fails if any has printed a number too many.
    pub(crate) fn finish(&mut self) -> Result<(), Failure> {
        let must_stop = || self.supervision.must_stop();
        let kept = usize::from(self.programs.launch.lifetime == Lifetime::Worker);
        let closed = self.programs.close_from(kept, must_stop);
        match closed.and_then(|()| self.programs.await_idle(0, true, must_stop).map_err(|error| (0, error))) {
            Err((lane, error)) => Err(self.fail(lane, error)),
            Ok(()) if must_stop() => Err(Failure::Interrupted),
            Ok(()) => Ok(()),
        }
    }

    pub(super) fn fail(&mut self, lane: usize, error: ProgramError) -> Failure {
        let Programs { lanes, launch, workspace, .. } = &mut *self.programs;
        let mut process = lanes.get_mut(lane).and_then(|lane| lane.process.as_mut());
        if let (ProgramError::Ended | ProgramError::FailedAfterAnswer(_), Some(process)) =
            (&error, &mut process)
        {
            // A scheduler that pre-empts a job signals all its processes. If the worker's own signal
            // is on its way, it comes during this pause, and the task is not blamed.
            let started = clock::now();
            let pause =
                |status| Duration::from_millis(if diagnosis::was_signalled(status) { 1000 } else { 200 });
            while clock::since(started) < process.exit_status().map_or(Duration::from_secs(1), pause) {
                if self.supervision.must_stop() {
                    return Failure::Interrupted;
                }
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        if matches!(error, ProgramError::ExtraAnswers) {
            self.supervision.reject_checkpoints("its values may belong to other points".to_owned());
        }
        let tail = process.as_mut().map(|process| process.stderr_tail()).unwrap_or_default();
        let message = diagnosis::describe(error, process, launch, self.answered);
        Failure::Other(workspace.without_folders(&diagnosis::with_stderr(message, &tail)))
    }

    /// Adds to the `message` of a time-out what the program was doing.
    pub(crate) fn explain_timeout(&mut self, mut message: String) -> String {
        let Programs { lanes, launch, workspace, .. } = &mut *self.programs;
        let Some(process) = lanes.first_mut().and_then(|lane| lane.process.as_mut()) else { return message };
        let is_overdue = process.answers == 0
            || clock::since(process.waiting_since)
                > 3 * process.slowest_answer.unwrap_or(process.first_answer);
        if is_overdue && (process.awaits_dimension || !process.open.is_empty()) {
            message = format!("{message}: {}", diagnosis::silence(process, launch, self.answered));
        }
        workspace.without_folders(&diagnosis::with_stderr(message, &process.stderr_tail()))
    }
}
