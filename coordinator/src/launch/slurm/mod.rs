//! Runs workers as Slurm jobs, in job arrays where the cluster allows them.
//!
//! A sweep's jobs are recognised by their name or their script. Slurm's queue is therefore the only record of
//! them, and a coordinator that was killed at any moment finds them all on restart.

mod arguments;
mod client;
mod job;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use arguments::Arguments;
use client::{Cause, Client, CommandError};
use job::{Job, JobState};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::policy::{Policy, Refusals};
use super::{SharedLaunchState, SlurmQueue, WorkerFlags, shell_line};
use crate::folder::JOIN;
use crate::{Error, Folder};

const SCRIPT: &str = "slurm-worker.sh";
const LOGS: &str = "slurm-logs";
/// The shortest pause between polls. The pause doubles up to `MAX_PAUSE`, because Slurm's controller serves
/// the whole cluster.
const MIN_PAUSE: Duration = Duration::from_secs(1);
const MAX_PAUSE: Duration = Duration::from_secs(60);
/// The time after which a job that is still completing is replaced, though Slurm may yet requeue it.
const TIME_TO_COMPLETE: Duration = Duration::from_secs(60);
/// The time for which all jobs must be blocked before the launcher gives up. Slurm revises a reason as it
/// schedules, and its backfill scheduler runs only every 30 seconds, so this outlasts three such rounds.
const TIME_BLOCKED: Duration = Duration::from_secs(95);
/// The pause between polls while all jobs are blocked.
const BLOCKED_PAUSE: Duration = Duration::from_secs(10);
const CANCEL_ATTEMPTS: u32 = 5;

/// Returns whether `output` from one of Slurm's commands says that the request will never be accepted.
pub(super) fn is_bad_request(output: &str) -> bool {
    Cause::of(output) == Cause::BadRequest
}

/// The reason for which no more jobs are submitted.
enum Stop {
    /// The user's arguments are wrong.
    BadRequest(String),
    GaveUp(String),
}

pub(crate) struct Slurm {
    /// The output folder. The path is absolute, since jobs may start in any directory.
    folder: PathBuf,
    client: Client,
    /// The number of jobs that the user has asked for.
    most_jobs: usize,
    /// The number of jobs to keep in the queue: `most_jobs`, or the number of tasks left if that is smaller.
    wanted: usize,
    /// The ids of the jobs that this coordinator has submitted or seen wait or join, and has not seen end.
    watched: BTreeSet<String>,
    completing_since: BTreeMap<String, Instant>,
    /// The size of the largest array that Slurm may accept. It is halved when an array is refused.
    array_size: usize,
    /// Whether jobs are submitted as arrays. This is cleared if the cluster refuses even an array of one.
    has_arrays: bool,
    /// The time since which every job has been blocked.
    blocked_since: Option<Instant>,
    warned_reasons: BTreeSet<String>,
    /// The number of jobs in a row that ended before they joined, or whose messages were refused.
    failed_starts: usize,
    refusals: Refusals,
    /// The pause before the next poll, if all jobs are blocked, or if Slurm refused the last command and no job is
    /// in the queue.
    retry_pause: Option<Duration>,
    has_had_jobs: bool,
    /// Whether a submission got no answer, so that its jobs may yet appear.
    has_unanswered_submission: bool,
}

impl Slurm {
    pub(crate) fn new(folder: &Folder, wanted: usize, sbatch_arguments: &[String]) -> Result<Self, Error> {
        let arguments = Arguments::read(sbatch_arguments, std::env::var("SBATCH_CLUSTERS").ok())?;
        let folder = folder.path().canonicalize().map_err(|error| Error::io(folder.path(), error))?;
        Ok(Self {
            client: Client::new(folder.join(SCRIPT), arguments),
            folder,
            most_jobs: wanted,
            wanted,
            watched: BTreeSet::new(),
            completing_since: BTreeMap::new(),
            array_size: wanted,
            has_arrays: true,
            blocked_since: None,
            warned_reasons: BTreeSet::new(),
            failed_starts: 0,
            refusals: Refusals::default(),
            retry_pause: None,
            has_had_jobs: false,
            has_unanswered_submission: false,
        })
    }

    pub(crate) fn write_script(&self, snr: &str, flags: &WorkerFlags) -> Result<(), Error> {
        let folder = Folder::new(&self.folder);
        let line = shell_line(snr, &flags.arguments(&folder.file(JOIN).to_string_lossy()));
        // With `exec`, Slurm's SIGTERM reaches the worker, which hands its tasks back.
        let tag = "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}";
        let script = format!("#!/bin/sh\n{line} --tag=\"{tag}\"\n");
        std::fs::create_dir_all(folder.file(LOGS)).map_err(|error| Error::io(&folder.file(LOGS), error))?;
        folder.replace(SCRIPT, script.as_bytes())
    }

    /// Keeps the wanted number of jobs in the queue until `stop` changes, and then cancels them all.
    pub(crate) async fn maintain(mut self, launch_state: SharedLaunchState, mut stop: watch::Receiver<()>) {
        let started = Instant::now();
        let mut pause = MIN_PAUSE;
        let mut has_given_up = false;
        'polls: loop {
            let mut connected = launch_state.lock().connected;
            let mut expects_change = false;
            if !has_given_up {
                let outcome = self.reconcile(&launch_state, &stop).await;
                has_given_up = outcome.is_err();
                match outcome {
                    Ok(is_changing) => expects_change = is_changing,
                    Err(Stop::BadRequest(reason)) if !self.has_had_jobs => {
                        launch_state.lock().bad_arguments = Some(reason)
                    }
                    Err(Stop::BadRequest(reason) | Stop::GaveUp(reason)) => launch_state.give_up(reason),
                }
            }
            let polled = Instant::now();
            loop {
                if timeout(MIN_PAUSE, stop.changed()).await.is_ok() {
                    break 'polls;
                }
                // A change brings the next poll forward: to `MIN_PAUSE` if no worker is connected, and
                // otherwise to a thirtieth of the time that the run has lasted.
                expects_change |=
                    std::mem::replace(&mut connected, launch_state.lock().connected) != connected;
                let soonest = if connected == 0 { MIN_PAUSE } else { started.elapsed() / 30 };
                let wait = if expects_change { soonest.min(pause) } else { pause };
                if polled.elapsed() >= self.retry_pause.unwrap_or(wait) {
                    break;
                }
            }
            pause = MAX_PAUSE.min(2 * if expects_change { polled.elapsed() } else { pause });
        }
        self.cancel().await;
    }

    /// Polls the queue, cancels useless jobs and submits missing ones. Returns whether the queue is about to
    /// change.
    async fn reconcile(
        &mut self,
        launch_state: &SharedLaunchState,
        stop: &watch::Receiver<()>,
    ) -> Result<bool, Stop> {
        self.wanted = self.most_jobs.min(launch_state.lock().tasks_left);
        self.retry_pause = None;
        let mut jobs = match self.client.jobs().await {
            Ok(jobs) => jobs,
            Err(error) => return self.retry_later(&error, self.has_had_jobs, launch_state).map(|()| false),
        };
        if !jobs.is_empty()
            && !std::mem::replace(&mut self.has_had_jobs, true)
            && !self.has_unanswered_submission
        {
            log::info!("adopted {} Slurm jobs of an earlier run", jobs.len());
        }
        self.completing_since
            .retain(|id, _| jobs.get(id).is_some_and(|job| job.state == JobState::Completing));
        jobs.retain(|id, job| {
            job.state != JobState::Completing
                || self.completing_since.entry(id.clone()).or_insert_with(Instant::now).elapsed()
                    < TIME_TO_COMPLETE
        });
        self.cancel_useless(&mut jobs).await;
        let count = |state| jobs.values().filter(|job| job.state == state).count();
        self.show_queue(&jobs, launch_state);
        self.check_blocked(&jobs).await?;
        if !self.check_failed_starts(&jobs, launch_state)? {
            return Ok(false);
        }
        let submitted = self.submit(jobs.len(), launch_state, stop).await?;
        Ok(submitted || count(JobState::Completing) > 0)
    }

    /// Puts the queue into the status, and warns once of each reason that is out of the ordinary.
    fn show_queue(&mut self, jobs: &BTreeMap<String, Job>, launch_state: &SharedLaunchState) {
        let waiting = || jobs.values().filter(|job| job.state.is_waiting());
        let unusual = waiting().find(|job| job.state != JobState::Pending);
        let shown = unusual.or_else(|| waiting().find(|job| job.reason != "None"));
        launch_state.lock().slurm_queue = Some(SlurmQueue {
            pending: waiting().count(),
            running: jobs.values().filter(|job| job.state == JobState::Running).count(),
            reason: shown.map(|job| job.reason.clone()),
        });
        if let Some(job) = unusual
            && self.warned_reasons.insert(job.reason.split(':').next().unwrap_or_default().to_owned())
        {
            log::warn!("Slurm jobs wait, and may not start by themselves. Slurm's reason: {}", job.reason);
        }
    }

    /// Gives up if every job has been blocked for `TIME_BLOCKED`.
    async fn check_blocked(&mut self, jobs: &BTreeMap<String, Job>) -> Result<(), Stop> {
        let are_all_blocked = jobs.values().all(|job| job.state == JobState::Blocked);
        match jobs.first_key_value() {
            Some((id, job)) if are_all_blocked && !self.client.has_alternatives(id).await => {
                if self.blocked_since.get_or_insert_with(Instant::now).elapsed() >= TIME_BLOCKED {
                    let (count, reason) = (jobs.len(), &job.reason);
                    return Err(Stop::GaveUp(format!(
                        "{count} Slurm jobs can never start as they are. Slurm's reason: {reason}"
                    )));
                }
                self.retry_pause = Some(BLOCKED_PAUSE);
            }
            _ => self.blocked_since = None,
        }
        Ok(())
    }

    /// Cancels the jobs that failed to launch, and the waiting ones beyond the wanted number.
    async fn cancel_useless(&mut self, jobs: &mut BTreeMap<String, Job>) {
        let in_state =
            |state| jobs.iter().rev().filter(move |(_, job)| job.state == state).map(|(id, _)| id.clone());
        let mut useless: Vec<_> = in_state(JobState::FailedToLaunch).collect();
        let lasting = jobs.len() - useless.len() - in_state(JobState::Completing).count();
        let waiting = jobs.iter().rev().filter(|(_, job)| job.state.is_waiting()).map(|(id, _)| id.clone());
        let surplus: Vec<_> = waiting.take(lasting.saturating_sub(self.wanted)).collect();
        self.watched.retain(|id| !surplus.contains(id));
        useless.extend(surplus);
        if !useless.is_empty() && self.client.cancel(useless.clone()).await.is_ok() {
            useless.iter().for_each(|id| drop(jobs.remove(id)));
        }
    }

    /// Counts the jobs that have ended without working, and gives up if too many have in a row and no job is
    /// working. Returns whether more jobs should be submitted.
    fn check_failed_starts(
        &mut self,
        jobs: &BTreeMap<String, Job>,
        launch_state: &SharedLaunchState,
    ) -> Result<bool, Stop> {
        let mut state = launch_state.lock();
        let ended: Vec<String> = self.watched.extract_if(.., |id| !jobs.contains_key(id)).collect();
        self.watched.extend(
            jobs.iter()
                .filter(|(id, job)| job.state.is_waiting() || state.joined.contains(*id))
                .map(|(id, _)| id.clone()),
        );
        let (worked, died): (Vec<_>, Vec<_>) =
            ended.into_iter().partition(|id| state.joined.remove(id) && state.rejected.remove(id).is_none());
        self.failed_starts = if worked.is_empty() { self.failed_starts + died.len() } else { 0 };
        if self.failed_starts < self.wanted.saturating_mul(2).max(3) {
            return Ok(true);
        }
        let tail = died.last().map(|id| self.log_tail(id));
        let reason = format!(
            "{} Slurm jobs in a row ended before they joined, or were refused. {}",
            self.failed_starts,
            tail.as_deref().unwrap_or_default()
        );
        // One bad node must not end a sweep while jobs on other nodes are working. Submitting
        // resumes when one of those jobs ends.
        if !jobs.keys().any(|id| state.joined.contains(id)) {
            return Err(Stop::GaveUp(reason));
        }
        if tail.is_some() {
            log::warn!("{reason}");
        }
        Ok(false)
    }

    /// Fills the queue, in smaller arrays if Slurm refuses a large one. Returns whether any job was added.
    async fn submit(
        &mut self,
        present: usize,
        launch_state: &SharedLaunchState,
        stop: &watch::Receiver<()>,
    ) -> Result<bool, Stop> {
        let mut queued = present;
        while queued < self.wanted && !stop.has_changed().unwrap_or(true) {
            let count = if self.has_arrays { self.array_size.min(self.wanted - queued) } else { 1 };
            match self.client.submit(self.has_arrays.then_some(count), &self.folder.join(LOGS)).await {
                Ok(job) => {
                    log::info!("submitted {count} workers as Slurm job {job}");
                    let id = |task| if self.has_arrays { format!("{job}_{task}") } else { job.to_string() };
                    self.watched.extend((0..count).map(id));
                    self.has_had_jobs = true;
                    queued += count;
                }
                Err(CommandError { cause: Cause::Quota | Cause::Other, .. }) if count > 1 => {
                    self.array_size = count / 2
                }
                Err(error) if self.has_arrays && error.message.to_lowercase().contains("job array") => {
                    self.has_arrays = false
                }
                Err(error) => {
                    self.has_unanswered_submission |= error.cause == Cause::NoAnswer;
                    // Even one job was refused, so the size was not the cause.
                    self.array_size = self.wanted;
                    if error.cause == Cause::Quota
                        && let Some(queue) = &mut launch_state.lock().slurm_queue
                    {
                        queue.reason.get_or_insert_with(|| "the limit on submitted jobs".to_owned());
                    }
                    return self.retry_later(&error, queued > 0, launch_state).map(|()| queued > present);
                }
            }
        }
        self.refusals = Refusals::default();
        Ok(queued > present)
    }

    /// Arranges another try after a Slurm command has failed, or returns why there should be none.
    fn retry_later(
        &mut self,
        error: &CommandError,
        has_jobs: bool,
        launch_state: &SharedLaunchState,
    ) -> Result<(), Stop> {
        let message = error.message.clone();
        match error.cause {
            Cause::NotInstalled if !has_jobs => return Err(Stop::GaveUp(message)),
            Cause::BadRequest if !has_jobs => return Err(Stop::BadRequest(message)),
            _ => {}
        }
        let mut state = launch_state.lock();
        let pause = self.refusals.add(
            Policy::SLURM,
            has_jobs || state.is_anything_working(),
            tokio::time::Instant::now(),
        );
        let Some(pause) = pause else { return Err(Stop::GaveUp(message)) };
        // With jobs in the queue the usual polls suffice, since the end of a job shows that there is room.
        self.retry_pause = (!has_jobs).then_some(pause);
        state.warn_once(&format!("{message}; trying again later"));
        Ok(())
    }

    fn log_tail(&self, job: &str) -> String {
        let path = self.folder.join(LOGS).join(format!("{job}.log"));
        match std::fs::read(&path) {
            Ok(log) => {
                let log = String::from_utf8_lossy(&log);
                let tail = log.lines().skip(log.lines().count().saturating_sub(12));
                tail.fold(format!("{} ends:", path.display()), |text, line| format!("{text}\n  | {line}"))
            }
            Err(_) => format!("There is no {}: can the nodes write to the output folder?", path.display()),
        }
    }

    /// Cancels all of the sweep's jobs, or tells the user how to if Slurm keeps failing.
    pub(crate) async fn cancel(self) {
        for attempt in 1..=CANCEL_ATTEMPTS {
            match self.cancel_once().await {
                // A busy controller may handle an unanswered submission after the cancellation, so cancel
                // twice.
                Ok(()) if self.has_unanswered_submission && attempt == 1 => {}
                Ok(()) | Err(CommandError { cause: Cause::NotInstalled, .. }) => return,
                Err(error) if attempt == CANCEL_ATTEMPTS => {
                    return log::warn!(
                        "{}; cancel the jobs by hand: scancel --name={}",
                        error.message,
                        self.client.job_name
                    );
                }
                Err(_) => {}
            }
            sleep(MIN_PAUSE * attempt).await;
        }
    }

    async fn cancel_once(&self) -> Result<(), CommandError> {
        let by_name = self.client.cancel_by_name().await;
        let listed = self.client.jobs().await.map(|jobs| jobs.into_keys().collect());
        let remaining: &BTreeSet<_> = listed.as_ref().unwrap_or(&self.watched);
        let arrays: BTreeSet<_> =
            remaining.iter().filter_map(|job| job.split('_').next()).map(str::to_owned).collect();
        if !arrays.is_empty() {
            self.client.cancel(arrays).await?;
        }
        listed.map(drop).or(by_name)
    }
}
