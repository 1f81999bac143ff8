//! The coordinator's side of the protocol. It has no I/O and no clock: [`Event`]s and the time go in,
//! [`Output`]s come out. A run drives it with sockets and a store, and the tests with a simulation.

mod checkpoints;
mod early_stop;
mod messages;
mod order;
mod results;
mod sites;
mod tally;
mod throughput;
mod validator;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use checkpoints::Checkpoints;
pub use messages::{Ack, Batch, Event, NewRow, Output, Settings};
use sites::{MAX_REFUSALS, Sites};
use snr_proto::wire::coordinator_message::Body as ToWorker;
use snr_proto::wire::worker_message::Body as ToCoordinator;
use snr_proto::wire::{Assignment, Empty, Hello};
use snr_proto::{CHECKPOINTS, Malformed, REVISIONS, Record, UNWRAPPED_PROGRAMS, encode_tasks};
use tally::Tally;
use validator::Validator;

pub use crate::adapt::Races;
use crate::adapt::Step;
use crate::grid::Grid;
use crate::scheduler::{Action, Capacity, HEARTBEAT_TIMEOUT, MAX_CRASHES, Scheduler, SiteId, Stall};
pub use crate::scheduler::{TaskIndex, WorkerId};
pub use crate::store::{CheckpointChange, RowIndex, RowState, StoredCheckpoint};
use crate::{Ending, LongTask, Status, WorkerStatus};
pub(crate) use messages::Origin;

enum Connection {
    /// The worker has not said hello yet. The string is the version of snr that it reports.
    Opened(String, Origin),
    Joined(JoinedWorker),
    /// The worker has said goodbye, and waits for its results to be stored.
    Leaving,
}

struct JoinedWorker {
    status: WorkerStatus,
    site: SiteId,
    ends_with_run: bool,
    joined_at: Duration,
    takes_checkpoints: bool,
}

/// The coordinator's state during one run of a sweep.
pub struct Hub<'a> {
    scheduler: Scheduler,
    grid: &'a Grid,
    validator: Validator<'a>,
    tally: Tally,
    races: Option<Races>,
    checkpoints: Checkpoints,
    checkpoint_interval: Option<Duration>,
    sites: Sites,
    /// For each task that has had to start over, how long each of the workers that started it lived.
    lost_starts: BTreeMap<TaskIndex, Vec<Duration>>,
    /// The errors that are not stored yet because they may be their worker's fault, by task and site.
    open_errors: BTreeMap<TaskIndex, BTreeMap<SiteId, (NewRow, Record)>>,
    connections: BTreeMap<WorkerId, Connection>,
    /// The workers that were asked for checkpoints when the run ended, and have not answered.
    owe_checkpoints: BTreeSet<WorkerId>,
    outputs: VecDeque<Output>,
    is_flushing: bool,
    /// The reason why the run has ended. Once it is set, results are still taken but no tasks go out.
    ending: Option<Ending>,
}

impl<'a> Hub<'a> {
    /// Creates a hub that runs the tasks that `index` lacks. `checkpoints` are those in the store, and
    /// `races` must already have been given the store's rows.
    pub fn new(
        grid: &'a Grid,
        index: &RowIndex,
        checkpoints: Vec<StoredCheckpoint>,
        races: Option<Races>,
        settings: Settings,
    ) -> Self {
        let mut hub = Self {
            scheduler: Scheduler::new(
                index.missing(),
                grid.command_tasks(),
                settings.not_before,
                settings.patience,
            ),
            grid,
            validator: Validator::new(grid),
            tally: Tally::new(grid, index, races.as_ref()),
            races,
            checkpoints: Checkpoints::default(),
            checkpoint_interval: settings.checkpoint_interval,
            sites: Sites::default(),
            lost_starts: BTreeMap::new(),
            open_errors: BTreeMap::new(),
            connections: BTreeMap::new(),
            owe_checkpoints: BTreeSet::new(),
            outputs: VecDeque::new(),
            is_flushing: false,
            ending: None,
        };
        hub.restore(checkpoints, index);
        hub.tally.early_stop.probes().for_each(|task| hub.scheduler.enqueue(task..task + 1));
        if hub.has_work() && hub.races.is_none() {
            let whole_cells = grid.cells().map(|cell| (cell.tasks(), cell));
            order::interleave(whole_cells, |tasks| hub.scheduler.enqueue(tasks));
        }
        hub.follow_up(Duration::ZERO);
        hub
    }

    /// Whether any task lacks a result.
    pub fn has_work(&self) -> bool {
        self.scheduler.unfinished() > 0
    }

    /// Returns the next instruction for the hub's driver, if there is any.
    pub fn next_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub(crate) fn has_output(&self) -> bool {
        !self.outputs.is_empty()
    }

    /// Returns why the run has ended, if it has.
    pub fn ending(&self) -> Option<&Ending> {
        self.ending.as_ref()
    }

    /// Stops handing out tasks. Workers are told that the sweep is done, or else asked for checkpoints.
    pub fn end(&mut self, ending: Ending) {
        if self.ending.is_some() {
            return;
        }
        for (&id, connection) in &self.connections {
            let Connection::Joined(worker) = connection else { continue };
            if ending == Ending::Complete {
                self.outputs.push_back(Output::Send(id, ToWorker::Finish(Empty {})));
            } else if worker.takes_checkpoints && self.scheduler.is_busy(id) {
                self.owe_checkpoints.insert(id);
                self.outputs.push_back(Output::Send(id, ToWorker::TakeCheckpoints(Empty {})));
            } else if worker.ends_with_run {
                self.outputs.push_back(Output::Send(id, ToWorker::Finish(Empty {})));
            }
        }
        self.ending = Some(ending);
    }

    /// Whether, after the run has ended, workers have yet to leave a finished sweep or to send their
    /// checkpoints.
    pub fn awaits_workers(&self) -> bool {
        self.connections
            .keys()
            .any(|id| self.ending == Some(Ending::Complete) || self.owe_checkpoints.contains(id))
    }

    /// Returns how many tasks this run has computed.
    pub(crate) fn computed(&self) -> u64 {
        self.tally.throughput.computed()
    }

    pub(crate) fn stall(&self) -> Option<Stall> {
        self.scheduler.stall()
    }

    fn joined(&self, id: WorkerId) -> Option<&JoinedWorker> {
        if let Connection::Joined(worker) = self.connections.get(&id)? { Some(worker) } else { None }
    }

    /// Returns the status of the run at the time `now`.
    pub fn status(&mut self, now: Duration) -> Status {
        if let Some((counts, cost_left)) = self.races.as_ref().map(Races::counts) {
            self.tally.counts = counts;
            self.tally.throughput.expect(cost_left);
        }
        let (rate, seconds_left) = self.tally.throughput.estimate(now, self.checkpoints.partial_cost());
        let workers = self.connections.keys().filter_map(|&id| self.joined(id)).map(|worker| WorkerStatus {
            quarantined: self.scheduler.is_quarantined(worker.site),
            ..worker.status.clone()
        });
        let long_tasks = self.checkpoints.progress.iter().map(|(&task, progress)| {
            let holder =
                progress.worker.filter(|&id| self.scheduler.holds(id, task)).and_then(|id| self.joined(id));
            LongTask { worker: holder.map(|worker| worker.status.name.clone()), ..progress.status.clone() }
        });
        Status {
            counts: self.tally.counts,
            running: true,
            workers: workers.collect(),
            long_tasks: long_tasks.collect(),
            failed_tasks: self.tally.failed_tasks.clone(),
            waiting: self.stall().map(|stall| stall.describe().to_owned()),
            rate,
            seconds_left,
            ..Status::default()
        }
    }

    /// Does what falls due with time, such as dropping silent workers. Call this a few times a second.
    pub fn tick(&mut self, now: Duration) {
        self.scheduler.tick(now);
        self.follow_up(now);
    }

    /// Handles the acknowledgement that a batch is on disk.
    pub fn handle_ack(&mut self, ack: Ack) {
        match ack {
            Ack::Stored(worker, sequence) => {
                self.outputs.push_back(Output::Send(worker, ToWorker::Stored(sequence)))
            }
            Ack::Goodbye(worker) => {
                self.connections.remove(&worker);
                self.outputs.push_back(Output::Close(worker));
            }
            Ack::Flushed => self.end(Ending::Complete),
        }
    }

    /// Records how a connection's worker was started. Call this before the worker's hello is handled.
    pub(crate) fn set_origin(&mut self, id: WorkerId, origin: Origin) {
        if let Some(Connection::Opened(_, own)) = self.connections.get_mut(&id) {
            *own = origin;
        }
    }

    /// Handles an event on a worker's connection.
    pub fn handle(&mut self, id: WorkerId, event: Event, now: Duration) {
        self.scheduler.heard_from(id, now);
        if let Err(error) = self.try_handle(id, event, now) {
            if let Some(Connection::Joined(worker)) = self.connections.remove(&id) {
                self.sites.get(worker.site).refusals += u32::from(!worker.status.local);
                self.outputs.push_back(Output::Rejected(id, error.to_string()));
            }
            self.outputs.push_back(Output::Refuse(id, tonic::Status::invalid_argument(error.to_string())));
            self.scheduler.leave(id, now);
        }
        self.follow_up(now);
    }

    fn try_handle(&mut self, id: WorkerId, event: Event, now: Duration) -> Result<(), Malformed> {
        let site = self.joined(id).map(|worker| worker.site);
        match event {
            Event::Opened(version) => {
                drop(self.connections.insert(id, Connection::Opened(version, Origin::default())))
            }
            // A dropped worker sends its results again when it reconnects.
            _ if !self.connections.contains_key(&id) => {}
            Event::Message(None) => {}
            Event::Closed => self.handle_closed(id, now),
            Event::Malformed(error) => return Err(error),
            Event::Message(Some(body)) => match (body, site) {
                (ToCoordinator::Hello(hello), None) => self.handle_hello(id, hello, now)?,
                (ToCoordinator::Results(results), Some(site)) => {
                    self.handle_results(id, site, results, now)?
                }
                (ToCoordinator::Running(news), Some(_)) => self.handle_running(id, news),
                (ToCoordinator::Finished(finished), Some(_)) => {
                    let tasks = self.validator.find_all(&finished.tasks);
                    self.scheduler.withhold(id, &tasks, finished.seconds, now);
                }
                (ToCoordinator::Interrupted(interrupted), Some(_)) => {
                    self.handle_interrupted(id, &interrupted.tasks, now)
                }
                (ToCoordinator::Returned(returned), Some(_)) => {
                    let tasks = self.validator.find_all(&returned.tasks);
                    self.scheduler.release_foreign(id, returned.tasks.len() - tasks.len());
                    self.scheduler.take_back(id, &tasks, now);
                }
                (ToCoordinator::Draining(_), Some(_)) => self.scheduler.mark_draining(id),
                (ToCoordinator::Goodbye(_), Some(_)) => {
                    self.scheduler.leave(id, now);
                    self.connections.insert(id, Connection::Leaving);
                    self.write(Vec::new(), Some(Ack::Goodbye(id)));
                }
                _ => return Err(Malformed::new("a message came out of turn")),
            },
        }
        Ok(())
    }

    fn handle_hello(&mut self, id: WorkerId, hello: Hello, now: Duration) -> Result<(), Malformed> {
        let Some(Connection::Opened(version, origin)) = self.connections.remove(&id) else {
            return Err(Malformed::new("a second hello"));
        };
        if let Some(incompatibility) = self.validator.incompatibility(&hello, &version) {
            self.outputs.push_back(Output::Refuse(id, tonic::Status::failed_precondition(incompatibility)));
            return Ok(());
        }
        let name: String = hello.name.chars().filter(|c| !c.is_control()).take(100).collect();
        let local = origin.is_local;
        let site = self.sites.of(&name, local);
        if self.sites.get(site).refusals >= MAX_REFUSALS {
            return Err(Malformed::new(format!(
                "the worker {name} is dropped, since what it sent was refused {MAX_REFUSALS} times"
            )));
        }
        self.outputs.push_back(Output::Send(id, ToWorker::Welcome(Empty {})));
        if self.ending == Some(Ending::Complete) || self.ending.is_some() && origin.ends_with_run {
            self.outputs.push_back(Output::Send(id, ToWorker::Finish(Empty {})));
        }
        let capacity = Capacity { site, threads: hello.threads, runs_commands: hello.allows_commands };
        let has = |wanted| hello.features.iter().any(|feature| feature == wanted);
        if has(REVISIONS) && !hello.held.is_empty() {
            let revision = self.revision(&hello.held);
            self.outputs.push_back(Output::Send(id, ToWorker::Revision(revision)));
        }
        if !has(CHECKPOINTS) && hello.allows_commands && self.grid.sweep().has_commands() {
            log::warn!(
                "the worker {name} is snr {version}: its rows are wrong if the program prints a stray number or a value above 1e300"
            );
        }
        if !has(UNWRAPPED_PROGRAMS) && hello.allows_commands && self.grid.sweep().has_plain_programs() {
            log::warn!(
                "the worker {name} is snr {version}: its rows are wrong if the program's last value is unreadable or goes through `tee`, or if the program ends normally when it is told to stop"
            );
        }
        let held = self.validator.find_all(&hello.held);
        self.scheduler.join(id, &capacity, &held, hello.held.len() - held.len(), now);
        self.outputs.push_back(Output::Joined(id));
        let worker = JoinedWorker {
            status: WorkerStatus { name, threads: hello.threads, local, quarantined: false },
            site,
            takes_checkpoints: has(CHECKPOINTS),
            ends_with_run: origin.ends_with_run,
            joined_at: now,
        };
        self.connections.insert(id, Connection::Joined(worker));
        Ok(())
    }

    fn handle_closed(&mut self, id: WorkerId, now: Duration) {
        if let Some(Connection::Joined(worker)) = self.connections.remove(&id)
            && self.ending.is_none()
        {
            log::warn!("lost the worker {}; its tasks will run again", worker.status.name);
        }
        self.outputs.push_back(Output::Close(id));
        // Once the run has ended, workers are being stopped, so a closed connection is no sign of a crash.
        if self.ending.is_none() { self.scheduler.crash(id, now) } else { self.scheduler.leave(id, now) }
    }

    /// Carries out the actions of the scheduler and the steps of the races that the last event led to.
    fn follow_up(&mut self, now: Duration) {
        let mut rows = self.apply_actions();
        while let Some(steps) = self
            .races
            .as_mut()
            .map(|races| std::mem::take(&mut races.steps))
            .filter(|steps| !steps.is_empty())
        {
            let mut released = Vec::new();
            for step in steps {
                match step {
                    Step::Run(tasks) => released.push(tasks),
                    Step::Skip(tasks) => {
                        self.checkpoints.progress.retain(|task, _| !tasks.contains(&task.0));
                        self.scheduler.skip(tasks);
                    }
                }
            }
            let grid = self.grid;
            let parts =
                released.into_iter().filter_map(|tasks| Some((tasks.clone(), grid.cell_of(tasks.start)?)));
            order::interleave(parts, |tasks| self.scheduler.enqueue(tasks));
            self.scheduler.serve_all(now);
            rows.extend(self.apply_actions());
        }
        self.write(rows, None);
        if self.has_work() {
            if let Some(reason) = self.tally.early_stop.stop_reason.take() {
                self.end(Ending::Stuck(reason));
            }
        } else if !std::mem::replace(&mut self.is_flushing, true) {
            self.write(Vec::new(), Some(Ack::Flushed));
        }
    }

    /// Carries out the scheduler's pending actions, and returns the error rows that they made.
    fn apply_actions(&mut self) -> Vec<NewRow> {
        let mut rows = Vec::new();
        while let Some(action) = self.scheduler.next_action() {
            match action {
                Action::Assign(..) | Action::Recall(..) if self.ending.is_some() => {}
                Action::Assign(worker, tasks) => self.assign(worker, tasks),
                Action::Recall(worker, recall) => {
                    self.outputs.push_back(Output::Send(worker, ToWorker::Recall(recall)))
                }
                Action::Drop(id) => {
                    if let Some(Connection::Joined(worker)) = self.connections.remove(&id) {
                        log::warn!(
                            "lost the worker {}: it has been silent for {} s; its tasks will run again",
                            worker.status.name,
                            HEARTBEAT_TIMEOUT.as_secs()
                        );
                    }
                    self.outputs.push_back(Output::Disconnect(id));
                }
                Action::GiveUp(task) => {
                    let error =
                        format!("the task took down its worker {MAX_CRASHES} times; it may need more memory");
                    rows.extend(self.give_up(task, error));
                }
                Action::Fail(task, site) => rows.extend(self.fail(task, site)),
                Action::Quarantine(site) => {
                    let site = self.sites.get(site);
                    log::warn!(
                        "the worker {} fails tasks that succeed elsewhere, and gets no more until a trial succeeds: {}",
                        site.name,
                        site.last_error
                    );
                }
            }
        }
        rows
    }

    fn assign(&mut self, worker: WorkerId, tasks: Vec<TaskIndex>) {
        let tasks: Vec<_> =
            tasks.into_iter().filter_map(|task| Some(self.validator.cell_of(task)?.task(task.0))).collect();
        let mut assignment = encode_tasks(&tasks);
        assignment.report_seconds = Some(self.scheduler.pace().interval().as_secs_f64());
        if self.joined(worker).is_some_and(|worker| worker.takes_checkpoints) {
            assignment.checkpoint_seconds = self.checkpoint_interval.map(|interval| interval.as_secs_f64());
            // Each checkpoint goes in a separate message, since several could exceed a message's size limit.
            for checkpoint in self.checkpoints.of(&tasks) {
                let alone = Assignment { checkpoints: vec![checkpoint], groups: Vec::new(), ..assignment };
                self.outputs.push_back(Output::Send(worker, ToWorker::Assignment(alone)));
            }
        }
        self.outputs.push_back(Output::Send(worker, ToWorker::Assignment(assignment)));
    }

    /// Panics if an invariant of the scheduler is broken. This looks at every task, so it is meant for tests.
    pub fn assert_invariants(&self) {
        self.scheduler.assert_invariants();
    }
}
