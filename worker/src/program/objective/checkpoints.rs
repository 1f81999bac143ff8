//! Holds a checkpoint back until each process has confirmed the answers in it.

use super::Objective;
use crate::clock;
use crate::program::process::{Answers, ProgramError};
use crate::program::waits::TIME_TO_CONFIRM;

impl Objective<'_, '_> {
    /// Notes a new checkpoint, and lets one go that is confirmed.
    pub(super) fn follow_checkpoint(&mut self) {
        if self.supervision.take_new_checkpoint() {
            for lane in &mut self.pool.lanes {
                if let Some(process) = &lane.process {
                    lane.evidence.require(process);
                }
            }
        }
        if self.supervision.has_unconfirmed_checkpoint()
            && !self.failures.has_unconfirmed_values
            && !self.awaits_signal_for_checkpoint()
            && self.pool.lanes.iter().all(|lane| lane.evidence.is_enough())
        {
            self.supervision.release_checkpoint();
        }
    }

    /// A skipped point may be the work of a pre-emption.
    pub(super) fn awaits_signal_for_checkpoint(&self) -> bool {
        self.failures.are_skipped
            && self.supervision.has_unconfirmed_checkpoint()
            && self.failures.may_be_signal()
    }

    /// After a task has failed or was interrupted: tries to confirm its last checkpoint.
    pub(crate) fn confirm_last_checkpoint(&mut self) {
        if self.failures.are_skipped && self.failures.may_be_signal() && self.await_signal().is_err() {
            return;
        }
        let started = clock::now();
        self.follow_checkpoint();
        while self.supervision.has_unconfirmed_checkpoint()
            && !self.failures.has_unconfirmed_values
            && clock::since(started) < TIME_TO_CONFIRM
        {
            for lane in self.pool.lanes.iter_mut().filter(|lane| !lane.evidence.is_enough()) {
                let Some(process) = &mut lane.process else { continue };
                // It gets no next point to ask for, so its end must tell.
                if process.open.is_empty() && !process.pace.is_fast() {
                    process.close();
                }
                let sent = process.child.send().map_err(ProgramError::Io);
                match sent.and_then(|()| lane.evidence.observe(process, &mut Answers::new())) {
                    Ok(()) => {}
                    Err(ProgramError::NotANumber(_)) if !process.is_serving() => {}
                    Err(_) => self.failures.has_unconfirmed_values = true,
                }
            }
            self.follow_checkpoint();
            if self.supervision.has_unconfirmed_checkpoint() {
                self.pool.wait(self.poll_interval(), |_| false);
            }
        }
    }
}
