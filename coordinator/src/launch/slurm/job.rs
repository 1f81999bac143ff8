//! Classifies a Slurm job by its state and reason. The reasons are listed in Slurm's "Job Reason Codes".
//! Slurm gives only one reason even if several hold, and gives some as a sentence instead of a code.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum JobState {
    Pending,
    /// The job waits for something that may need a person, such as a hold or a node that is down.
    Doubtful,
    /// The job asks for something that its partition, account or QOS never gives.
    Blocked,
    /// Slurm has held the job after a node failed to start it.
    FailedToLaunch,
    Running,
    /// The job has ended, and is about to leave the queue unless it is requeued.
    Completing,
}

impl JobState {
    pub(super) fn is_waiting(self) -> bool {
        matches!(self, Self::Pending | Self::Doubtful | Self::Blocked)
    }
}

pub(super) struct Job {
    pub(super) state: JobState,
    pub(super) reason: String,
}

/// The reasons which mean that a job can never start. `InvalidAccount` is not among them: without an
/// accounting database, Slurm 23.11 gives that reason to jobs that its backfill scheduler then starts.
const NEVER: [&str; 10] = [
    "PartitionTimeLimit",
    "PartitionNodeLimit",
    "PartitionConfig",
    "BadConstraints",
    "DependencyNeverSatisfied",
    "InvalidQOS",
    "AccountNotAllowed",
    "QOSNotAllowed",
    "ReservationDeleted",
    "MaxMemPerLimit",
];
const NEVER_IN_WORDS: [&str; 2] = ["Job's account not permitted", "Job's QOS not permitted"];
/// The reasons for which a job waits in the normal course of things.
const ORDINARY: [&str; 9] = [
    "None",
    "Priority",
    "Resources",
    "BeginTime",
    "Dependency",
    "Prolog",
    "Cleaning",
    "JobArrayTaskLimit",
    "Licenses",
];

impl Job {
    pub(super) fn new(state: &str, reason: &str) -> Self {
        let words = reason.replace('_', " ");
        // What follows a code may be the names of nodes, which can spell anything.
        let code = words.split([',', ' ', ':']).next().unwrap_or_default();
        let is_limit = code.starts_with("QOS") || code.starts_with("Assoc");
        let is_over_a_limit = is_limit
            && (code.contains("Max")
                && (code.contains("PerJob") || code.contains("PerNode"))
                && !code.contains("Accrue")
                || code.starts_with("QOSMin"));
        let state = match state {
            "RUNNING" | "CONFIGURING" | "SUSPENDED" | "STOPPED" => JobState::Running,
            "COMPLETING" => JobState::Completing,
            _ if words.ends_with("requeued held")
                || words.starts_with("launch failed")
                || code == "JobHoldMaxRequeue" =>
            {
                JobState::FailedToLaunch
            }
            _ if is_over_a_limit
                || NEVER.contains(&code)
                || NEVER_IN_WORDS.iter().any(|start| words.starts_with(start)) =>
            {
                JobState::Blocked
            }
            "PENDING" | "REQUEUED" if is_limit || ORDINARY.contains(&code) => JobState::Pending,
            _ => JobState::Doubtful,
        };
        Self { state, reason: reason.to_owned() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_request_that_is_never_met_is_blocked() {
        let cases: [(JobState, &[&str]); 4] = [
            (
                JobState::Pending,
                &["Resources", "Priority", "BeginTime", "None", "QOSMaxJobsPerUserLimit", "AssocGrpCpuLimit"],
            ),
            (
                JobState::Doubtful,
                &[
                    "PartitionDown",
                    "InvalidAccount",
                    "JobHeldUser",
                    "JobHeldAdmin",
                    "job requeued in held state",
                    "ReqNodeNotAvail, UnavailableNodes:sheldon1",
                    "ReqNodeNotAvail, UnavailableNodes:MaxPerNode",
                ],
            ),
            (
                JobState::Blocked,
                &[
                    "PartitionTimeLimit",
                    "QOSMaxWallDurationPerJobLimit",
                    "Job's account not permitted to use this partition (paid allows physics not root)",
                ],
            ),
            (
                JobState::FailedToLaunch,
                &[
                    "launch failed requeued held",
                    "launch_failure_limit_exceeded_requeued_held",
                    "user env retrieval failed requeued held",
                ],
            ),
        ];
        for (state, reasons) in cases {
            reasons
                .iter()
                .for_each(|reason| assert_eq!(Job::new("PENDING", reason).state, state, "{reason}"));
        }
    }
}
