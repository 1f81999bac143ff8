//! After a stray number, each answer is taken for the next point's, and the last is still to come. So
//! answers count for a checkpoint or a result only once their process has shown that it owes none.

use std::time::Duration;

use super::activity::Activity;
use super::process::{Answers, Process, ProgramError};
use super::waits::{
    LONG_QUIET, LONGEST_PAUSE, POLL_INTERVAL, QUIET_MARGIN, SHORT_POLL_INTERVAL, STRAY_CHECK_INTERVAL,
    TIME_TO_FINISH,
};
use crate::clock;

/// What is known of one process. Each number is a count of its answers.
#[derive(Default)]
pub(super) struct Evidence {
    /// Those that the waiting checkpoint holds.
    needed: u64,
    /// It has printed nothing more when left alone. This is what shows a stray number behind a wrapper
    /// that reads ahead.
    paused_after: u64,
    /// It has asked for its next point, or has been silent for longer than an answer takes.
    idle_after: u64,
    last_look: Option<Duration>,
    /// Whether the system shows when it waits for input.
    shows_idleness: Option<bool>,
}

impl Evidence {
    /// A checkpoint has been taken.
    pub(super) fn require(&mut self, process: &Process) {
        self.needed = process.pace.answers;
    }

    /// Whether it must get no point for now.
    pub(super) fn needs_pause(&self) -> bool {
        self.paused_after < self.needed
    }

    pub(super) fn is_enough(&self) -> bool {
        self.paused_after.min(self.idle_after) >= self.needed
    }

    /// Advances a process, and notes what its silence shows.
    pub(super) fn observe(
        &mut self,
        process: &mut Process,
        answers: &mut Answers,
    ) -> Result<(), ProgramError> {
        if self.is_enough() {
            return process.advance(answers);
        }
        // These are taken first, since output that comes after them undoes them.
        let (count, silence, has_read) =
            (process.pace.answers, process.pace.silence(), process.has_read_its_point());
        process.advance(answers)?;
        if process.pace.answers > count {
            return Ok(());
        }
        let quiet_time = process.pace.quiet_time();
        if process.has_ended()
            || silence >= quiet_time.min(LONGEST_PAUSE) && (process.open.is_empty() || has_read)
        {
            self.paused_after = count;
        }
        let is_quiet =
            silence >= if process.pace.is_fast() { quiet_time } else { quiet_time.max(LONG_QUIET) };
        if process.has_ended() || has_read || process.open.is_empty() && is_quiet {
            self.idle_after = count;
        }
        Ok(())
    }

    /// Looks for a stray number between two batches, where the system makes that cheap. It only fails a task sooner.
    pub(super) fn look_early(
        &mut self,
        process: &mut Process,
        must_stop: impl Fn() -> bool,
    ) -> Result<(), ProgramError> {
        let is_due = self.last_look.is_none_or(|last| clock::since(last) > STRAY_CHECK_INTERVAL);
        if is_due && self.shows_idleness != Some(false) {
            self.await_idleness(process, Duration::ZERO, must_stop)?;
        }
        Ok(())
    }

    /// Looks for one after a task that took `task_time`. Returns false if only the process's end can tell.
    pub(super) fn look_last(
        &mut self,
        process: &mut Process,
        task_time: Duration,
        must_stop: impl Fn() -> bool,
    ) -> Result<bool, ProgramError> {
        let is_restart_cheap = 20 * process.pace.start_time().max(POLL_INTERVAL) <= task_time;
        let patience =
            if is_restart_cheap { POLL_INTERVAL } else { 2 * process.pace.slowest() + QUIET_MARGIN };
        loop {
            match self.await_idleness(process, patience, &must_stop) {
                // A program that ends by itself may say so.
                Err(ProgramError::NotANumber(_)) => {}
                result => return result.map(|is_idle| is_idle || !is_restart_cheap),
            }
        }
    }

    /// Waits while it is seen to be busy, and for `blind_patience` if nothing can be seen. Returns whether it is idle.
    fn await_idleness(
        &mut self,
        process: &mut Process,
        blind_patience: Duration,
        must_stop: impl Fn() -> bool,
    ) -> Result<bool, ProgramError> {
        let started = clock::now();
        let longest_answer = 2 * process.pace.slowest() + QUIET_MARGIN;
        while process.is_serving() && !must_stop() {
            let activity = process.child.activity();
            let patience = match (activity, self.shows_idleness) {
                (Activity::AwaitsInput, _) => Duration::ZERO,
                (Activity::Unknown, _) | (Activity::Sleeps, Some(false)) => blind_patience,
                (_, Some(true)) => 5 * longest_answer + TIME_TO_FINISH,
                _ => longest_answer + LONG_QUIET,
            };
            let waited = clock::since(started);
            process.advance(&mut Answers::new())?;
            if waited >= patience {
                self.last_look = Some(clock::now());
                if activity != Activity::Unknown {
                    self.shows_idleness = Some(activity == Activity::AwaitsInput);
                }
                return Ok(activity == Activity::AwaitsInput);
            }
            process.child.wait((waited / 8).clamp(SHORT_POLL_INTERVAL, POLL_INTERVAL));
        }
        Ok(false)
    }
}
