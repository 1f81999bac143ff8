//! Why tasks wait although a worker is connected. It is never for no reason.

use super::Scheduler;
use super::health::Standing;
use super::tasks::Kind;
use super::worker::Worker;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stall {
    /// Commands wait, and no worker may run them.
    NoCommandWorker,
    /// Those that may are all in quarantine.
    AllQuarantined,
    /// One is idle, but in quarantine.
    Quarantine,
    /// One is idle, but has failed the tasks that wait, or too many others.
    OpenErrors,
    /// One has idle threads, but a suspect needs all of them.
    Suspect,
    /// One is busy with tasks of another sweep.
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

    /// Whether no command runs until another worker joins, or one is mended.
    pub(crate) fn needs_a_worker(self) -> bool {
        matches!(self, Self::NoCommandWorker | Self::AllQuarantined)
    }
}

impl Scheduler {
    pub(crate) fn stall(&self) -> Option<Stall> {
        let commands = self.tasks.waiting(Kind::Command);
        let is_connected = |standing| self.health.has_connected(standing);
        if commands > 0 && !is_connected(Standing::Good) && !is_connected(Standing::Doubtful) {
            return Some(if is_connected(Standing::Quarantined) {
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
        match self.health.standing(worker.site) {
            _ if worker.is_reserved || suspects > 0 => Some(Stall::Suspect),
            _ if worker.foreign > 0 => Some(Stall::ForeignTasks),
            _ if !worker.runs_commands => None,
            Standing::Quarantined => Some(Stall::Quarantine),
            Standing::Doubtful => Some(Stall::OpenErrors),
            Standing::Good => self.health.failed_at(worker.site).next().map(|_| Stall::OpenErrors),
        }
    }
}
