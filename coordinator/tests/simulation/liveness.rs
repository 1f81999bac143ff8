//! The rule that a sweep never hangs in silence: while tasks wait and a worker that could run them is
//! idle, some task starts within a minute, or the status says why not.

use std::collections::BTreeSet;
use std::time::Duration;

use super::World;
use super::machine::Machine;

const MINUTE: f64 = 60.0;

impl World<'_> {
    pub(super) fn check_liveness(&mut self) {
        // Most ticks come soon after a start, and need no look at every job.
        if self.now < self.last_start + 1.0 {
            return;
        }
        if self.now < self.frozen_until || !self.has_idle_worker_for_a_waiting_job() {
            self.last_start = self.now;
        } else if self.now >= self.last_start + MINUTE {
            match self.hub.status(Duration::from_secs_f64(self.now)).waiting {
                Some(reason) => {
                    self.stats.reasons_for_waiting.insert(reason);
                    self.last_explained = self.now;
                }
                // A reason ends a moment before the task that it held up starts, or its row is stored.
                None if self.now < self.last_explained + 1.0 => {}
                None => {
                    let machines: Vec<_> =
                        self.machines.iter().map(Machine::describe).zip(&self.scenario.workers).collect();
                    panic!(
                        "at {} s it hangs in silence, after {:?}, with {machines:?}",
                        self.now, self.scenario.faults
                    )
                }
            }
        }
    }

    fn has_idle_worker_for_a_waiting_job(&self) -> bool {
        let machines = self.machines.iter().zip(&self.scenario.workers);
        let idle = machines.filter(|(machine, _)| machine.is_idle(self.now));
        let Some(may_run_commands) = idle.map(|(_, &(_, runs_commands))| runs_commands).max() else {
            return false;
        };
        let running: BTreeSet<_> = self.machines.iter().flat_map(|machine| machine.busy_jobs()).collect();
        self.scenario.jobs.iter().zip(&self.stats.jobs).enumerate().any(|(number, (job, history))| {
            history.rows.is_empty() && !running.contains(&number) && (may_run_commands || !job.is_command)
        })
    }
}
