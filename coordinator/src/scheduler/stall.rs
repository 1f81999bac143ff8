//! Explains why tasks wait although a worker is connected. Every such wait must have a reason to report.

use super::Scheduler;
use super::health::Trust;
use super::tasks::Kind;
use super::worker::Worker;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stall {
    /// Command tasks wait, and no connected worker may run them.
    NoCommandWorker,
    /// All the workers that may run commands are in quarantine.
    AllQuarantined,
    /// A worker is idle, but in quarantine.
    Quarantine,
    /// A worker is idle, but has had errors on the tasks that wait, or on too many others.
    OpenErrors,
    /// A worker has idle threads, but a task that is suspected of a crash needs a worker to itself.
    Suspect,
    /// A worker is busy with tasks of another sweep.
    ForeignTasks,
}

impl Stall {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::NoCommandWorker => "tasks run a command, and no connected worker has --allow-commands",
            Self::AllQuarantined => "the command fails on each connected worker that may run it",
            Self::Quarantine => "a worker whose commands fail gets only a trial now and then",
            Self::OpenErrors => "tasks that failed on an idle worker wait to be tried on another",
            Self::Suspect => "a task that may have crashed its worker runs with a worker to itself",
            Self::ForeignTasks => "a worker still runs tasks of an earlier spec; start it again to end them",
        }
    }

    /// Whether no command can run until another worker joins or a quarantined worker is mended.
    pub(crate) fn needs_a_worker(self) -> bool {
        matches!(self, Self::NoCommandWorker | Self::AllQuarantined)
    }
}

impl Scheduler {
    pub(crate) fn stall(&self) -> Option<Stall> {
        let commands = self.tasks.waiting(Kind::Command);
        let is_connected = |trust| self.health.has_connected(trust);
        if commands > 0 && !is_connected(Trust::Good) && !is_connected(Trust::Doubtful) {
            return Some(if is_connected(Trust::Quarantined) {
                Stall::AllQuarantined
            } else {
                Stall::NoCommandWorker
            });
        }
        let is_any_queued = self.workers.values().any(|worker| worker.queued() > 0);
        if !is_any_queued && commands + self.tasks.waiting(Kind::Solver) == 0 {
            return None;
        }
        let mut with_room = self.workers.values().filter(|worker| worker.held.len() < worker.threads);
        with_room.find_map(|worker| self.stall_of(worker))
    }

    fn stall_of(&self, worker: &Worker) -> Option<Stall> {
        let commands = if worker.runs_commands { self.tasks.suspects(Kind::Command) } else { 0 };
        let suspects = self.tasks.suspects(Kind::Solver) + commands;
        match self.health.trust(worker.site) {
            _ if worker.is_reserved || suspects > 0 => Some(Stall::Suspect),
            _ if worker.foreign > 0 => Some(Stall::ForeignTasks),
            _ if !worker.runs_commands => None,
            Trust::Quarantined => Some(Stall::Quarantine),
            Trust::Doubtful => Some(Stall::OpenErrors),
            Trust::Good => self.health.failed_at(worker.site).next().map(|_| Stall::OpenErrors),
        }
    }
}
