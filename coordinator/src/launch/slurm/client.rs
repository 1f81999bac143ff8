//! Runs `sbatch`, `squeue` and `scancel`, and turns what they print into types.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use snr_core::Id;
use tokio::process::Command;
use tokio::time::timeout;

use super::arguments::Arguments;
use super::job::Job;

const COMMAND_TIMEOUT: Duration = Duration::from_secs(60);
/// The environment variables that say how to reach Slurm. The other `SLURM_*` variables describe the job in
/// which the coordinator itself runs.
const SITE_VARIABLES: [&str; 4] = ["SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT"];

/// The reason for which a command failed. Slurm's commands exit with 1 whatever the reason, so it is read
/// from their error message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    NotInstalled,
    /// Slurm's controller is busy or down. It may have taken the job nonetheless.
    NoAnswer,
    /// The user has as many jobs as allowed.
    Quota,
    BadRequest,
    /// A smaller array or a later try may help.
    Other,
}

#[derive(Debug)]
pub(super) struct CommandError {
    pub(super) cause: Cause,
    pub(super) message: String,
}

impl Cause {
    pub(super) fn of(stderr: &str) -> Self {
        let stderr = stderr.to_lowercase();
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| stderr.contains(phrase));
        if says(&[
            "timed out",
            "unable to contact",
            "temporarily",
            "zero bytes",
            "connection re",
            "standby",
            "communication",
        ]) {
            Self::NoAnswer
        } else if says(&["maxsubmit", "submitjob"]) {
            Self::Quota
        } else if says(&["invalid", "unrecognized option", "can not be satisfied"])
            && !says(&["job array", "credential"])
        {
            Self::BadRequest
        } else {
            Self::Other
        }
    }
}

pub(super) struct Client {
    script: PathBuf,
    /// The name of the sweep's jobs, which is different for each output folder.
    pub(super) job_name: String,
    arguments: Arguments,
}

impl Client {
    pub(super) fn new(script: PathBuf, arguments: Arguments) -> Self {
        let hash = Id::of_file(script.as_os_str().as_encoded_bytes()).to_string();
        Self { job_name: format!("snr-{}", &hash[..12]), script, arguments }
    }

    /// Returns the sweep's jobs in the queue, by id. A job that the user has given another name is recognised
    /// by its script.
    pub(super) async fn jobs(&self) -> Result<BTreeMap<String, Job>, CommandError> {
        let listing = self
            .run(
                "squeue",
                [
                    own_user(),
                    "--all".into(),
                    "--noheader".into(),
                    "--array".into(),
                    "--format=%i|%T|%r|%j|%o".into(),
                ],
            )
            .await?;
        let script = format!("|{}", self.script.display());
        let own = |line: &str| match line.splitn(4, '|').collect::<Vec<_>>()[..] {
            [id, state, reason, rest]
                if rest.ends_with(&script) || rest.split('|').next() == Some(&self.job_name) =>
            {
                Some((id.to_owned(), Job::new(state, reason)))
            }
            _ => None,
        };
        Ok(listing.lines().filter_map(own).collect())
    }

    /// Returns whether a job may go to one of several partitions or QOS, in which case its reason is about
    /// only one of them. Also returns true if `squeue` fails.
    pub(super) async fn has_alternatives(&self, job: &str) -> bool {
        let arguments =
            ["--all".into(), "--noheader".into(), format!("--jobs={job}"), "--format=%P %q".into()];
        self.arguments.has_alternatives
            || self.run("squeue", arguments).await.map_or(true, |listing| listing.contains(','))
    }

    /// Submits an array of `array` jobs, or a single job if that is `None`. Returns the id that Slurm gave.
    pub(super) async fn submit(&self, array: Option<usize>, logs: &Path) -> Result<u64, CommandError> {
        let logs = logs.to_string_lossy().replace('%', "%%");
        let mut own = vec!["--parsable".to_owned(), format!("--job-name={}", self.job_name)];
        match array {
            Some(count) => {
                own.extend([format!("--array=0-{}", count - 1), format!("--output={logs}/%A_%a.log")])
            }
            None => own.push(format!("--output={logs}/%j.log")),
        }
        let script = self.script.to_string_lossy().into_owned();
        let answer = self
            .run("sbatch", own.into_iter().chain(self.arguments.passed_on.iter().cloned()).chain([script]))
            .await?;
        let array = answer.lines().rev().find_map(|line| line.split(';').next()?.trim().parse().ok());
        array.ok_or_else(|| CommandError {
            cause: Cause::NoAnswer,
            message: format!("`sbatch` gave no job id, but {answer:?}"),
        })
    }

    pub(super) async fn cancel(&self, jobs: impl IntoIterator<Item = String>) -> Result<(), CommandError> {
        self.run("scancel", ["--quiet".to_owned()].into_iter().chain(jobs)).await.map(drop)
    }

    /// Cancels the jobs that have the sweep's job name. This needs no listing, so it also reaches a job whose
    /// id `sbatch` never returned.
    pub(super) async fn cancel_by_name(&self) -> Result<(), CommandError> {
        self.cancel([own_user(), format!("--name={}", self.job_name)]).await
    }

    async fn run(
        &self,
        name: &str,
        arguments: impl IntoIterator<Item = String>,
    ) -> Result<String, CommandError> {
        let mut command = Command::new(name);
        command
            .args(self.arguments.cluster.iter().map(|cluster| format!("--clusters={cluster}")))
            .args(arguments);
        let is_in_job = std::env::var_os("SLURM_JOB_ID").is_some();
        for (variable, _) in std::env::vars_os() {
            let text = variable.to_string_lossy();
            // The user's defaults for `squeue` and `scancel` could hide jobs, and `sbatch` must not wait.
            let is_default =
                text.starts_with("SQUEUE_") || text.starts_with("SCANCEL_") || text == "SBATCH_WAIT";
            let is_inherited = text.ends_with("_CPUS_PER_TASK") && !text.starts_with("SBATCH_")
                || is_in_job && text.starts_with("SLURM_") && !SITE_VARIABLES.contains(&&*text);
            if is_default || is_inherited {
                command.env_remove(&variable);
            }
        }
        let running = command.stdin(Stdio::null()).process_group(0).kill_on_drop(true).output();
        let (cause, message) = match timeout(COMMAND_TIMEOUT, running).await {
            Ok(Ok(output)) if output.status.success() => {
                return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
            }
            Ok(Ok(output)) => {
                let stderr = String::from_utf8_lossy(&output.stderr);
                (Cause::of(&stderr), format!("`{name}` failed: {}", stderr.trim()))
            }
            Ok(Err(error)) if error.kind() == std::io::ErrorKind::NotFound => (
                Cause::NotInstalled,
                format!("cannot run `{name}`: {error}; --slurm needs Slurm's commands on the PATH"),
            ),
            Ok(Err(error)) => (Cause::Other, format!("cannot run `{name}`: {error}")),
            Err(_) => (Cause::NoAnswer, format!("`{name}` did not answer")),
        };
        Err(CommandError { cause, message })
    }
}

fn own_user() -> String {
    format!("--user={}", rustix::process::getuid().as_raw())
}
