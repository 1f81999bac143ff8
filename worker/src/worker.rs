//! A worker's main loop: connect, work, and on losing the coordinator, connect again.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use snr_core::param::{Formulation, Param};
use snr_proto::JoinFile;
use snr_proto::wire::Hello;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, timeout};

use crate::backlog::Backlog;
use crate::connect::{ConnectionError, Connector};
use crate::executor::Runtime;
use crate::session::{Session, Step, WorkerState};
use crate::{Error, slots};

const MAX_BACKOFF: Duration = Duration::from_secs(1);
/// A launched worker's coordinator was up a moment ago, so a failure to reach it is reported sooner.
const LAUNCHED_PATIENCE: Duration = Duration::from_secs(45);

/// How a worker runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How many tasks run at once.
    pub threads: usize,
    /// Whether it runs the programs that `command` tasks name.
    pub allow_commands: bool,
    /// How long it keeps trying to reach the coordinator.
    pub patience: Duration,
    /// Tells the launcher that started it that it has joined.
    pub tag: Option<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self { threads: usable_cores(), allow_commands: false, patience: Duration::from_secs(600), tag: None }
    }
}

/// What a running worker can be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// Carry on.
    Work,
    /// Finish and deliver the tasks that have started, then leave.
    Drain,
    /// Deliver what is finished and leave now.
    Stop,
}

/// The cores that CPU affinity, cgroup limits and Slurm's allocation leave to this process.
pub fn usable_cores() -> usize {
    let allocated = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok().filter(|&cores| cores > 0);
    let slurm = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"].into_iter().filter_map(allocated);
    slurm.fold(std::thread::available_parallelism().map_or(1, usize::from), usize::min)
}

/// Works for the coordinator of `join` until its sweep is done or `signal` says otherwise. Tasks that
/// are running when this returns go on in the background, and their results are discarded.
pub async fn work(join: &JoinFile, options: &Options, signal: watch::Receiver<Signal>) -> Result<(), Error> {
    let connector = Connector::new(join)?;
    let runtime = Arc::new(Runtime::new(options.threads, options.allow_commands));
    let backlog = Arc::new(Backlog::default());
    let (files, fetches) = mpsc::unbounded_channel();
    let state = WorkerState { backlog: backlog.clone(), fetches, unstored: VecDeque::new(), sequence: 0 };
    let mut worker =
        Worker { connector, hello: hello(runtime.name(), options), state, signal, has_joined: false };
    let result = match slots::start(options.threads, &runtime, &backlog, &files) {
        Ok(()) => worker.run(options).await,
        Err(error) => Err(error.into()),
    };
    backlog.close();
    result
}

fn hello(name: &str, options: &Options) -> Hello {
    let formulations = Formulation::NAMES.iter().filter_map(|name| Formulation::named(name));
    Hello {
        name: name.to_owned(),
        threads: options.threads as u32,
        allows_commands: options.allow_commands,
        tag: options.tag.clone().unwrap_or_default(),
        revisions: formulations
            .map(|formulation| (formulation.name().to_owned(), formulation.revision()))
            .collect(),
        parameters: Param::all().map(|param| param.name().to_owned()).collect(),
        held: Vec::new(),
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
                if is_launching { options.patience.min(LAUNCHED_PATIENCE) } else { options.patience };
            let mut signal = self.signal.clone();
            let stopped = async { signal.wait_for(|signal| *signal == Signal::Stop).await.is_ok() };
            let session = tokio::select! {
                session = self.connect(patience) => session?,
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
            Signal::Stop => true,
        }
    }

    /// `None` if the worker is to leave instead.
    async fn connect(&mut self, patience: Duration) -> Result<Option<Session>, Error> {
        let since = Instant::now();
        let mut backoff = Duration::from_millis(50);
        let mut has_warned = self.has_joined;
        while !self.should_leave() {
            // A worker with no threads gets no new tasks.
            let threads = if *self.signal.borrow() == Signal::Drain { 0 } else { self.hello.threads };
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
