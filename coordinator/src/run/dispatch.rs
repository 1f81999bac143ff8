//! Drives the hub with the real clock, connections and store.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use snr_proto::wire::worker_message::Body;
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval, sleep};

use super::monitor::Monitor;
use super::options::Ending;
use super::writer::Writer;
use crate::Status;
use crate::hub::{Ack, Event, Hub, Output, WorkerId};
use crate::launch::Target;
use crate::server::{Incoming, Link};

const TICK: Duration = Duration::from_millis(250);
/// How long workers get to disconnect once they are told that the sweep is done.
const TIME_TO_DISCONNECT: Duration = Duration::from_secs(1);
/// How long an interrupted run waits for its workers' last checkpoints.
const TIME_TO_COLLECT_CHECKPOINTS: Duration = Duration::from_secs(4);

pub(super) struct Dispatcher<'a> {
    pub(super) hub: Hub<'a>,
    monitor: Monitor<'a>,
    writer: &'a Writer,
    incoming: mpsc::Receiver<(WorkerId, Incoming)>,
    acks: mpsc::UnboundedReceiver<Ack>,
    links: BTreeMap<WorkerId, Link>,
    /// The tag that each connection's worker gave. It is empty unless a launcher started the worker.
    tags: BTreeMap<WorkerId, String>,
    started: Instant,
}

impl<'a> Dispatcher<'a> {
    pub(super) fn new(
        hub: Hub<'a>,
        monitor: Monitor<'a>,
        writer: &'a Writer,
        incoming: mpsc::Receiver<(WorkerId, Incoming)>,
        acks: mpsc::UnboundedReceiver<Ack>,
    ) -> Self {
        Self {
            hub,
            monitor,
            writer,
            incoming,
            acks,
            links: BTreeMap::new(),
            tags: BTreeMap::new(),
            started: Instant::now(),
        }
    }

    /// Hands out tasks until all results are on disk, or something ends the run.
    pub(super) async fn dispatch(
        &mut self,
        interrupt: impl Future<Output = ()>,
        mut watch: impl FnMut(&Status),
    ) -> Ending {
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        tokio::pin!(interrupt);
        loop {
            if let Some(ending) = self.hub.ending() {
                return ending.clone();
            }
            tokio::select! {
                biased;
                () = &mut interrupt => self.hub.end(Ending::Interrupted),
                _ = ticks.tick(), if self.hub.has_work() => self.tick(&mut watch),
                () = self.step() => {}
            }
        }
    }

    /// Takes the last results and checkpoints while `launchers` stop their workers.
    pub(super) async fn shut_down(&mut self, launchers: impl Future<Output = ()>) {
        self.writer.stop_waiting_for_locks();
        let deadline = sleep(if self.hub.ending() == Some(&Ending::Complete) {
            TIME_TO_DISCONNECT
        } else {
            TIME_TO_COLLECT_CHECKPOINTS
        });
        let mut are_stopped = false;
        let mut has_waited = false;
        tokio::pin!(launchers, deadline);
        self.carry_out().await;
        while !are_stopped || !has_waited && self.hub.awaits_workers() {
            tokio::select! {
                () = self.step() => {}
                () = &mut launchers, if !are_stopped => are_stopped = true,
                () = &mut deadline, if !has_waited => has_waited = true,
            }
        }
        self.carry_out().await;
        std::mem::take(&mut self.links).into_values().for_each(Link::disconnect);
    }

    /// Carries out the hub's outputs, and then passes the hub one event. The future is safe to cancel.
    async fn step(&mut self) {
        self.carry_out().await;
        let is_running = self.hub.ending().is_none();
        tokio::select! {
            Some((id, incoming)) = self.incoming.recv() => {
                let event = match incoming {
                    Incoming::Opened(link, version) => {
                        self.links.insert(id, link);
                        Event::Opened(version)
                    }
                    Incoming::Event(event) => event,
                    Incoming::CannotKeep(reason) => return self.hub.end(Ending::Stuck(reason)),
                };
                if let Event::Message(Some(Body::Hello(hello))) = &event {
                    self.hub.set_origin(id, Target::origin_of(&hello.tag));
                    self.tags.insert(id, hello.tag.clone());
                }
                self.hub.handle(id, event, self.started.elapsed());
            }
            ack = self.acks.recv(), if is_running || !self.acks.is_closed() => match ack {
                Some(ack) => self.hub.handle_ack(ack),
                None => self.hub.end(Ending::Stuck("the store failed".to_owned())),
            },
            else => std::future::pending().await,
        }
    }

    async fn carry_out(&mut self) {
        while self.hub.has_output() {
            // This waits while the disk is behind, which in turn holds back the workers.
            let room = self.writer.reserve().await;
            match self.hub.next_output() {
                Some(Output::Send(id, body)) => {
                    if let Some(link) = self.links.get(&id) {
                        link.send(body);
                    }
                }
                Some(Output::Refuse(id, status)) => {
                    if let Some(link) = self.links.remove(&id) {
                        link.refuse(status);
                    }
                }
                Some(Output::Close(id)) => drop((self.links.remove(&id), self.tags.remove(&id))),
                Some(Output::Disconnect(id)) => {
                    if let Some(link) = self.links.remove(&id) {
                        link.disconnect();
                    }
                }
                Some(Output::Write(batch)) => {
                    if let Some(room) = room {
                        room.send(batch);
                    }
                }
                Some(Output::Joined(id)) => {
                    self.monitor.record_join(self.tags.get(&id).cloned().unwrap_or_default())
                }
                Some(Output::Rejected(id, reason)) => {
                    self.monitor.record_rejection(self.tags.remove(&id).unwrap_or_default(), reason)
                }
                None => {}
            }
        }
    }

    fn tick(&mut self, watch: &mut impl FnMut(&Status)) {
        let now = self.started.elapsed();
        self.hub.tick(now);
        let status = self.monitor.publish(self.hub.status(now), now);
        watch(&status);
        if let Some(ending) = self.monitor.check_stalled(&status, self.hub.stall(), now) {
            self.hub.end(ending);
        }
    }
}
