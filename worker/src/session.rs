//! One connection to the coordinator.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use snr_proto::wire::coordinator_message::Body as ToWorker;
use snr_proto::wire::worker_message::Body as ToCoordinator;
use snr_proto::wire::{CoordinatorMessage, Empty, Hello, Recall, Results, Returned, Running, WorkerMessage};
use snr_proto::{Assembler, Divisible, Malformed, Pace, decode_tasks};
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, timeout};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;

use crate::backlog::Backlog;
use crate::connect::{Client, ConnectionError};
use crate::transfer::Transfer;

/// The time for which a leaving worker waits to hear that its results are stored.
const GOODBYE_TIMEOUT: Duration = Duration::from_secs(3);
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);
/// The time that running tasks get to take a checkpoint that was asked for.
const TIME_TO_CHECKPOINT: Duration = Duration::from_secs(2);

/// The state that a worker keeps from one connection to the next.
pub(crate) struct WorkerState {
    pub(crate) backlog: Arc<Backlog>,
    pub(crate) transfers: UnboundedReceiver<Transfer>,
    /// The batches of results that were sent, but are not yet known to be on disk.
    pub(crate) unstored: VecDeque<Results>,
    /// The sequence number of the latest batch of results.
    pub(crate) sequence: u64,
}

impl WorkerState {
    pub(crate) fn is_empty(&self) -> bool {
        self.unstored.is_empty() && self.backlog.held().is_empty()
    }
}

pub(crate) enum Step {
    Continue,
    SweepDone,
}

pub(crate) struct Session {
    client: Client,
    outgoing: UnboundedSender<WorkerMessage>,
    incoming: Streaming<CoordinatorMessage>,
    assembler: Assembler,
    transfers: JoinSet<()>,
    ticks: tokio::time::Interval,
    pace: Pace,
    last_sent: Instant,
    last_results: Instant,
    last_progress: Instant,
    /// The time at which the coordinator asked for checkpoints, while that request is unanswered.
    checkpoints_asked: Option<Instant>,
    is_draining: bool,
}

impl From<Malformed> for ConnectionError {
    fn from(error: Malformed) -> Self {
        Self::Refused(format!("the coordinator sent {error}"))
    }
}

impl Session {
    pub(crate) async fn open(
        mut client: Client,
        mut hello: Hello,
        state: &mut WorkerState,
    ) -> Result<Self, ConnectionError> {
        let unstored =
            state.unstored.iter().flat_map(|batch| &batch.results).filter_map(|result| result.task.clone());
        hello.held = unstored.chain(state.backlog.held()).collect();
        let (outgoing, queue) = mpsc::unbounded_channel();
        let incoming = client.work(UnboundedReceiverStream::new(queue)).await?.into_inner();
        let mut ticks = interval(Pace::FASTEST);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut session = Self {
            client,
            outgoing,
            incoming,
            assembler: Assembler::default(),
            transfers: JoinSet::new(),
            ticks,
            pace: Pace::default(),
            last_sent: Instant::now(),
            last_results: Instant::now(),
            last_progress: Instant::now(),
            checkpoints_asked: None,
            is_draining: false,
        };
        session.send(ToCoordinator::Hello(hello));

        if !matches!(session.receive().await?, Some(ToWorker::Welcome(_))) {
            return Err(ConnectionError::Lost("the coordinator is closing".to_owned()));
        }
        state.unstored.iter().for_each(|batch| session.send(ToCoordinator::Results(batch.clone())));
        Ok(session)
    }

    fn send(&mut self, message: impl Into<WorkerMessage>) {
        self.last_sent = Instant::now();
        for part in message.into().divide() {
            // The error is ignored, since a broken connection also shows on the incoming stream.
            let _ = self.outgoing.send(part);
        }
    }

    async fn receive(&mut self) -> Result<Option<ToWorker>, ConnectionError> {
        let message = self.incoming.message().await?;
        self.assemble(message)
    }

    fn assemble(&mut self, message: Option<CoordinatorMessage>) -> Result<Option<ToWorker>, ConnectionError> {
        let message = message.ok_or_else(|| ConnectionError::Lost("it closed the connection".to_owned()))?;
        Ok(self.assembler.push(message)?.and_then(|message| message.body))
    }

    /// Handles the next event. The future is safe to cancel.
    pub(crate) async fn step(&mut self, state: &mut WorkerState) -> Result<Step, ConnectionError> {
        tokio::select! {
                    body = self.receive_or_tick(&state.backlog) => match body? {
                        Some(body) => return self.handle_message(body, state),
                        None => self.report_what_is_due(state),
                    },
                    Some(transfer) = state.transfers.recv() => {
                        while self.transfers.try_join_next().is_some() {}
                        self.transfers.spawn(transfer.carry_out(self.client.clone()));
                    }
        }
        Ok(Step::Continue)
    }

    async fn receive_or_tick(&mut self, backlog: &Backlog) -> Result<Option<ToWorker>, ConnectionError> {
        let message = tokio::select! {
            message = self.incoming.message() => message?,
            _ = self.ticks.tick() => return Ok(None),
            () = backlog.urgent.notified() => return Ok(None),
        };
        self.assemble(message)
    }

    fn handle_message(&mut self, body: ToWorker, state: &mut WorkerState) -> Result<Step, ConnectionError> {
        match body {
            ToWorker::Assignment(mut assignment) => {
                self.pace = Pace::from_seconds(assignment.report_seconds);
                let checkpoints = std::mem::take(&mut assignment.checkpoints);
                let interval = assignment
                    .checkpoint_seconds
                    .map(Duration::try_from_secs_f64)
                    .transpose()
                    .map_err(Malformed::new)?;
                state.backlog.add(decode_tasks(assignment)?, checkpoints, interval);
            }
            ToWorker::TakeCheckpoints(_) => {
                state.backlog.request_checkpoints();
                self.checkpoints_asked = Some(Instant::now());
            }
            ToWorker::Stored(sequence) => state.unstored.retain(|batch| batch.sequence > sequence),
            ToWorker::Recall(recall) => {
                let tasks = state.backlog.recall(recall);
                self.report(state);
                self.send(ToCoordinator::Returned(Returned { tasks }));
            }
            ToWorker::Revision(revision) => state.backlog.revise(&revision),
            ToWorker::Finish(_) => return Ok(Step::SweepDone),
            ToWorker::Welcome(_) | ToWorker::Part(_) => {}
        }
        Ok(Step::Continue)
    }

    fn report_running(&mut self, backlog: &Backlog) {
        // Each checkpoint goes in a separate message, since several could exceed a message's size limit.
        for checkpoint in backlog.take_checkpoints() {
            self.send(ToCoordinator::Running(Running {
                checkpoints: vec![checkpoint],
                ..Running::default()
            }));
        }
        let is_answer = self
            .checkpoints_asked
            .take_if(|asked| !backlog.owes_checkpoints() || asked.elapsed() >= TIME_TO_CHECKPOINT)
            .is_some();
        if is_answer || self.last_progress.elapsed() >= PROGRESS_INTERVAL.max(self.pace.interval()) {
            self.last_progress = Instant::now();
            let news = Running { is_answer, progress: backlog.progress(), ..Running::default() };
            if news != Running::default() {
                self.send(ToCoordinator::Running(news));
            }
        }
    }

    fn report_what_is_due(&mut self, state: &mut WorkerState) {
        // A report is due one tick before the interval ends, since the next tick would be too late.
        let mut wait = self.pace.interval() - Pace::FASTEST;
        if state.backlog.is_urgent() {
            wait = self.pace.urgent_interval();
        }
        if self.last_results.elapsed() >= wait {
            self.report(state);
        } else {
            self.report_running(&state.backlog);
        }
        if self.last_sent.elapsed() >= self.pace.heartbeat() {
            self.send(WorkerMessage::default());
        }
    }

    fn report(&mut self, state: &mut WorkerState) {
        if let Some(finished) = state.backlog.take_announcement() {
            self.last_results = Instant::now();
            self.send(ToCoordinator::Finished(finished));
        }
        state.backlog.release_withheld();
        // A checkpoint counts only while the worker holds its task, so checkpoints must be sent before the
        // task is returned or its error is reported.
        let abandoned = state.backlog.take_abandoned();
        let batches = std::iter::repeat_with(|| state.backlog.take_results());
        let batches: Vec<_> = batches.take_while(|results| !results.is_empty()).collect();
        self.report_running(&state.backlog);
        for results in batches {
            self.last_results = Instant::now();
            state.sequence += 1;
            let batch = Results { sequence: state.sequence, results };
            state.unstored.push_back(batch.clone());
            self.send(ToCoordinator::Results(batch));
        }
        if !abandoned.is_empty() {
            self.send(ToCoordinator::Returned(Returned { tasks: abandoned }));
        }
    }

    /// Hands back the tasks that have not started, and asks for no more.
    pub(crate) fn drain(&mut self, backlog: &Backlog) {
        if !std::mem::replace(&mut self.is_draining, true) {
            self.send(ToCoordinator::Draining(Empty {}));
        }
        let tasks = backlog.recall(Recall { count: u32::MAX, commands: true });
        if !tasks.is_empty() {
            self.send(ToCoordinator::Returned(Returned { tasks }));
        }
    }

    /// Sends the finished results and the last checkpoints. Then says goodbye, which returns the other tasks
    /// to the coordinator.
    pub(crate) async fn leave(mut self, state: &mut WorkerState) {
        state.backlog.close();
        let _ = timeout(TIME_TO_CHECKPOINT, async {
            while state.backlog.is_busy() {
                sleep(Duration::from_millis(2)).await;
                state.backlog.release_withheld();
            }
        })
        .await;
        let tasks = state.backlog.take_abandoned();
        self.report(state);
        if !tasks.is_empty() {
            self.send(ToCoordinator::Interrupted(Returned { tasks }));
        }
        self.send(ToCoordinator::Goodbye(Empty {}));
        // The coordinator ends the stream once it has stored all that came before the goodbye.
        let _ = timeout(GOODBYE_TIMEOUT, async { while self.receive().await.is_ok() {} }).await;
    }
}
