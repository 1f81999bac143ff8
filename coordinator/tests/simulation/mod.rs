//! The real scheduler in virtual time, with model workers that report as real ones do.

mod machine;

use std::collections::BTreeMap;
use std::time::Duration;

use machine::Machine;
use snr_coordinator::scheduler::{Action, Need, Scheduler, WorkerId};

const TICK: f64 = 0.25;
const HEARTBEAT: f64 = 2.0;
const RESTART: f64 = 0.5;

#[derive(Clone, Copy)]
pub(crate) struct Job {
    pub(crate) seconds: f64,
    pub(crate) need: Need,
    pub(crate) kills_its_worker: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Fault {
    Kill,
    Terminate,
    /// For so many seconds.
    Freeze(f64),
    KillCoordinator,
}

#[derive(Default)]
pub(crate) struct Scenario {
    pub(crate) jobs: Vec<Job>,
    /// Threads, and whether it runs commands.
    pub(crate) workers: Vec<(u32, bool)>,
    /// When, what, and to which worker.
    pub(crate) faults: Vec<(f64, Fault, usize)>,
    pub(crate) round_trip: f64,
    /// The coordinator's seconds for a message, and for each result in it.
    pub(crate) costs: (f64, f64),
    pub(crate) checks_invariants: bool,
}

/// What happened in a scenario. The vectors are indexed by task.
pub(crate) struct Stats {
    pub(crate) seconds: f64,
    pub(crate) starts: Vec<u32>,
    pub(crate) rows: Vec<u32>,
    pub(crate) given_up: Vec<bool>,
    /// How often a worker crashed after it had been given the task.
    pub(crate) crashes: Vec<u32>,
}

enum Message {
    Hello(usize, Vec<u32>),
    Results(Vec<u32>),
    Returned(Vec<u32>),
    Goodbye,
    Reset,
}

enum Event {
    Tick,
    Fault(Fault, usize),
    Connect(usize),
    /// The machine collects finished tasks, reports them if that is due, and starts queued ones.
    Wake(usize),
    ToCoordinator(WorkerId, Message),
    ToWorker(usize, WorkerId, Action),
    Stored(usize, WorkerId, Vec<u32>),
}

struct World<'a> {
    scenario: &'a Scenario,
    now: f64,
    events: BTreeMap<(u64, u64), Event>,
    /// Numbers events and connections.
    serial: u64,
    scheduler: Scheduler,
    connections: BTreeMap<WorkerId, (usize, Vec<u32>)>,
    /// Connections below this were made to an earlier coordinator.
    first_connection: WorkerId,
    busy_until: f64,
    machines: Vec<Machine>,
    stats: Stats,
}

impl Scenario {
    pub(crate) fn run(&self) -> Stats {
        let zeros = vec![0; self.jobs.len()];
        let count = self.jobs.len();
        let mut world = World {
            scenario: self,
            now: 0.0,
            events: BTreeMap::new(),
            serial: 0,
            scheduler: Scheduler::new(self.jobs.iter().map(|job| job.need), &[], Duration::ZERO),
            connections: BTreeMap::new(),
            first_connection: 0,
            busy_until: 0.0,
            machines: self.workers.iter().map(|&(threads, _)| Machine::new(threads)).collect(),
            stats: Stats {
                seconds: 0.0,
                starts: zeros.clone(),
                rows: zeros.clone(),
                given_up: vec![false; count],
                crashes: zeros,
            },
        };
        world.at(0.0, Event::Tick);
        (0..self.workers.len()).for_each(|machine| world.at(0.0, Event::Connect(machine)));
        self.faults.iter().for_each(|&(time, fault, machine)| world.at(time, Event::Fault(fault, machine)));
        while world.scheduler.unfinished() > 0
            && let Some(((time, _), event)) = world.events.pop_first()
        {
            world.now = f64::from_bits(time);
            assert!(world.now < 20_000.0, "the sweep never ends");
            world.handle(event);
        }
        Stats { seconds: world.now.max(world.busy_until), ..world.stats }
    }
}

impl World<'_> {
    fn at(&mut self, time: f64, event: Event) {
        self.serial += 1;
        self.events.insert((time.to_bits(), self.serial), event);
    }

    fn send(&mut self, machine: usize, message: Message) {
        if let Some(connection) = self.machines[machine].connection {
            self.machines[machine].last_sent = self.now;
            self.at(self.now + self.scenario.round_trip / 2.0, Event::ToCoordinator(connection, message));
        }
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Connect(machine) | Event::Wake(machine) | Event::ToWorker(machine, ..)
                if self.now < self.machines[machine].frozen_until =>
            {
                self.at(self.machines[machine].frozen_until, event);
            }
            Event::Tick => {
                self.scheduler.tick(Duration::from_secs_f64(self.now));
                self.apply_actions();
                let is_due =
                    |machine: &Machine| self.now >= machine.frozen_until.max(machine.last_sent + HEARTBEAT);
                let due: Vec<_> =
                    (0..self.machines.len()).filter(|&machine| is_due(&self.machines[machine])).collect();
                due.into_iter().for_each(|machine| self.send(machine, Message::Results(Vec::new())));
                self.at(self.now + TICK, Event::Tick);
            }
            Event::Fault(fault, machine) => self.inject(fault, machine),
            Event::Connect(machine) if self.machines[machine].connection.is_none() => {
                self.serial += 1;
                self.machines[machine].connection = Some(self.serial);
                self.send(machine, Message::Hello(machine, self.machines[machine].held()));
                self.send(machine, Message::Results(self.machines[machine].unstored.clone()));
            }
            Event::Wake(machine) => self.work(machine),
            Event::ToCoordinator(connection, message) if connection >= self.first_connection => {
                self.receive(connection, message)
            }
            Event::ToWorker(machine, connection, action)
                if self.machines[machine].connection == Some(connection) =>
            {
                self.handle_action(machine, action)
            }
            Event::Stored(machine, connection, tasks)
                if self.machines[machine].connection == Some(connection) =>
            {
                self.machines[machine].forget(&tasks);
            }
            _ => {}
        }
    }

    fn inject(&mut self, fault: Fault, machine: usize) {
        match fault {
            Fault::Kill | Fault::Terminate => {
                self.send(
                    machine,
                    if matches!(fault, Fault::Kill) { Message::Reset } else { Message::Goodbye },
                );
                self.machines[machine] = Machine::new(self.scenario.workers[machine].0);
                self.at(self.now + RESTART, Event::Connect(machine));
            }
            Fault::Freeze(seconds) => self.machines[machine].frozen_until = self.now + seconds,
            Fault::KillCoordinator => {
                let needs = self
                    .scenario
                    .jobs
                    .iter()
                    .zip(&self.stats.rows)
                    .map(|(job, &rows)| if rows == 0 { job.need } else { Need::Nothing });
                self.scheduler =
                    Scheduler::new(needs, &[], Duration::from_secs_f64(self.now + 4.0 * RESTART));
                self.connections = BTreeMap::new();
                self.first_connection = self.serial + 1;
                (0..self.machines.len()).for_each(|machine| self.handle_action(machine, Action::Drop(0)));
            }
        }
    }

    fn handle_action(&mut self, machine: usize, action: Action) {
        let jobs = &self.scenario.jobs;
        match action {
            Action::Assign(_, tasks) => {
                assert!(
                    self.scenario.workers[machine].1
                        || tasks.iter().all(|&task| jobs[task as usize].need != Need::Command)
                );
                self.machines[machine].queue.extend(tasks);
                self.work(machine);
            }
            Action::Recall(_, count, commands) => {
                let returned = self.machines[machine]
                    .recall(count, |task| commands || jobs[task as usize].need != Need::Command);
                self.send(machine, Message::Returned(returned));
            }
            _ => {
                self.machines[machine].disconnect();
                self.at(self.now + RESTART, Event::Connect(machine));
            }
        }
    }

    fn work(&mut self, machine: usize) {
        let (results, started) = self.machines[machine].advance(self.now, &self.scenario.jobs);
        if !results.is_empty() {
            self.send(machine, Message::Results(results));
        }
        started.iter().for_each(|&task| self.stats.starts[task as usize] += 1);
        if started.iter().any(|&task| self.scenario.jobs[task as usize].kills_its_worker) {
            self.inject(Fault::Kill, machine);
        } else if let Some(time) = self.machines[machine].schedule_wake(self.now) {
            self.at(time, Event::Wake(machine));
        }
    }

    fn receive(&mut self, connection: WorkerId, message: Message) {
        let now = Duration::from_secs_f64(self.now);
        let (per_message, per_result) = self.scenario.costs;
        self.busy_until = self.busy_until.max(self.now) + per_message;
        self.scheduler.heard_from(connection, now);
        match (message, self.connections.get(&connection).map(|(machine, _)| *machine)) {
            (Message::Hello(machine, held), _) => {
                let (threads, runs_commands) = self.scenario.workers[machine];
                self.scheduler.join(connection, threads, runs_commands, &held, now);
                self.connections.insert(connection, (machine, held));
            }
            (_, None) => {}
            (Message::Results(tasks), Some(machine)) => {
                let timed: Vec<_> =
                    tasks.iter().map(|&task| (task, self.scenario.jobs[task as usize].seconds)).collect();
                for (&task, is_first) in tasks.iter().zip(self.scheduler.complete(connection, &timed, now)) {
                    self.stats.rows[task as usize] += u32::from(is_first);
                }
                self.busy_until += per_result * tasks.len() as f64;
                self.at(
                    self.busy_until + self.scenario.round_trip / 2.0,
                    Event::Stored(machine, connection, tasks),
                );
            }
            (Message::Returned(tasks), _) => self.scheduler.take_back(connection, &tasks, now),
            (Message::Goodbye, _) => self.scheduler.leave(connection, now),
            (Message::Reset, _) => {
                self.connections[&connection]
                    .1
                    .iter()
                    .for_each(|&task| self.stats.crashes[task as usize] += 1);
                self.scheduler.crash(connection, now);
            }
        }
        self.apply_actions();
    }

    fn apply_actions(&mut self) {
        while let Some(action) = self.scheduler.next_action() {
            let connection = match action {
                Action::Assign(connection, _) | Action::Recall(connection, ..) | Action::Drop(connection) => {
                    connection
                }
                Action::GiveUp(task) => {
                    self.stats.rows[task as usize] += 1;
                    self.stats.given_up[task as usize] = true;
                    continue;
                }
            };
            let (machine, given) = self.connections.get_mut(&connection).unwrap();
            let machine = *machine;
            match &action {
                Action::Assign(_, tasks) => given.extend(tasks),
                Action::Drop(_) => drop(self.connections.remove(&connection)),
                _ => {}
            }
            self.at(
                self.busy_until.max(self.now) + self.scenario.round_trip / 2.0,
                Event::ToWorker(machine, connection, action),
            );
        }
        if self.scenario.checks_invariants {
            self.scheduler.assert_invariants();
        }
    }
}
