//! A model of a worker process.

use std::collections::{BTreeMap, VecDeque};

use snr_coordinator::hub::WorkerId;
use snr_core::param::Formulation;
use snr_core::{Checkpoint, Outcome};
use snr_proto::wire::{self, Assignment, Recall, Results, TaskRef, TaskResult};
use snr_proto::{Pace, Record, Task, decode_tasks};

use super::Job;
use super::checkpoints::{self, STEPS};

pub(super) const STALE_ID: [u8; 16] = [0xee; 16];

struct Running {
    task: Task,
    end: f64,
    /// That of its last checkpoint.
    step: u64,
}

#[derive(Default)]
pub(super) struct Machine {
    pub(super) name: String,
    pub(super) connection: Option<WorkerId>,
    pub(super) frozen_until: f64,
    pub(super) last_sent: f64,
    pub(super) pace: Pace,
    last_results: f64,
    /// Its commands fail at once.
    pub(super) is_broken: bool,
    /// Its results cannot be read.
    pub(super) garbles: bool,
    pub(super) unstored: Vec<Results>,
    /// They take up threads until they are dropped.
    stale: Vec<TaskRef>,
    queue: VecDeque<Task>,
    resume_from: BTreeMap<u32, u64>,
    threads: usize,
    running: Vec<Running>,
    finished: Vec<TaskResult>,
    sequence: u64,
    wake_at: f64,
}

pub(super) fn is_command(task: &Task) -> bool {
    task.params.formulation() == Formulation::Command
}

impl Machine {
    pub(super) fn new(name: String, threads: u32, is_broken: bool) -> Self {
        Self { name, threads: threads as usize, is_broken, ..Self::default() }
    }

    pub(super) fn held(&self) -> Vec<TaskRef> {
        let results = self.finished.iter().chain(self.unstored.iter().flat_map(|batch| &batch.results));
        self.running
            .iter()
            .map(|running| running.task.reference())
            .chain(results.filter_map(|result| result.task.clone()))
            .chain(self.stale.clone())
            .collect()
    }

    pub(super) fn take_stale_tasks(&mut self) {
        let stale = |thread| TaskRef { index: thread as u32, id: STALE_ID.into() };
        self.stale = (self.running.len()..self.threads).map(stale).collect();
    }

    /// Returns the tasks that it stops.
    pub(super) fn revise(&mut self, revision: &wire::Revision) -> Vec<TaskRef> {
        let running =
            self.running.extract_if(.., |running| revision.dropped.contains(&running.task.reference()));
        let stale = self.stale.extract_if(.., |task| revision.dropped.contains(task));
        running.map(|running| running.task.reference()).chain(stale).collect()
    }

    /// Whether it has a thread that does nothing for this sweep.
    pub(super) fn is_idle(&self, now: f64) -> bool {
        self.connection.is_some() && now >= self.frozen_until && self.running.len() < self.threads
    }

    pub(super) fn describe(&self) -> String {
        let commands = self.queue.iter().filter(|task| is_command(task)).count();
        format!("{} running, {} queued, {commands} of them commands", self.running.len(), self.queue.len())
    }

    /// The jobs that it runs.
    pub(super) fn busy_jobs(&self) -> impl Iterator<Item = usize> {
        self.running.iter().map(|running| running.task.seed as usize)
    }

    pub(super) fn disconnect(&mut self) {
        self.connection = None;
        self.queue.clear();
        self.resume_from.clear();
    }

    pub(super) fn assign(&mut self, mut assignment: Assignment) -> Vec<Task> {
        self.pace = Pace::from_seconds(assignment.report_seconds);
        for checkpoint in std::mem::take(&mut assignment.checkpoints) {
            let step = checkpoints::step_of(&Checkpoint::from_bytes(checkpoint.state).unwrap());
            self.resume_from.insert(checkpoint.task.unwrap().index, step);
        }
        let tasks = decode_tasks(assignment).unwrap();
        self.queue.extend(tasks.iter().cloned());
        tasks
    }

    pub(super) fn recall(&mut self, recall: Recall) -> Vec<TaskRef> {
        let recallable = self.queue.iter().rev().filter(|task| recall.commands || !is_command(task));
        let returned: BTreeMap<_, _> =
            recallable.take(recall.count as usize).map(|task| (task.index, task.reference())).collect();
        self.queue.retain(|task| !returned.contains_key(&task.index));
        returned.into_values().collect()
    }

    /// Those of the running tasks that have come a step further.
    pub(super) fn checkpoints(&mut self, now: f64, jobs: &[Job]) -> Vec<wire::Checkpoint> {
        let checkpoint = |running: &mut Running| {
            let seconds = jobs[running.task.seed as usize].seconds;
            let done = seconds - (running.end - now);
            let step = Some((done / seconds * STEPS as f64) as u64)
                .filter(|step| (running.step + 1..STEPS).contains(step) && !is_command(&running.task))?;
            running.step = step;
            Some(wire::Checkpoint {
                task: Some(running.task.reference()),
                state: checkpoints::at_step(&running.task, step),
                seconds: done,
                rejection: None,
            })
        };
        self.running.iter_mut().filter_map(checkpoint).collect()
    }

    pub(super) fn freeze(&mut self, now: f64, seconds: f64) {
        let added = (now + seconds - self.frozen_until.max(now)).max(0.0);
        self.frozen_until = self.frozen_until.max(now + seconds);
        self.running.iter_mut().for_each(|running| running.end += added);
    }

    /// Returns the results to send, and the job and step of each task that starts.
    pub(super) fn advance(&mut self, now: f64, jobs: &[Job]) -> (Option<Results>, Vec<(usize, u64)>) {
        for Running { task, .. } in self.running.extract_if(.., |running| running.end <= now) {
            let job = jobs[task.seed as usize];
            let result = match () {
                () if self.is_broken && is_command(&task) => Err("no licence".to_owned()),
                () if job.fails => Err("bad input".to_owned()),
                () => Ok(Outcome::default()),
            };
            let record = if self.garbles {
                vec![0xff]
            } else {
                Record::new(result, Some(job.seconds), &self.name).encode()
            };
            self.finished.push(TaskResult { task: Some(task.reference()), record, receipt: Vec::new() });
        }
        let results = self.next_report().is_some_and(|due| now >= due).then(|| {
            self.last_results = now;
            self.sequence += 1;
            Results { sequence: self.sequence, results: std::mem::take(&mut self.finished) }
        });
        self.unstored.extend(results.clone());
        let mut started = Vec::new();
        while self.running.len() + self.stale.len() < self.threads
            && let Some(task) = self.queue.pop_front()
        {
            let step = self.resume_from.remove(&task.index).unwrap_or(0);
            let left = jobs[task.seed as usize].seconds * (1.0 - step as f64 / STEPS as f64);
            started.push((task.seed as usize, step));
            self.running.push(Running {
                end: now + if self.is_broken && is_command(&task) { 0.001 } else { left },
                task,
                step,
            });
        }
        (results, started)
    }

    fn next_report(&self) -> Option<f64> {
        let is_urgent = self.finished.len() >= self.queue.len();
        let wait = if is_urgent { self.pace.urgent_interval() } else { self.pace.interval() };
        (!self.finished.is_empty()).then_some(self.last_results + wait.as_secs_f64())
    }

    /// The time at which it must next wake. `None` if it need not, or is already due to wake by then.
    pub(super) fn schedule_wake(&mut self, now: f64) -> Option<f64> {
        let next = self
            .running
            .iter()
            .map(|running| running.end)
            .chain(self.next_report())
            .reduce(f64::min)?
            .max(now);
        (self.wake_at <= now || next < self.wake_at).then(|| {
            self.wake_at = next;
            next
        })
    }
}
