//! Carries events from the network to the scheduler, and its actions back.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use snr_proto::wire::coordinator_message::Body as ToWorker;
use snr_proto::wire::worker_message::Body as ToCoordinator;
use snr_proto::wire::{Empty, Hello, Recall, Results};
use snr_proto::{Malformed, Record, encode_tasks};
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval, sleep};

use super::monitor::Monitor;
use super::options::Ending;
use super::validator::Validator;
use super::writer::{Ack, Batch, NewRow, Writer};
use crate::grid::Grid;
use crate::launch::Site;
use crate::scheduler::{Action, HEARTBEAT_TIMEOUT, MAX_CRASHES, Scheduler, WorkerId};
use crate::server::{Event, Link};
use crate::{Status, WorkerStatus};

const TICK: Duration = Duration::from_millis(250);
/// How long workers get to disconnect once they are told that the sweep is done.
const TIME_TO_LEAVE: Duration = Duration::from_secs(1);

struct Connection {
    link: Link,
    /// Set from the worker's `Hello` until its `Goodbye`.
    worker: Option<WorkerStatus>,
}

/// The channels that the hub receives from.
pub(super) struct Inbox {
    pub(super) events: mpsc::Receiver<(WorkerId, Event)>,
    pub(super) acks: mpsc::UnboundedReceiver<Ack>,
}

pub(super) struct Hub<'a> {
    scheduler: Scheduler,
    validator: Validator<'a>,
    writer: &'a Writer,
    pub(super) monitor: Monitor<'a>,
    connections: BTreeMap<WorkerId, Connection>,
    started: Instant,
    /// Once set, results are still taken but no tasks go out.
    ending: Option<Ending>,
}

impl<'a> Hub<'a> {
    pub(super) fn new(
        grid: &'a Grid,
        scheduler: Scheduler,
        writer: &'a Writer,
        monitor: Monitor<'a>,
    ) -> Self {
        Self {
            scheduler,
            validator: Validator::new(grid),
            writer,
            monitor,
            connections: BTreeMap::new(),
            started: Instant::now(),
            ending: None,
        }
    }

    /// Hands out tasks until all results are on disk, or something ends the run.
    pub(super) async fn dispatch(
        &mut self,
        inbox: &mut Inbox,
        interrupt: impl Future<Output = ()>,
        mut watch: impl FnMut(&Status),
    ) -> Ending {
        let mut ticks = interval(TICK);
        let mut is_flushing = false;
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        tokio::pin!(interrupt);
        let ending = loop {
            if self.scheduler.unfinished() == 0 && !std::mem::replace(&mut is_flushing, true) {
                self.writer.write(Batch { rows: Vec::new(), ack: Some(Ack::Flushed) }).await;
            }
            if let Some(stop_reason) = self.monitor.early_stop.stop_reason.take().filter(|_| !is_flushing) {
                break Ending::Stuck(stop_reason);
            }
            tokio::select! {
                Some((worker, event)) = inbox.events.recv() => self.handle(worker, event).await,
                ack = inbox.acks.recv() => match ack {
                    Some(Ack::Flushed) => break Ending::Complete,
                    Some(ack) => self.handle_ack(ack),
                    None => break Ending::Stuck("the store failed".to_owned()),
                },
                _ = ticks.tick(), if !is_flushing => if let Some(ending) = self.tick(&mut watch) {
                    break ending;
                },
                () = &mut interrupt => break Ending::Interrupted,
            }
            self.apply_actions().await;
        };
        self.ending.insert(ending).clone()
    }

    /// Takes the last results while `launchers` stop their workers.
    pub(super) async fn shut_down(&mut self, inbox: &mut Inbox, launchers: impl Future<Output = ()>) {
        let is_complete = self.ending == Some(Ending::Complete);
        if is_complete {
            self.connections
                .values()
                .filter(|connection| connection.worker.is_some())
                .for_each(|connection| connection.link.send(ToWorker::Finish(Empty {})));
        }
        let grace_period = sleep(TIME_TO_LEAVE);
        let mut are_stopped = false;
        let mut has_waited = !is_complete;
        tokio::pin!(launchers, grace_period);
        while !are_stopped || !has_waited && !self.connections.is_empty() {
            tokio::select! {
                Some((worker, event)) = inbox.events.recv() => self.handle(worker, event).await,
                Some(ack) = inbox.acks.recv() => self.handle_ack(ack),
                () = &mut launchers, if !are_stopped => are_stopped = true,
                () = &mut grace_period, if !has_waited => has_waited = true,
            }
        }
        std::mem::take(&mut self.connections)
            .into_values()
            .for_each(|connection| connection.link.disconnect());
    }

    fn tick(&mut self, watch: &mut impl FnMut(&Status)) -> Option<Ending> {
        let now = self.started.elapsed();
        self.scheduler.tick(now);
        let status = self.monitor.status(
            self.connections.values().filter_map(|connection| connection.worker.clone()).collect(),
            now,
        );
        watch(&status);
        self.monitor.check_stalled(&status, self.scheduler.waits_for_commands(), now)
    }

    fn send(&self, worker: WorkerId, body: ToWorker) {
        if let Some(connection) = self.connections.get(&worker) {
            connection.link.send(body);
        }
    }

    fn handle_ack(&mut self, ack: Ack) {
        match ack {
            Ack::Stored(worker, sequence) => self.send(worker, ToWorker::Stored(sequence)),
            Ack::Goodbye(worker) => drop(self.connections.remove(&worker)),
            Ack::Flushed => {}
        }
    }

    async fn handle(&mut self, id: WorkerId, event: Event) {
        let now = self.started.elapsed();
        self.scheduler.heard_from(id, now);
        if let Err(error) = self.try_handle(id, event, now).await
            && let Some(connection) = self.connections.remove(&id)
        {
            self.scheduler.leave(id, now);
            connection.link.refuse(tonic::Status::invalid_argument(error.to_string()));
        }
    }

    async fn try_handle(&mut self, id: WorkerId, event: Event, now: Duration) -> Result<(), Malformed> {
        let has_joined = self.connections.get(&id).map(|connection| connection.worker.is_some());
        match (event, has_joined) {
            (Event::Opened(link), _) => drop(self.connections.insert(id, Connection { link, worker: None })),
            // A heartbeat needs nothing more. A dropped worker resends its results when it reconnects.
            (_, None) | (Event::Message(None), _) => {}
            (Event::Closed, _) => self.handle_closed(id, now),
            (Event::Malformed(error), _) => return Err(error),
            (Event::Message(Some(body)), Some(has_joined)) => match (body, has_joined) {
                (ToCoordinator::Hello(hello), false) => self.handle_hello(id, hello, now),
                (ToCoordinator::Results(results), true) => self.handle_results(id, results, now).await?,
                (ToCoordinator::Returned(returned), true) => {
                    self.scheduler.take_back(id, &self.validator.find_all(&returned.tasks), now)
                }
                (ToCoordinator::Draining(_), true) => self.scheduler.mark_draining(id),
                (ToCoordinator::Goodbye(_), true) => self.handle_goodbye(id, now).await,
                _ => return Err(Malformed::new("a message came out of turn")),
            },
        }
        Ok(())
    }

    fn handle_hello(&mut self, id: WorkerId, hello: Hello, now: Duration) {
        let Some(Connection { link, .. }) = self.connections.remove(&id) else { return };
        if let Some(incompatibility) = self.validator.incompatibility(&hello, &link.version) {
            return link.refuse(tonic::Status::failed_precondition(incompatibility));
        }
        link.send(ToWorker::Welcome(Empty {}));
        if self.ending == Some(Ending::Complete) {
            link.send(ToWorker::Finish(Empty {}));
        }
        let name = hello.name.chars().filter(|c| !c.is_control()).take(100).collect();
        let worker =
            WorkerStatus { name, threads: hello.threads, local: hello.tag.starts_with(Site::LOCAL_TAG) };
        self.scheduler.join(
            id,
            hello.threads,
            hello.allows_commands,
            &self.validator.find_all(&hello.held),
            now,
        );
        self.connections.insert(id, Connection { link, worker: Some(worker) });
        self.monitor.record_join(hello.tag);
    }

    async fn handle_goodbye(&mut self, id: WorkerId, now: Duration) {
        self.scheduler.leave(id, now);
        self.connections.entry(id).and_modify(|connection| connection.worker = None);
        self.writer.write(Batch { rows: Vec::new(), ack: Some(Ack::Goodbye(id)) }).await;
    }

    fn handle_closed(&mut self, id: WorkerId, now: Duration) {
        if let Some(worker) = self
            .connections
            .remove(&id)
            .and_then(|connection| connection.worker)
            .filter(|_| self.ending.is_none())
        {
            log::warn!("lost the worker {}; its tasks will run again", worker.name);
        }
        self.scheduler.crash(id, now);
    }

    async fn handle_results(
        &mut self,
        worker: WorkerId,
        results: Results,
        now: Duration,
    ) -> Result<(), Malformed> {
        let checked = results
            .results
            .into_iter()
            .map(|result| self.validator.check(result))
            .collect::<Result<Vec<_>, _>>()?;
        let timed: Vec<_> = checked
            .iter()
            .filter_map(|(row, record)| Some((row.task?, record.seconds.unwrap_or(0.0))))
            .collect();
        let mut is_first = self.scheduler.complete(worker, &timed, now).into_iter();
        // Assign new tasks first, since the write below may wait for the disk.
        self.apply_actions().await;
        let mut rows = Vec::with_capacity(checked.len());
        for (row, record) in checked {
            match row.task {
                Some(task) if is_first.next() == Some(true) => self.count(task, &record),
                // A task outside the grid is stored only if it succeeded: an error row would replace
                // any outcome that the store has from an earlier grid.
                None if !row.is_error => {}
                _ => continue,
            }
            rows.push(row);
        }
        self.writer.write(Batch { rows, ack: Some(Ack::Stored(worker, results.sequence)) }).await;
        Ok(())
    }

    fn count(&mut self, task: u32, record: &Record) {
        if let Some(cell) = self.validator.cursor.cell_of(task) {
            self.monitor.count(cell, task, record.result.as_ref().err().map(String::as_str));
        }
    }

    async fn apply_actions(&mut self) {
        while self.ending.is_none()
            && let Some(action) = self.scheduler.next_action()
        {
            match action {
                Action::Assign(worker, tasks) => {
                    let tasks: Vec<_> = tasks
                        .into_iter()
                        .filter_map(|task| Some(self.validator.cursor.cell_of(task)?.task(task)))
                        .collect();
                    self.send(worker, ToWorker::Assignment(encode_tasks(&tasks)));
                }
                Action::Recall(worker, count, commands) => {
                    self.send(worker, ToWorker::Recall(Recall { count, commands }))
                }
                Action::Drop(worker) => {
                    if let Some(Connection { link, worker: Some(worker) }) = self.connections.remove(&worker)
                    {
                        log::warn!(
                            "lost the worker {}: it has been silent for {} s; its tasks will run again",
                            worker.name,
                            HEARTBEAT_TIMEOUT.as_secs()
                        );
                        link.disconnect();
                    }
                }
                Action::GiveUp(task) => self.give_up(task).await,
            }
        }
    }

    async fn give_up(&mut self, task: u32) {
        let Some(id) = self.validator.cursor.cell_of(task).map(|cell| cell.task(task).id()) else { return };
        let record = Record::new(
            Err(format!("the task took down its worker {MAX_CRASHES} times; it may need more memory")),
            None,
            "",
        );
        self.count(task, &record);
        let row = NewRow { task: Some(task), id, is_error: true, record: record.encode() };
        self.writer.write(Batch { rows: vec![row], ack: None }).await;
    }
}
