//! Tasks that have no checkpoints and outlast their workers, as under a job's time limit. Each would start over for ever.

use std::time::Duration;

use snr_proto::wire::TaskRef;

use super::Hub;
use crate::scheduler::WorkerId;

const STARTS_BEFORE_WARNING: usize = 3;
const MOST_STARTS: usize = 10;

impl Hub<'_> {
    /// A worker that is leaving names the tasks that it had begun. Its goodbye returns them.
    pub(super) fn handle_interrupted(&mut self, worker: WorkerId, tasks: &[TaskRef], now: Duration) {
        let Some(joined_at) = self.joined(worker).map(|joined| joined.joined_at) else { return };
        let mut rows = Vec::new();
        for reference in tasks {
            let Some((id, task)) = self.held_task(worker, Some(reference)) else { continue };
            // Workers that are stopped with the run say nothing of their tasks.
            if self.ending.is_some() || self.checkpoints.has(id) || self.scheduler.is_done(task) {
                continue;
            }
            let lives = self.lost_starts.entry(task).or_default();
            lives.push(now.saturating_sub(joined_at));
            let (starts, longest) =
                (lives.len(), lives.iter().max().copied().unwrap_or_default().as_secs_f64());
            let cause = format!(
                "has no checkpoints and was started {starts} times, by workers that lived for at most {longest:.0} s; give them more time"
            );
            if starts == STARTS_BEFORE_WARNING {
                log::warn!("task {id} {cause}, or it becomes an error after {MOST_STARTS} starts");
            } else if starts >= MOST_STARTS {
                self.scheduler.give_up(task);
                rows.extend(self.give_up(task, format!("the task {cause}")));
            }
        }
        self.write(rows, None);
    }
}
