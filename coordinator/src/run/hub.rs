//! Carries events from the network to the scheduler, and its actions back.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use snr_proto::wire::coordinator_message::Body as Order;
use snr_proto::wire::worker_message::Body as Report;
use snr_proto::wire::{Empty, Hello, Recall, Results};
use snr_proto::{Malformed, Record, encode_tasks};
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval, sleep};

use super::intake::Intake;
use super::options::Ending;
use super::tally::Tally;
use super::writer::{Batch, NewRow, Receipt, Writer};
use crate::grid::Grid;
use crate::launch::Site;
use crate::scheduler::{Action, SILENCE, STRIKES, Scheduler, WorkerId};
use crate::server::{Event, Link};
use crate::{Status, WorkerStatus};

const TICK: Duration = Duration::from_millis(250);
/// How long workers get to hang up once they are told that the sweep is done.
const TIME_TO_LEAVE: Duration = Duration::from_secs(1);

struct Connection {
    link: Link,
    /// From its `Hello` until its goodbye.
    worker: Option<WorkerStatus>,
}

/// What the hub listens to.
pub(super) struct Inbox {
    pub(super) events: mpsc::Receiver<(WorkerId, Event)>,
    pub(super) receipts: mpsc::UnboundedReceiver<Receipt>,
}

pub(super) struct Hub<'a> {
    scheduler: Scheduler,
    intake: Intake<'a>,
    writer: &'a Writer,
    pub(super) tally: Tally<'a>,
    connections: BTreeMap<WorkerId, Connection>,
    started: Instant,
    /// Once set, results are still taken but no tasks go out.
    ending: Option<Ending>,
}

impl<'a> Hub<'a> {
    pub(super) fn new(grid: &'a Grid, scheduler: Scheduler, writer: &'a Writer, tally: Tally<'a>) -> Self {
        Self {
            scheduler,
            intake: Intake::new(grid),
            writer,
            tally,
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
                self.writer.write(Batch { rows: Vec::new(), receipt: Some(Receipt::Flushed) }).await;
            }
            if let Some(verdict) = self.tally.early_stop.verdict.take().filter(|_| !is_flushing) {
                break Ending::Stuck(verdict);
            }
            tokio::select! {
                Some((worker, event)) = inbox.events.recv() => self.handle(worker, event).await,
                receipt = inbox.receipts.recv() => match receipt {
                    Some(Receipt::Flushed) => break Ending::Complete,
                    Some(receipt) => self.deliver(receipt),
                    None => break Ending::Stuck("the store failed".to_owned()),
                },
                _ = ticks.tick(), if !is_flushing => if let Some(ending) = self.tick(&mut watch) {
                    break ending;
                },
                () = &mut interrupt => break Ending::Interrupted,
            }
            self.act().await;
        };
        self.ending.insert(ending).clone()
    }

    /// Takes the last results while `launchers` stop their workers.
    pub(super) async fn wind_down(&mut self, inbox: &mut Inbox, launchers: impl Future<Output = ()>) {
        let is_complete = self.ending == Some(Ending::Complete);
        if is_complete {
            self.connections
                .values()
                .filter(|connection| connection.worker.is_some())
                .for_each(|connection| connection.link.send(Order::Finish(Empty {})));
        }
        let patience = sleep(TIME_TO_LEAVE);
        let mut are_stopped = false;
        let mut has_waited = !is_complete;
        tokio::pin!(launchers, patience);
        while !are_stopped || !has_waited && !self.connections.is_empty() {
            tokio::select! {
                Some((worker, event)) = inbox.events.recv() => self.handle(worker, event).await,
                Some(receipt) = inbox.receipts.recv() => self.deliver(receipt),
                () = &mut launchers, if !are_stopped => are_stopped = true,
                () = &mut patience, if !has_waited => has_waited = true,
            }
        }
        std::mem::take(&mut self.connections).into_values().for_each(|connection| connection.link.hang_up());
    }

    fn tick(&mut self, watch: &mut impl FnMut(&Status)) -> Option<Ending> {
        let now = self.started.elapsed();
        self.scheduler.tick(now);
        let status = self.tally.status(
            self.connections.values().filter_map(|connection| connection.worker.clone()).collect(),
            now,
        );
        watch(&status);
        self.tally.review(&status, self.scheduler.waits_for_commands(), now)
    }

    fn send(&self, worker: WorkerId, order: Order) {
        if let Some(connection) = self.connections.get(&worker) {
            connection.link.send(order);
        }
    }

    fn deliver(&mut self, receipt: Receipt) {
        match receipt {
            Receipt::Stored(worker, sequence) => self.send(worker, Order::Stored(sequence)),
            Receipt::Farewell(worker) => drop(self.connections.remove(&worker)),
            Receipt::Flushed => {}
        }
    }

    async fn handle(&mut self, id: WorkerId, event: Event) {
        let now = self.started.elapsed();
        self.scheduler.heard(id, now);
        if let Err(error) = self.interpret(id, event, now).await
            && let Some(connection) = self.connections.remove(&id)
        {
            self.scheduler.leave(id, now);
            connection.link.refuse(tonic::Status::invalid_argument(error.to_string()));
        }
    }

    async fn interpret(&mut self, id: WorkerId, event: Event, now: Duration) -> Result<(), Malformed> {
        let has_joined = self.connections.get(&id).map(|connection| connection.worker.is_some());
        match (event, has_joined) {
            (Event::Opened(link), _) => drop(self.connections.insert(id, Connection { link, worker: None })),
            // It was dropped, and will send again what matters when it reconnects.
            (_, None) | (Event::Message(None), _) => {}
            (Event::Closed, _) => self.lose(id, now),
            (Event::Malformed(error), _) => return Err(error),
            (Event::Message(Some(report)), Some(has_joined)) => match (report, has_joined) {
                (Report::Hello(hello), false) => self.greet(id, hello, now),
                (Report::Results(results), true) => self.take(id, results, now).await?,
                (Report::Returned(returned), true) => {
                    self.scheduler.take_back(id, &self.intake.find_all(&returned.tasks), now)
                }
                (Report::Draining(_), true) => self.scheduler.retire(id),
                (Report::Goodbye(_), true) => self.see_off(id, now).await,
                _ => return Err(Malformed::new("a message came out of turn")),
            },
        }
        Ok(())
    }

    fn greet(&mut self, id: WorkerId, hello: Hello, now: Duration) {
        let Some(Connection { link, .. }) = self.connections.remove(&id) else { return };
        if let Some(objection) = self.intake.objection(&hello, &link.version) {
            return link.refuse(tonic::Status::failed_precondition(objection));
        }
        link.send(Order::Welcome(Empty {}));
        if self.ending == Some(Ending::Complete) {
            link.send(Order::Finish(Empty {}));
        }
        let name = hello.name.chars().filter(|c| !c.is_control()).take(100).collect();
        let worker =
            WorkerStatus { name, threads: hello.threads, local: hello.tag.starts_with(Site::LOCAL_TAG) };
        self.scheduler.join(
            id,
            hello.threads,
            hello.allows_commands,
            &self.intake.find_all(&hello.held),
            now,
        );
        self.connections.insert(id, Connection { link, worker: Some(worker) });
        self.tally.note_join(hello.tag);
    }

    async fn see_off(&mut self, id: WorkerId, now: Duration) {
        self.scheduler.leave(id, now);
        self.connections.entry(id).and_modify(|connection| connection.worker = None);
        self.writer.write(Batch { rows: Vec::new(), receipt: Some(Receipt::Farewell(id)) }).await;
    }

    fn lose(&mut self, id: WorkerId, now: Duration) {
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

    async fn take(&mut self, worker: WorkerId, results: Results, now: Duration) -> Result<(), Malformed> {
        let checked = results
            .results
            .into_iter()
            .map(|result| self.intake.check(result))
            .collect::<Result<Vec<_>, _>>()?;
        let timed: Vec<_> = checked
            .iter()
            .filter_map(|(row, record)| Some((row.task?, record.seconds.unwrap_or(0.0))))
            .collect();
        let mut is_first = self.scheduler.complete(worker, &timed, now).into_iter();
        // New tasks go out before the wait for the disk.
        self.act().await;
        let mut rows = Vec::with_capacity(checked.len());
        for (row, record) in checked {
            match row.task {
                Some(task) if is_first.next() == Some(true) => self.count(task, &record),
                // The store may have this one's outcome from an earlier grid, which an error must not hide.
                None if !row.is_error => {}
                _ => continue,
            }
            rows.push(row);
        }
        self.writer.write(Batch { rows, receipt: Some(Receipt::Stored(worker, results.sequence)) }).await;
        Ok(())
    }

    fn count(&mut self, task: u32, record: &Record) {
        if let Some(cell) = self.intake.cursor.cell_of(task) {
            self.tally.count(cell, task, record.result.as_ref().err().map(String::as_str));
        }
    }

    async fn act(&mut self) {
        while self.ending.is_none()
            && let Some(action) = self.scheduler.next_action()
        {
            match action {
                Action::Assign(worker, tasks) => {
                    let tasks: Vec<_> = tasks
                        .into_iter()
                        .filter_map(|task| Some(self.intake.cursor.cell_of(task)?.task(task)))
                        .collect();
                    self.send(worker, Order::Assignment(encode_tasks(&tasks)));
                }
                Action::Recall(worker, count, commands) => {
                    self.send(worker, Order::Recall(Recall { count, commands }))
                }
                Action::Drop(worker) => {
                    if let Some(Connection { link, worker: Some(worker) }) = self.connections.remove(&worker)
                    {
                        log::warn!(
                            "lost the worker {}: it has been silent for {} s; its tasks will run again",
                            worker.name,
                            SILENCE.as_secs()
                        );
                        link.hang_up();
                    }
                }
                Action::Condemn(task) => self.condemn(task).await,
            }
        }
    }

    async fn condemn(&mut self, task: u32) {
        let Some(id) = self.intake.cursor.cell_of(task).map(|cell| cell.task(task).id()) else { return };
        let record = Record::new(
            Err(format!("the task took down its worker {STRIKES} times; it may need more memory")),
            None,
            "",
        );
        self.count(task, &record);
        let row = NewRow { task: Some(task), id, is_error: true, record: record.encode() };
        self.writer.write(Batch { rows: vec![row], receipt: None }).await;
    }
}
