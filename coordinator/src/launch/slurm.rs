//! Workers as Slurm job arrays.
//!
//! A sweep's jobs are those whose script is the one in its folder. Slurm's queue is therefore the
//! only record of them, and a coordinator that was killed at any moment finds them all on restart.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::process::Stdio;
use std::time::{Duration, Instant};

use tokio::process::Command;
use tokio::sync::watch;
use tokio::time::timeout;

use super::{SharedLaunchState, WorkerFlags, shell_line};
use crate::folder::JOIN;
use crate::{Error, Folder};

const SCRIPT: &str = "slurm-worker.sh";
const LOGS: &str = "slurm-logs";
const COMMAND_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct Slurm {
    /// Absolute, since jobs may start anywhere.
    folder: PathBuf,
    wanted: usize,
    sbatch_arguments: Vec<String>,
    /// Jobs that this coordinator submitted or saw join, and has not seen end.
    watched: BTreeSet<String>,
    failed_starts: usize,
}

impl Slurm {
    pub(crate) fn new(folder: &Folder, wanted: usize, sbatch_arguments: &[String]) -> Result<Self, Error> {
        let is_ours = |argument: &&String| {
            argument.starts_with("-a") || ["--array", "--wrap"].iter().any(|flag| argument.starts_with(flag))
        };
        if let Some(argument) = sbatch_arguments.iter().find(is_ours) {
            return Err(Error::Usage(format!(
                "{argument} cannot be passed to sbatch: snr makes the job array and its script"
            )));
        }
        let is_elsewhere =
            |argument: &&String| argument.starts_with("-M") || argument.starts_with("--clusters");
        if let Some(argument) = sbatch_arguments.iter().find(is_elsewhere) {
            return Err(Error::Usage(format!(
                "{argument} would hide the jobs from squeue; set SLURM_CLUSTERS instead"
            )));
        }
        let folder = folder.path().canonicalize().map_err(|error| Error::io(folder.path(), error))?;
        Ok(Self {
            folder,
            wanted,
            sbatch_arguments: sbatch_arguments.to_vec(),
            watched: BTreeSet::new(),
            failed_starts: 0,
        })
    }

    /// Adopts the sweep's jobs that are already in the queue, and submits the rest.
    pub(crate) async fn start(&mut self, snr: &str, flags: &WorkerFlags) -> Result<(), Error> {
        let folder = Folder::new(&self.folder);
        let line = shell_line(snr, &flags.arguments(&folder.file(JOIN).to_string_lossy()));
        // With `exec`, Slurm's SIGTERM reaches the worker, which hands its tasks back.
        let script =
            format!("#!/bin/sh\n{line} --tag=\"${{SLURM_ARRAY_JOB_ID}}_${{SLURM_ARRAY_TASK_ID}}\"\n");
        std::fs::create_dir_all(folder.file(LOGS)).map_err(|error| Error::io(&folder.file(LOGS), error))?;
        folder.replace(SCRIPT, script.as_bytes())?;
        let adopted = self.jobs().await.map_err(Error::Fault)?.len();
        if adopted > 0 {
            log::info!("adopted {adopted} Slurm jobs of an earlier run");
        }
        self.submit(self.wanted.saturating_sub(adopted)).await.map_err(Error::Usage)
    }

    /// Replaces jobs that end until `stop` changes, and then cancels them all.
    pub(crate) async fn maintain(mut self, launch_state: SharedLaunchState, mut stop: watch::Receiver<()>) {
        let started = Instant::now();
        let mut has_given_up = false;
        loop {
            if !has_given_up && let Err(reason) = self.reconcile(&launch_state).await {
                launch_state.give_up(reason);
                has_given_up = true;
            }
            // Slurm's controller serves the whole cluster, so it is asked less often as time goes on.
            let pause = (started.elapsed() / 30).clamp(Duration::from_secs(1), Duration::from_secs(15));
            if timeout(pause, stop.changed()).await.is_ok() {
                return self.cancel().await;
            }
        }
    }

    async fn reconcile(&mut self, launch_state: &SharedLaunchState) -> Result<(), String> {
        let Ok(jobs) = self.jobs().await.inspect_err(|error| log::warn!("{error}")) else { return Ok(()) };
        let running = jobs.values().filter(|state| *state == "RUNNING").count();
        launch_state.lock().slurm_jobs = Some((jobs.len() - running, running));
        let ended: Vec<String> = self.watched.extract_if(.., |job| !jobs.contains_key(job)).collect();
        self.watched.extend(jobs.keys().filter(|job| launch_state.lock().joined.contains(*job)).cloned());
        let (joined, died): (Vec<_>, Vec<_>) =
            ended.into_iter().partition(|job| launch_state.lock().joined.remove(job));
        self.failed_starts = if joined.is_empty() { self.failed_starts + died.len() } else { 0 };
        let limit = self.wanted.saturating_mul(2).max(3);
        if self.failed_starts >= limit {
            let tail = died.last().map(|job| self.log_tail(job));
            let reason = format!(
                "{} Slurm jobs in a row ended before they joined. {}",
                self.failed_starts,
                tail.as_deref().unwrap_or_default()
            );
            // One bad node must not end a sweep while jobs on other nodes are working. Submitting
            // resumes when one of those jobs ends.
            if !jobs.keys().any(|job| launch_state.lock().joined.contains(job)) {
                return Err(reason);
            }
            tail.iter().for_each(|_| log::warn!("{reason}"));
        } else if let Err(refusal) = self.submit(self.wanted.saturating_sub(jobs.len())).await {
            self.failed_starts += usize::from(jobs.is_empty());
            if self.failed_starts >= limit {
                return Err(refusal);
            }
            log::warn!("{refusal}");
        }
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

    /// The state of each of the sweep's jobs that is running or may yet run.
    async fn jobs(&self) -> Result<BTreeMap<String, String>, String> {
        let user = format!("--user={}", rustix::process::getuid().as_raw());
        let listing = output(Command::new("squeue").args([
            &user,
            "--all",
            "--noheader",
            "--array",
            "--format=%i|%T|%o",
        ]))
        .await?;
        let script = self.folder.join(SCRIPT);
        let own = |line: &str| match line.splitn(3, '|').collect::<Vec<_>>()[..] {
            [job, state, command] if script.as_os_str() == command && state != "COMPLETING" => {
                Some((job.to_owned(), state.to_owned()))
            }
            _ => None,
        };
        Ok(listing.lines().filter_map(own).collect())
    }

    async fn submit(&mut self, count: usize) -> Result<(), String> {
        let Some(last) = count.checked_sub(1) else { return Ok(()) };
        let logs = self.folder.join(LOGS).to_string_lossy().replace('%', "%%");
        let mut sbatch = Command::new("sbatch");
        sbatch.args([
            "--parsable",
            "--job-name=snr",
            &format!("--array=0-{last}"),
            &format!("--output={logs}/%A_%a.log"),
        ]);
        let answer = output(sbatch.args(&self.sbatch_arguments).arg(self.folder.join(SCRIPT))).await?;
        let array = answer.lines().last().and_then(|line| line.split(';').next()?.trim().parse::<u64>().ok());
        let array = array.ok_or_else(|| format!("sbatch gave no job id, but {answer:?}"))?;
        log::info!("submitted {count} workers as Slurm job {array}");
        self.watched.extend((0..count).map(|task| format!("{array}_{task}")));
        Ok(())
    }

    pub(crate) async fn cancel(self) {
        let listed = self.jobs().await.map_or(self.watched, |jobs| jobs.into_keys().collect());
        let arrays: BTreeSet<&str> = listed.iter().filter_map(|job| job.split('_').next()).collect();
        if !arrays.is_empty()
            && let Err(error) = output(Command::new("scancel").arg("--quiet").args(&arrays)).await
        {
            log::warn!("{error}; cancel these jobs by hand: {}", Vec::from_iter(arrays).join(" "));
        }
    }
}

async fn output(command: &mut Command) -> Result<String, String> {
    let name = command.as_std().get_program().to_string_lossy().into_owned();
    // The user's own defaults for these commands could hide jobs.
    for (variable, _) in std::env::vars_os().filter(|(variable, _)| {
        ["SQUEUE_", "SCANCEL_"].iter().any(|prefix| variable.to_string_lossy().starts_with(prefix))
    }) {
        command.env_remove(variable);
    }
    let running = command.stdin(Stdio::null()).process_group(0).kill_on_drop(true).output();
    match timeout(COMMAND_TIMEOUT, running).await {
        Ok(Ok(output)) if output.status.success() => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        Ok(Ok(output)) => Err(format!("`{name}` failed: {}", String::from_utf8_lossy(&output.stderr).trim())),
        Ok(Err(error)) => {
            Err(format!("cannot run `{name}`: {error}; --slurm needs Slurm's commands on the PATH"))
        }
        Err(_) => Err(format!("`{name}` did not answer")),
    }
}
