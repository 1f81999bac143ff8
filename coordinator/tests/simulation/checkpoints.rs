//! Real checkpoints for the model's tasks, since the hub reads them.

use std::sync::Mutex;

use snr_core::{Checkpoint, Control, Failure, Subject, Supervisor, solve};
use snr_proto::Task;

/// The iterations of a task, each of three evaluations.
pub(super) const STEPS: u64 = 20;

pub(super) fn step_of(checkpoint: &Checkpoint) -> u64 {
    checkpoint.evaluations() / 3
}

struct Collector(Mutex<Vec<Checkpoint>>);

impl Supervisor for Collector {
    fn check(&self) -> Result<(), Failure> {
        Ok(())
    }

    fn wants_checkpoint(&self) -> bool {
        true
    }

    fn keep(&self, checkpoint: Checkpoint) {
        self.0.lock().unwrap().push(checkpoint);
    }
}

pub(super) fn at_step(task: &Task, step: u64) -> Vec<u8> {
    let collector = Collector(Mutex::default());
    solve(&task.params, Subject::Function, task.seed, Control::default().supervisor(&collector)).unwrap();
    let all = collector.0.into_inner().unwrap();
    all.iter().find(|checkpoint| step_of(checkpoint) == step).unwrap().as_bytes().to_vec()
}
