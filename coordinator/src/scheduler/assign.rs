//! Gives waiting tasks to workers, and recalls queued ones for idle threads.

use std::time::Duration;

use snr_proto::wire::Recall;

use super::health::Trust;
use super::tasks::Kind;
use super::worker::Worker;
use super::{Action, Scheduler, SiteId, TaskIndex, WorkerId};

/// A doubtful site gets no fresh command tasks while this many errors wait to be judged.
const MAX_OPEN_ERRORS: usize = 6;

/// The command tasks that a worker may be given.
#[derive(Clone, Copy, PartialEq)]
enum Commands {
    None,
    /// Only the tasks that had an error at another site.
    Retries,
    All,
}

impl Commands {
    /// Returns the queues to take tasks from, in order. Commands go first, since fewer workers can run them.
    fn kinds(self) -> &'static [Kind] {
        if self == Self::All { &[Kind::Command, Kind::Solver] } else { &[Kind::Solver] }
    }
}

impl Scheduler {
    /// Gives tasks to the idle threads of all workers before it fills any worker's queue.
    pub(crate) fn serve_all(&mut self, now: Duration) {
        let mut ids: Vec<_> = self.workers.keys().copied().collect();
        ids.iter().for_each(|&id| self.fill(id, false, now));
        // Workers that take commands recall first. A busy worker answers one recall at a time, and a recall
        // on behalf of a worker that takes no commands may bring nothing.
        if self.tasks.has_commands() {
            ids.sort_by_cached_key(|id| self.commands_for(&self.workers[id]) != Commands::All);
        }
        // Without this count of queues to recall from, each idle worker would search all the others in vain.
        let mut queues = self.workers.values().filter(|worker| worker.can_be_recalled(now)).count();
        for id in ids {
            let can_be_recalled = |scheduler: &Self| usize::from(scheduler.workers[&id].can_be_recalled(now));
            queues -= can_be_recalled(self);
            self.fill(id, true, now);
            queues += can_be_recalled(self);
            if queues > 0 && self.recall_for(id, now) {
                queues -= 1;
            }
        }
    }

    pub(super) fn serve(&mut self, id: WorkerId, now: Duration) {
        self.fill(id, true, now);
        self.recall_for(id, now);
    }

    fn commands_for(&self, worker: &Worker) -> Commands {
        match self.health.trust(worker.site) {
            _ if !worker.runs_commands => Commands::None,
            Trust::Good => Commands::All,
            Trust::Quarantined => Commands::None,
            // The site pauses while its errors wait for a good site to retry them, and goes on once they are
            // judged.
            Trust::Doubtful if self.health.has_connected(Trust::Good) => {
                if self.health.failed_at(worker.site).next().is_some() {
                    Commands::None
                } else {
                    Commands::All
                }
            }
            Trust::Doubtful if self.tasks.retries().len() >= MAX_OPEN_ERRORS => Commands::Retries,
            Trust::Doubtful => Commands::All,
        }
    }

    fn take(&mut self, site: SiteId, commands: Commands) -> Option<TaskIndex> {
        if commands != Commands::None
            && let Some(&task) = self.tasks.retries().iter().find(|&&task| self.health.may_retry(task, site))
        {
            self.tasks.hold(task);
            return Some(task);
        }
        commands.kinds().iter().find_map(|&kind| self.tasks.take(kind))
    }

    /// Takes a task for the trial of a quarantined site. Any command will do, even one that had an error
    /// there.
    fn take_trial(&mut self) -> Option<TaskIndex> {
        self.tasks.take(Kind::Command).or_else(|| self.tasks.take_suspect(Kind::Command)).or_else(|| {
            let task = *self.tasks.retries().first()?;
            self.tasks.hold(task);
            Some(task)
        })
    }

    /// Gives a worker tasks for its idle threads and, if `with_queue` is set, for its queue.
    fn fill(&mut self, id: WorkerId, with_queue: bool, now: Duration) {
        let max_reserved = self.workers.len().div_ceil(8);
        let Some(worker) =
            self.workers.get(&id).filter(|worker| worker.threads > 0 && now >= self.not_before)
        else {
            return;
        };
        let commands = self.commands_for(worker);
        let suspects: usize = commands.kinds().iter().map(|&kind| self.tasks.suspects(kind)).sum();
        let waiting = commands.kinds().iter().map(|&kind| self.tasks.waiting(kind)).sum::<usize>() - suspects;
        let is_empty = worker.held.is_empty();
        let is_alone = worker.is_alone_with_suspect && !is_empty;
        let is_needed =
            worker.is_reserved || self.reserved_workers < max_reserved || waiting == 0 && is_empty;
        let is_reserved = is_alone || suspects > 0 && is_needed;
        self.reserved_workers =
            self.reserved_workers + usize::from(is_reserved) - usize::from(worker.is_reserved);
        // The share is limited so that the last tasks do not all go to the first worker served.
        let share = if with_queue { (waiting * worker.threads).div_ceil(2 * self.threads) } else { 0 };
        let site = worker.site;
        let trust = self.health.trust(site);
        let is_queue_risky = worker.runs_commands && trust == Trust::Doubtful;
        let wanted = worker.idle_threads().max(if is_queue_risky { 0 } else { worker.room().min(share) });

        let tasks: Vec<_> = if is_reserved && !is_empty {
            Vec::new()
        } else if is_reserved {
            commands.kinds().iter().find_map(|&kind| self.tasks.take_suspect(kind)).into_iter().collect()
        } else if trust == Trust::Quarantined
            && worker.runs_commands
            && wanted > 0
            && self.tasks.waiting(Kind::Command) > 0
            && self.health.start_trial(site, now)
        {
            self.take_trial().into_iter().collect()
        } else {
            std::iter::from_fn(|| self.take(site, commands)).take(wanted).collect()
        };
        let Some(worker) = self.workers.get_mut(&id) else { return };
        worker.is_reserved = is_reserved;
        worker.is_alone_with_suspect = is_reserved && (is_alone || is_empty);
        if !tasks.is_empty() {
            worker.held.extend(&tasks);
            self.actions.push_back(Action::Assign(id, tasks));
        }
    }

    /// Recalls half of the longest queue if this worker has an idle thread. Returns whether it made a recall.
    fn recall_for(&mut self, id: WorkerId, now: Duration) -> bool {
        let is_idle =
            |worker: &&Worker| worker.idle_threads() > 0 && !worker.is_reserved && now >= self.not_before;
        let Some(idle) = self.workers.get(&id).filter(is_idle) else { return false };
        let takes_commands = self.commands_for(idle) == Commands::All;
        // A task that had an error at the idle worker's site would only go back to the worker that holds it.
        let failed: Vec<_> = self.health.failed_at(idle.site).collect();
        let candidates = self.workers.iter_mut().filter(|(_, worker)| {
            worker.can_be_recalled(now) && !failed.iter().any(|task| worker.held.contains(task))
        });
        let Some((&busiest, worker)) = candidates.max_by_key(|(_, worker)| worker.queued()) else {
            return false;
        };
        worker.next_recall = None;
        let recall = Recall { count: worker.queued().div_ceil(2) as u32, commands: takes_commands };
        self.actions.push_back(Action::Recall(busiest, recall));
        true
    }
}
