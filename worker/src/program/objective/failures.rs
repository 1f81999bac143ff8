//! Handles the failure of a process. Its point goes to another process, is skipped, or ends the task.

use std::process::ExitStatus;

use snr_core::param::Param;
use snr_core::{Failure, PendingBatch};
use snr_proto::Task;

use super::ObjectiveProgram;
use super::process::{Process, ProgramError};
use crate::program::diagnosis::{self, FLUSH_HINT, STRAY_NUMBER};
use crate::program::launch::Lifetime;
use crate::program::process::ChildError;

const INPUT_HINT: &str = "a child such as mpirun, srun or ssh may have read the points: give it </dev/null";
const POINT_HINT: &str = "for a program that takes one point and ends, set lifetime = \"point\"";

/// How far the program has come with the open batch, for error messages.
pub(super) struct BatchProgress {
    pub(super) answered: usize,
    pub(super) points: usize,
}

pub(super) struct Failures {
    pub(super) are_skipped: bool,
    /// The index of the batch's first sample that ends the task, with its error. Earlier samples are still
    /// evaluated, so that the error is the same with any number of threads.
    pub(super) first: Option<(usize, Failure)>,
    /// The first skipped point, as its index among all the task's points, with its error.
    first_skipped: Option<(u64, Failure)>,
    /// The sample at which one of several processes failed before its first answer. If that sample is then
    /// skipped, the point was to blame, and extra processes may start again.
    doubted: Option<usize>,
}

impl Failures {
    pub(super) fn new(task: &Task) -> Self {
        Self {
            are_skipped: task.params.is(Param::OnError, "skip"),
            first: None,
            first_skipped: None,
            doubted: None,
        }
    }
}

impl ObjectiveProgram<'_, '_> {
    /// Queues the lane's point again, skips it, or records its error for the end of the batch. Fails only if
    /// the task cannot go on at all.
    pub(super) fn handle_error(
        &mut self,
        lane: usize,
        error: ProgramError,
        batch: &mut PendingBatch,
    ) -> Result<(), Failure> {
        let state = &mut self.pool.lanes[lane];
        let sample = state.awaited().next();
        let has_answered = state.process.as_ref().is_some_and(|process| process.pace.answers > 0);
        if matches!(error, ProgramError::ExtraAnswers | ProgramError::Child(ChildError::Edited)) {
            return Err(self.fail(lane, error));
        }
        // Processes for single points start together, so even the first lane's may be refused a licence.
        let started_with_others = state.ran_beside_another && self.pool.launch.lifetime == Lifetime::Point;
        if !has_answered && (lane > 0 || state.is_overtaken || started_with_others) {
            self.queue.extend(state.awaited());
            state.end_process();
            self.pool.may_spread = false;
            self.failures.doubted = sample;
            return Ok(());
        }
        let Some(sample) = sample else { return Err(self.fail(lane, error)) };
        let is_own_fault = self.pool.launch.lifetime == Lifetime::Point
            || state.process.as_ref().is_some_and(|process| process.has_read_its_point());
        let is_crash = matches!(error, ProgramError::Ended(_) | ProgramError::FailedAfterAnswer(_));
        let mut point = Vec::new();
        batch.point(sample, &mut point);
        let index_in_task = self.evaluations + sample as u64;
        let message = self.describe(lane, error, index_in_task, &point);
        self.pool.lanes[lane].end_process();
        if self.failures.are_skipped && is_crash && is_own_fault {
            // A pre-emption may have caused the crash, so the result waits to see if the worker is signalled.
            self.supervision.await_signal();
            batch.skip(sample);
            self.progress.answered += 1;
            self.has_varied = true;
            self.pool.may_spread |= self.failures.doubted.take_if(|doubted| *doubted == sample).is_some();
            if self.failures.first_skipped.as_ref().is_none_or(|(first, _)| index_in_task < *first) {
                self.failures.first_skipped = Some((index_in_task, message));
            }
            return Ok(());
        }
        if self.failures.first.as_ref().is_none_or(|(first, _)| sample < *first) {
            self.queue.retain(|&waiting| waiting < sample);
            self.failures.first = Some((sample, message));
        }
        Ok(())
    }

    /// Returns the task's failure for an error that belongs to no particular point.
    pub(super) fn fail(&mut self, lane: usize, error: ProgramError) -> Failure {
        if matches!(error, ProgramError::ExtraAnswers) {
            self.supervision.reject_checkpoints("its values may belong to other points".to_owned());
        }
        self.describe(lane, error, self.evaluations, &[])
    }

    /// Builds the failure for `error` at `point`. `earlier` is the number of the task's points before
    /// `point`, which is the same whichever process evaluates it.
    fn describe(&mut self, lane: usize, error: ProgramError, earlier: u64, point: &[f64]) -> Failure {
        let process = self.pool.lanes[lane].process.as_mut();
        let tail = process.map(|process| process.child.take_stderr()).unwrap_or_default();
        let process = self.pool.lanes[lane].process.as_ref();
        let cause = match error {
            ProgramError::Child(error) => diagnosis::describe(error, || {
                process.map(|process| self.silence(process)).unwrap_or_default()
            }),
            ProgramError::Ended(status) => {
                self.ending(status, process.is_some_and(|process| process.awaits_dimension), earlier)
            }
            ProgramError::FailedAfterAnswer(status) => {
                format!("the program answered, but then failed ({status})")
            }
            ProgramError::NotANumber(line) if self.pool.launch.answer_prefix.is_some() => {
                format!("the program printed {line}, but what follows `answer_prefix` is not a number")
            }
            ProgramError::NotANumber(line) => {
                let example = if line.starts_with("\"[1]") { "[1]" } else { "COST:" };
                format!(
                    "the program printed {line}, which is not a number; other output belongs on standard error, \
                     or mark the answers, as with answer_prefix = {example:?}"
                )
            }
            ProgramError::NotADimension(number) => {
                format!("the program's first number must be its number of variables, not {number}")
            }
            ProgramError::ExtraAnswers => STRAY_NUMBER.to_owned(),
        };
        self.starter.failure(cause, point, &tail)
    }

    fn ending(&self, status: Option<ExitStatus>, awaits_dimension: bool, earlier: u64) -> String {
        let how = status.map_or("closed its output".to_owned(), |status| format!("ended ({status})"));
        if awaits_dimension {
            return format!("the program {how} before it had printed its number of variables");
        }
        let is_first = earlier == 0 || self.pool.launch.lifetime == Lifetime::Point;
        let is_crash = status.is_some_and(|status| !status.success());
        match &self.pool.launch.answer_prefix {
            Some(prefix) if is_first && !is_crash => {
                format!("the program {how} before it had answered: none of its lines starts with {prefix:?}")
            }
            _ if is_first || is_crash => format!("the program {how} before it had answered"),
            _ if earlier == 1 => format!("the program answered once and {how}; {POINT_HINT}"),
            _ => format!("the program {how} before it had answered; {INPUT_HINT}"),
        }
    }

    /// Says what a silent process owes, and the likely cause of its silence.
    pub(super) fn silence(&self, process: &Process) -> String {
        if process.awaits_dimension {
            return format!("it has not printed its number of variables; {FLUSH_HINT}");
        }
        let cause = match &self.pool.launch.answer_prefix {
            _ if process.has_partial_answer() => {
                "its last line has no end: print a newline after each answer".to_owned()
            }
            Some(prefix) if process.pace.answers == 0 && process.ignored_lines > 0 => {
                format!("none of its lines starts with {prefix:?}")
            }
            _ if process.pace.answers == 0 => {
                format!("{FLUSH_HINT}. Or it reads to the end of its input: {POINT_HINT}")
            }
            _ => format!("{INPUT_HINT}. Or {FLUSH_HINT}"),
        };
        let BatchProgress { answered, points } = self.progress;
        format!("it answered {answered} of {points} points; {cause}")
    }

    /// Returns the error of a task in which every point was skipped.
    pub(crate) fn failure_at_every_point(&self) -> Failure {
        let first = self.failures.first_skipped.as_ref().map(|(_, message)| format!(": {message}"));
        Failure::Other(format!("every point failed{}", first.unwrap_or_default()))
    }

    /// Returns the error of a time-out, with what the program was doing added to `message`.
    pub(crate) fn explain_timeout(&mut self, mut message: String) -> Failure {
        if let Some(process) = &self.pool.lanes[0].process
            && process.owes()
        {
            self.supervision.discount(process.pace.waited());
            if process.pace.answers == 0 || process.pace.waited() > 3 * process.pace.slowest() {
                message = format!("{message}: {}", self.silence(process));
            }
        }
        let tail = self.pool.lanes[0].process.as_mut().map(|process| process.child.take_stderr());
        self.starter.failure(message, &[], &tail.unwrap_or_default())
    }
}
