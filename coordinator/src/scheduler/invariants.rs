use super::Scheduler;

impl Scheduler {
    pub(crate) fn assert_invariants(&self) {
        let workers = || self.workers.values();
        self.tasks.assert_consistent(|task| workers().filter(|worker| worker.held.contains(&task)).count());
        assert_eq!(self.threads, workers().map(|worker| worker.threads).sum::<usize>());
        assert_eq!(self.reserved_workers, workers().filter(|worker| worker.is_reserved).count());
        for worker in workers() {
            assert!(!worker.is_alone_with_suspect || worker.held.len() <= 1, "a suspect is not alone");
        }
    }
}
