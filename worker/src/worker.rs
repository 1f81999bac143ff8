//! A worker's main loop: connect, work, and on losing the coordinator, connect again.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use snr_core::instance::DistanceMetric;
use snr_core::param::{Formulation, Method, Param};
use snr_proto::wire::Hello;
use snr_proto::{FEATURES, JoinFile, metric_key, revision_key};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, timeout};

use crate::backlog::Backlog;
use crate::connect::{ConnectionError, Connector};
use crate::executor::Runtime;
use crate::resources::usable_cores;
use crate::session::{Session, Step, WorkerState};
use crate::{Error, program, threads};

const MAX_BACKOFF: Duration = Duration::from_secs(1);
/// The default of `Options::launched_patience`. A launched worker's coordinator was up a moment ago, so a
/// failure to reach it is reported sooner.
const LAUNCHED_PATIENCE: Duration = Duration::from_secs(45);

/// The options with which a worker runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The number of tasks that run at once.
    pub threads: usize,
    /// The number of threads that each program is told to start. It does not change `threads`.
    pub cores_per_task: Option<usize>,
    /// Whether the worker may run users' programs.
    pub allow_commands: bool,
    /// The time for which the worker keeps trying to reach the coordinator.
    pub patience: Duration,
    /// An upper limit on `patience`, which applies until a launched worker has first joined.
    pub launched_patience: Duration,
    /// The tag by which the launcher that started this worker learns that it has joined.
    pub tag: Option<String>,
    /// The join file, to be read again before each attempt to connect, since the coordinator may move.
    pub join_path: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            threads: usable_cores(),
            cores_per_task: None,
            allow_commands: false,
            patience: Duration::from_secs(600),
            launched_patience: LAUNCHED_PATIENCE,
            tag: None,
            join_path: None,
        }
    }
}

/// An order to a running worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// Carry on.
    Work,
    /// Finish and deliver the tasks that have started, then leave.
    Drain,
    /// Deliver what is finished and leave now.
    Stop,
    /// Leave as for `Stop`, because this process got a signal. The worker's programs may have got the signal
    /// too, so their latest results do not count.
    Terminate,
}

/// Works for the coordinator of `join` until its sweep is done or `signal` says otherwise. Tasks that
/// are running then are stopped, and their programs are given time to end.
pub async fn work(join: &JoinFile, options: &Options, signal: watch::Receiver<Signal>) -> Result<(), Error> {
    let connector = Connector::new(join)?;
    let runtime = Arc::new(
        Runtime::new(options.threads, options.allow_commands).with_cores_per_task(options.cores_per_task),
    );
    let backlog = Arc::new(Backlog::new(options.threads));
    let (files, transfers) = mpsc::unbounded_channel();
    let state = WorkerState { backlog: backlog.clone(), transfers, unstored: VecDeque::new(), sequence: 0 };
    let mut terminated = signal.clone();
    let signalled = backlog.clone();
    let note_signal = tokio::spawn(async move {
        if terminated.wait_for(|signal| *signal == Signal::Terminate).await.is_ok() {
            signalled.note_signal();
        }
    });
    let mut worker =
        Worker { connector, hello: hello(runtime.name(), options), state, signal, has_joined: false };
    let result = match threads::start(options.threads, &runtime, &backlog, &files) {
        Ok(()) => worker.run(options).await,
        Err(error) => Err(error.into()),
    };
    note_signal.abort();
    backlog.close();
    let programs_ended = async {
        while program::any_is_open() {
            sleep(Duration::from_millis(2)).await;
        }
    };
    let _ = timeout(program::TIME_TO_FINISH + Duration::from_secs(1), programs_ended).await;
    result
}

fn hello(name: &str, options: &Options) -> Hello {
    let formulations = Formulation::NAMES.iter().filter_map(|name| Formulation::named(name));
    let methods = Method::NAMES.iter().filter_map(|name| Method::named(name)).chain([Method::External]);
    Hello {
        name: name.to_owned(),
        threads: options.threads as u32,
        allows_commands: options.allow_commands,
        tag: options.tag.clone().unwrap_or_default(),
        revisions: formulations
            .map(|formulation| (formulation.name().to_owned(), formulation.revision()))
            .chain(methods.map(|method| (revision_key(method), method.revision())))
            .chain(DistanceMetric::all().filter_map(metric_key).map(|key| (key, 1)))
            .collect(),
        parameters: Param::all().map(|param| param.name().to_owned()).collect(),
        held: Vec::new(),
        features: FEATURES.iter().copied().map(str::to_owned).collect(),
    }
}

struct Worker {
    connector: Connector,
    hello: Hello,
    state: WorkerState,
    signal: watch::Receiver<Signal>,
    has_joined: bool,
}

impl Worker {
    async fn run(&mut self, options: &Options) -> Result<(), Error> {
        loop {
            let is_launching = options.tag.is_some() && !self.has_joined;
            let patience =
                if is_launching { options.patience.min(options.launched_patience) } else { options.patience };
            let mut signal = self.signal.clone();
            let stopped = async {
                signal.wait_for(|signal| matches!(signal, Signal::Stop | Signal::Terminate)).await.is_ok()
            };
            let session = tokio::select! {
                session = self.connect(patience, options) => session?,
                true = stopped => None,
            };
            let Some(session) = session else { return Ok(()) };
            self.has_joined = true;
            log::info!("joined as {} with {} threads", self.hello.name, options.threads);
            match self.serve(session).await {
                Ok(()) => return Ok(()),
                Err(ConnectionError::Refused(reason)) => return Err(Error::Refused(reason)),
                Err(ConnectionError::Lost(cause) | ConnectionError::WrongCertificate(cause)) => {
                    log::warn!(
                        "lost the coordinator ({cause}); trying again for {} s",
                        options.patience.as_secs()
                    );
                    self.state.backlog.drop_queued();
                }
            }
        }
    }

    fn should_leave(&self) -> bool {
        match *self.signal.borrow() {
            Signal::Work => false,
            Signal::Drain => self.state.is_empty(),
            Signal::Stop | Signal::Terminate => true,
        }
    }

    /// Tries to open a session until `patience` runs out. Returns `None` if the worker should leave instead.
    async fn connect(&mut self, patience: Duration, options: &Options) -> Result<Option<Session>, Error> {
        let since = Instant::now();
        let mut backoff = Duration::from_millis(50);
        let mut has_warned = self.has_joined;
        while !self.should_leave() {
            // A worker with no threads gets no new tasks.
            let threads = if *self.signal.borrow() == Signal::Drain { 0 } else { self.hello.threads };
            if let Some(path) = &options.join_path {
                self.connector.reload(path);
            }
            let hello = Hello { threads, ..self.hello.clone() };
            let attempt =
                async { Session::open(self.connector.connect().await?, hello, &mut self.state).await };
            let allowed = patience.saturating_sub(since.elapsed()).clamp(2 * MAX_BACKOFF, 30 * MAX_BACKOFF);
            let cause = match timeout(allowed, attempt).await {
                Ok(Ok(session)) => return Ok(Some(session)),
                Ok(Err(ConnectionError::Refused(reason))) => return Err(Error::Refused(reason)),
                Ok(Err(ConnectionError::WrongCertificate(reason))) if !self.has_joined => {
                    return Err(Error::Refused(reason));
                }
                Ok(Err(ConnectionError::Lost(cause) | ConnectionError::WrongCertificate(cause))) => cause,
                Err(_) => "no answer".to_owned(),
            };
            if since.elapsed() >= patience {
                return Err(Error::Unreachable { seconds: patience.as_secs(), cause });
            }
            if !std::mem::replace(&mut has_warned, true) {
                log::warn!("cannot reach the coordinator ({cause}); trying for {} s", patience.as_secs());
            }
            sleep(backoff).await;
            backoff = MAX_BACKOFF.min(2 * backoff);
        }
        Ok(None)
    }

    async fn serve(&mut self, mut session: Session) -> Result<(), ConnectionError> {
        // A step lasts no longer than the interval between reports, so a signal is seen soon enough.
        while !self.should_leave() {
            if *self.signal.borrow() == Signal::Drain {
                session.drain(&self.state.backlog);
            }
            if let Step::SweepDone = session.step(&mut self.state).await? {
                log::info!("the sweep is done");
                return Ok(());
            }
        }
        session.leave(&mut self.state).await;
        Ok(())
    }
}
