//! The real hub in virtual time, with model workers that speak the real protocol and a model store.

mod checkpoints;
mod faults;
mod liveness;
mod machine;
mod scenario;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::{Duration, Instant};

use machine::{Machine, STALE_ID, is_command};
pub(crate) use scenario::{Fault, History, Job, Scenario, Stats};
use snr_coordinator::Ending;
use snr_coordinator::grid::Grid;
use snr_coordinator::hub::{
    self, Batch, CheckpointChange, Hub, Output, RowIndex, RowState, Settings, StoredCheckpoint, WorkerId,
};
use snr_core::Id;
use snr_core::param::Param;
use snr_proto::wire::coordinator_message::Body as ToWorker;
use snr_proto::wire::worker_message::Body as ToCoordinator;
use snr_proto::wire::{Hello, Returned, Running};
use snr_proto::{CHECKPOINTS, FEATURES, Record};

const TICK: f64 = 0.25;
const RESTART: f64 = 0.5;
const COMMIT: f64 = 0.05;

enum Event {
    Tick,
    Fault(Fault, usize),
    Connect(usize),
    /// The machine collects finished tasks, reports them if that is due, and starts queued ones.
    Wake(usize),
    ToCoordinator(WorkerId, hub::Event),
    /// `None` ends the connection.
    ToWorker(usize, WorkerId, Option<ToWorker>),
    /// With the first connection of the coordinator that wrote it.
    Commit(WorkerId, Batch),
}

struct World<'a> {
    scenario: &'a Scenario,
    grid: &'a Grid,
    now: f64,
    events: BTreeMap<(u64, u64), Event>,
    /// Numbers events and connections.
    serial: u64,
    hub: Hub<'a>,
    /// Each one's machine, and the jobs that it was given.
    connections: BTreeMap<WorkerId, (usize, Vec<usize>)>,
    /// Connections below this were made to an earlier coordinator.
    first_connection: WorkerId,
    busy_until: f64,
    frozen_until: f64,
    /// When a task last started, or there was last no idle worker for one.
    last_start: f64,
    /// When the status last said why none had.
    last_explained: f64,
    index: RowIndex,
    checkpoints: HashMap<Id, StoredCheckpoint>,
    machines: Vec<Machine>,
    stats: Stats,
}

impl Scenario {
    pub(crate) fn run(&self) -> Stats {
        let spec = self.spec();
        let grid = spec.grid();
        let index = RowIndex::empty(grid);
        let mut world = World {
            scenario: self,
            grid,
            now: 0.0,
            events: BTreeMap::new(),
            serial: 0,
            hub: Hub::new(grid, &index, Vec::new(), None, self.settings(0.0)),
            connections: BTreeMap::new(),
            first_connection: WorkerId(0),
            busy_until: 0.0,
            frozen_until: 0.0,
            last_start: 0.0,
            last_explained: 0.0,
            index,
            checkpoints: HashMap::new(),
            machines: self
                .workers
                .iter()
                .zip(0..)
                .map(|(&(threads, _), number)| Machine::new(format!("host-{number}"), threads, false))
                .collect(),
            stats: Stats {
                seconds: 0.0,
                ending: Ending::Complete,
                jobs: vec![History::default(); self.jobs.len()],
                started: vec![0; self.workers.len()],
                refusals: vec![0; self.workers.len()],
                dropped_workers: 0,
                messages: 0,
                checkpoints_left: Vec::new(),
                reasons_for_waiting: BTreeSet::new(),
            },
        };
        self.faults.iter().for_each(|&(time, fault, machine)| world.at(time, Event::Fault(fault, machine)));
        world.at(0.0, Event::Tick);
        (0..self.workers.len()).for_each(|machine| world.at(0.0, Event::Connect(machine)));
        while world.hub.ending().is_none_or(|ending| *ending == Ending::Interrupted)
            && let Some(((time, _), event)) = world.events.pop_first()
        {
            world.now = f64::from_bits(time);
            assert!(
                world.now < 20_000.0,
                "the sweep never ends, with the faults {:?} and the workers {:?}: {:?}",
                self.faults,
                self.workers,
                world
                    .stats
                    .jobs
                    .iter()
                    .zip(&self.jobs)
                    .filter(|(history, _)| history.rows.is_empty())
                    .collect::<Vec<_>>()
            );
            world.handle(event);
        }
        Stats {
            seconds: world.now,
            ending: world.hub.ending().unwrap().clone(),
            checkpoints_left: world.checkpoints.values().map(|stored| world.job_of(stored.index)).collect(),
            ..world.stats
        }
    }

    fn settings(&self, not_before: f64) -> Settings {
        Settings {
            not_before: Duration::from_secs_f64(not_before),
            patience: Duration::from_secs(10),
            checkpoint_interval: Some(Duration::from_secs(1)),
        }
    }
}

impl World<'_> {
    fn at(&mut self, time: f64, event: Event) {
        self.serial += 1;
        self.events.insert((time.to_bits(), self.serial), event);
    }

    fn transmit(&mut self, machine: usize, event: hub::Event) {
        if let Some(connection) = self.machines[machine].connection {
            self.machines[machine].last_sent = self.now;
            self.at(self.now + self.scenario.round_trip / 2.0, Event::ToCoordinator(connection, event));
        }
    }

    fn send(&mut self, machine: usize, body: ToCoordinator) {
        self.transmit(machine, hub::Event::Message(Some(body)));
    }

    fn send_checkpoints(&mut self, machine: usize, is_answer: bool) {
        let checkpoints = if self.scenario.takes_checkpoints {
            self.machines[machine].checkpoints(self.now, &self.scenario.jobs)
        } else {
            Vec::new()
        };
        if is_answer || !checkpoints.is_empty() {
            self.send(
                machine,
                ToCoordinator::Running(Running { checkpoints, is_answer, progress: Vec::new() }),
            );
        }
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Connect(machine) | Event::Wake(machine) | Event::ToWorker(machine, ..)
                if self.now < self.machines[machine].frozen_until =>
            {
                self.at(self.machines[machine].frozen_until, event);
            }
            // A stopped coordinator's first tick comes before the messages that wait for it.
            Event::ToCoordinator(..)
                if self.now < self.frozen_until + 2.0 * TICK && self.frozen_until > 0.0 =>
            {
                self.at(self.frozen_until + 2.0 * TICK, event)
            }
            Event::Tick => self.tick(),
            Event::Fault(fault, machine) => self.inject(fault, machine),
            Event::Connect(machine) if self.machines[machine].connection.is_none() => self.connect(machine),
            Event::Wake(machine) => self.work(machine),
            Event::ToCoordinator(connection, event) if connection >= self.first_connection => {
                self.receive(connection, event)
            }
            Event::ToWorker(machine, connection, body)
                if self.machines[machine].connection == Some(connection) =>
            {
                self.obey(machine, body)
            }
            Event::Commit(writer, batch) if writer == self.first_connection => self.commit(batch),
            _ => {}
        }
    }

    fn tick(&mut self) {
        if self.now >= self.frozen_until {
            let (now, started) = (Duration::from_secs_f64(self.now), Instant::now());
            self.hub.tick(now);
            if self.scenario.is_benchmark {
                self.hub.status(now);
                self.busy_until = self.busy_until.max(self.now) + started.elapsed().as_secs_f64();
            }
            self.carry_out();
        }
        for machine in 0..self.machines.len() {
            if self.now >= self.machines[machine].frozen_until {
                self.send_checkpoints(machine, false);
                if self.now
                    >= self.machines[machine].last_sent
                        + self.machines[machine].pace.heartbeat().as_secs_f64()
                {
                    self.transmit(machine, hub::Event::Message(None));
                }
            }
        }
        self.check_liveness();
        self.at(self.now + TICK, Event::Tick);
    }

    fn connect(&mut self, machine: usize) {
        self.serial += 1;
        let connection = WorkerId(self.serial);
        let held = self.machines[machine].held();
        self.connections.insert(
            connection,
            (
                machine,
                held.iter().filter(|task| task.id != STALE_ID).map(|task| self.job_of(task.index)).collect(),
            ),
        );
        self.machines[machine].connection = Some(connection);
        let (threads, allows_commands) = self.scenario.workers[machine];
        self.transmit(machine, hub::Event::Opened("0".to_owned()));
        let features = if self.scenario.has_old_workers { &[CHECKPOINTS] } else { FEATURES };
        let hello = Hello {
            name: self.machines[machine].name.clone(),
            threads,
            allows_commands,
            revisions: self.grid.sweep().revisions.clone().into_iter().collect(),
            parameters: Param::all().map(|param| param.name().to_owned()).collect(),
            features: features.iter().copied().map(str::to_owned).collect(),
            held,
            tag: String::new(),
        };
        self.send(machine, ToCoordinator::Hello(hello));
        self.machines[machine]
            .unstored
            .clone()
            .into_iter()
            .for_each(|batch| self.send(machine, ToCoordinator::Results(batch)));
    }

    fn job_of(&self, task: u32) -> usize {
        self.grid.cell_of(task).unwrap().locate(task).1 as usize
    }

    fn obey(&mut self, machine: usize, body: Option<ToWorker>) {
        match body {
            Some(ToWorker::Assignment(assignment)) => {
                let tasks = self.machines[machine].assign(assignment);
                assert!(
                    self.scenario.workers[machine].1 || !tasks.iter().any(is_command),
                    "a command went to a worker that runs none"
                );
                self.work(machine);
            }
            Some(ToWorker::Recall(recall)) => {
                let tasks = self.machines[machine].recall(recall);
                self.send(machine, ToCoordinator::Returned(Returned { tasks }));
            }
            Some(ToWorker::Stored(sequence)) => {
                self.machines[machine].unstored.retain(|batch| batch.sequence > sequence)
            }
            Some(ToWorker::TakeCheckpoints(_)) => self.send_checkpoints(machine, true),
            Some(ToWorker::Revision(revision)) => {
                let tasks = self.machines[machine].revise(&revision);
                if !tasks.is_empty() {
                    self.send(machine, ToCoordinator::Returned(Returned { tasks }));
                    self.work(machine);
                }
            }
            Some(_) => {}
            None => {
                self.machines[machine].disconnect();
                self.at(self.now + RESTART, Event::Connect(machine));
            }
        }
    }

    fn work(&mut self, machine: usize) {
        let (results, started) = self.machines[machine].advance(self.now, &self.scenario.jobs);
        results.into_iter().for_each(|results| self.send(machine, ToCoordinator::Results(results)));
        self.stats.started[machine] += started.len();
        if !started.is_empty() {
            self.last_start = self.now;
        }
        if !self.scenario.is_benchmark {
            started.iter().for_each(|&(job, step)| self.stats.jobs[job].starts.push(step));
        }
        if started.iter().any(|&(job, _)| self.scenario.jobs[job].kills_its_worker) {
            self.inject(Fault::Kill, machine);
        } else if let Some(time) = self.machines[machine].schedule_wake(self.now) {
            self.at(time, Event::Wake(machine));
        }
    }

    fn receive(&mut self, connection: WorkerId, event: hub::Event) {
        let (per_message, per_result) = self.scenario.costs;
        self.busy_until = self.busy_until.max(self.now) + per_message;
        self.stats.messages += 1;
        let mut of_results = 0.0;
        match &event {
            hub::Event::Message(Some(ToCoordinator::Results(batch))) => {
                of_results = per_result * batch.results.len() as f64
            }
            hub::Event::Closed => {
                self.connections[&connection].1.iter().for_each(|&job| self.stats.jobs[job].crashes += 1)
            }
            _ => {}
        }
        let started = Instant::now();
        self.hub.handle(connection, event, Duration::from_secs_f64(self.now));
        let measured = if self.scenario.is_benchmark { started.elapsed().as_secs_f64() } else { 0.0 };
        self.busy_until += of_results.max(measured);
        self.carry_out();
    }

    fn commit(&mut self, batch: Batch) {
        for row in batch.rows {
            let task = row.task.unwrap().0;
            if !self.scenario.is_benchmark {
                let job = self.job_of(task);
                self.stats.jobs[job].rows.push(Record::decode(&row.record).unwrap().result.err());
            }
            self.index.set(task, RowState::Row { row: 1, is_error: row.is_error });
        }
        for change in batch.checkpoints {
            match change {
                CheckpointChange::Replace(stored) => {
                    let earlier = self.checkpoints.insert(stored.task, stored.clone());
                    let step = |stored: StoredCheckpoint| {
                        snr_core::Checkpoint::from_bytes(stored.state).ok().map(|read| read.evaluations())
                    };
                    assert!(earlier.and_then(step) <= step(stored), "a checkpoint replaced a later one");
                }
                CheckpointChange::Delete(task) => drop(self.checkpoints.remove(&task)),
            }
        }
        batch.ack.into_iter().for_each(|ack| self.hub.handle_ack(ack));
        self.carry_out();
    }

    fn carry_out(&mut self) {
        let sent = self.busy_until.max(self.now);
        while let Some(output) = self.hub.next_output() {
            let (connection, body) = match output {
                Output::Send(connection, body) => (connection, Some(body)),
                Output::Refuse(connection, _) => {
                    self.stats.refusals[self.connections[&connection].0] += 1;
                    (connection, None)
                }
                Output::Disconnect(connection) => {
                    self.stats.dropped_workers += 1;
                    (connection, None)
                }
                Output::Write(batch) => {
                    self.at(sent + COMMIT, Event::Commit(self.first_connection, batch));
                    continue;
                }
                Output::Close(_) | Output::Joined(_) | Output::Rejected(..) => continue,
            };
            let (machine, given) = self.connections.get_mut(&connection).unwrap();
            let machine = *machine;
            if let Some(ToWorker::Assignment(assignment)) =
                body.as_ref().filter(|_| self.scenario.checks_invariants)
            {
                given.extend(
                    assignment
                        .groups
                        .iter()
                        .flat_map(|group| &group.series)
                        .flat_map(|series| &series.seeds)
                        .map(|&seed| seed as usize),
                );
            }
            self.at(sent + self.scenario.round_trip / 2.0, Event::ToWorker(machine, connection, body));
        }
        if self.scenario.checks_invariants {
            self.hub.assert_invariants();
        }
    }
}
