//! Tells the user how the run goes, and why it waits.

use std::time::Duration;

use super::options::Ending;
use crate::folder::JOIN;
use crate::launch::SharedLaunchState;
use crate::scheduler::Stall;
use crate::{Folder, Status};

const STATUS_INTERVAL: Duration = Duration::from_millis(500);
const REMINDER_INTERVAL: Duration = Duration::from_secs(60);
/// How long launched workers get to join before the user is told that none has.
const TIME_TO_FIRST_REMINDER: Duration = Duration::from_secs(5);

pub(super) struct Monitor<'a> {
    folder: &'a Folder,
    launch_state: SharedLaunchState,
    next_status: Duration,
    next_reminder: Duration,
    failures_shown: usize,
}

impl<'a> Monitor<'a> {
    pub(super) fn new(folder: &'a Folder, launch_state: SharedLaunchState, has_launchers: bool) -> Self {
        Self {
            folder,
            launch_state,
            next_status: Duration::ZERO,
            next_reminder: if has_launchers { TIME_TO_FIRST_REMINDER } else { Duration::ZERO },
            failures_shown: 0,
        }
    }

    /// Adds what the launchers know to `status` and returns it. Also writes the status file if that is due.
    pub(super) fn publish(&mut self, mut status: Status, now: Duration) -> Status {
        if let Some(queue) = self.launch_state.lock().slurm_queue.clone() {
            status.slurm_pending = Some(queue.pending);
            status.slurm_running = Some(queue.running);
            status.slurm_reason = queue.reason;
        }
        let state = self.launch_state.lock();
        status.launches_waiting = state
            .has_user_command
            .then(|| state.launched.keys().filter(|&tag| !state.joined.contains(tag)).count());
        drop(state);
        if status.workers.is_empty() {
            status.waiting = Some("no worker is connected".to_owned());
        }
        if now >= self.next_status {
            self.next_status = now + STATUS_INTERVAL;
            status.write(self.folder);
        }
        status
    }

    /// Passes the numbers of workers and tasks to the launchers, and logs why the run is stalled, if it is.
    /// Returns an ending if the run cannot recover.
    pub(super) fn check_stalled(
        &mut self,
        status: &Status,
        stall: Option<Stall>,
        now: Duration,
    ) -> Option<Ending> {
        let mut state = self.launch_state.lock();
        state.connected = status.workers.len();
        state.tasks_left = status.counts.tasks.saturating_sub(status.counts.done) as usize;
        if let Some(refusal) = &state.bad_arguments {
            return Some(Ending::Stuck(refusal.clone()));
        }
        let give_up_reasons = state.give_up_reasons.join("\n");
        if state.launchers == 0 && !give_up_reasons.is_empty() && status.workers.is_empty() {
            return Some(Ending::Stuck(give_up_reasons.trim_end().to_owned()));
        }
        // The launchers' reasons for giving up are held back at first while no worker has joined, since they
        // may become the run's final error.
        if !status.workers.is_empty() || now >= TIME_TO_FIRST_REMINDER {
            state.give_up_reasons[self.failures_shown..]
                .iter()
                .for_each(|failure| log::warn!("{}", failure.trim_end()));
            self.failures_shown = state.give_up_reasons.len();
        }
        let join = self.folder.file(JOIN);
        let needed = stall.filter(|stall| stall.needs_a_worker());
        let flag = if needed.is_some() { " --allow-commands" } else { "" };
        let what = match needed {
            _ if status.workers.is_empty() => match status.launches_waiting {
                Some(waiting @ 1..) => {
                    format!(
                        "no worker is connected, and {waiting} of --launch have yet to start (the scheduler knows why)"
                    )
                }
                _ => "no worker is connected".to_owned(),
            },
            Some(stall) => format!("waiting: {}", stall.describe()),
            None => {
                self.next_reminder = now + TIME_TO_FIRST_REMINDER;
                return None;
            }
        };
        if now >= self.next_reminder {
            self.next_reminder = now + REMINDER_INTERVAL;
            log::info!(
                "{what}; add one with: snr worker --join {}{flag}",
                shlex::try_quote(&join.to_string_lossy()).unwrap_or_default()
            );
        }
        None
    }

    pub(super) fn record_rejection(&self, tag: String, reason: String) {
        if !tag.is_empty() {
            self.launch_state.lock().rejected.insert(tag, reason);
        }
    }

    pub(super) fn record_join(&mut self, tag: String) {
        if !tag.is_empty() {
            self.launch_state.lock().joined.insert(tag);
        }
        // If this worker cannot run the waiting tasks, the user should be told at once.
        self.next_reminder = Duration::ZERO;
    }
}
