//! The user's arguments for `sbatch`.

use crate::Error;

pub(super) struct Arguments {
    pub(super) passed_on: Vec<String>,
    /// The cluster that the arguments or `SBATCH_CLUSTERS` name. `squeue` and `scancel` must be given it too.
    pub(super) cluster: Option<String>,
    /// Whether the arguments name several partitions or QOS.
    pub(super) has_alternatives: bool,
}

impl Arguments {
    pub(super) fn read(given: &[String], default_cluster: Option<String>) -> Result<Self, Error> {
        let mut arguments = Self {
            passed_on: Vec::new(),
            has_alternatives: false,
            cluster: default_cluster.filter(|cluster| !cluster.is_empty()),
        };
        let mut given = given.iter().peekable();
        while let Some(argument) = given.next() {
            let (flag, value) = split_flag(argument);
            let refuse =
                |reason: &str| Err(Error::Usage(format!("{argument} cannot be passed to sbatch: {reason}")));
            let any_value = value.or(given.peek().map(|next| next.as_str())).unwrap_or_default();
            arguments.has_alternatives |=
                ["-p", "--partition", "-q", "--qos"].contains(&flag) && any_value.contains(',');
            if asks_for_several(flag, any_value) {
                log::warn!(
                    "{flag} {any_value} gives each job more than its one worker can use; ask for cores with --cpus-per-task, and for more jobs with --slurm"
                );
            }
            match flag {
                "-a" | "--array" | "--wrap" => return refuse("snr makes the job array and its script"),
                "-W" | "--wait" | "--test-only" => {
                    return refuse("snr needs it to submit the jobs and return");
                }
                // This flag is dropped, since it would hide the job's id.
                "-Q" | "--quiet" if value.is_none() => {}
                "-M" | "--cluster" | "--clusters" => {
                    arguments.cluster = value.or_else(|| given.next().map(String::as_str)).map(str::to_owned)
                }
                _ => arguments.passed_on.push(argument.clone()),
            }
        }
        match &arguments.cluster {
            Some(several) if several.contains(',') || several == "all" => Err(Error::Usage(format!(
                "the jobs cannot go to the clusters `{several}`, since job ids differ from one to the next; name one with --clusters"
            ))),
            _ => Ok(arguments),
        }
    }
}

/// Returns whether a flag asks for more than one node or Slurm task. A count of nodes may be a range.
fn asks_for_several(flag: &str, value: &str) -> bool {
    ["-n", "--ntasks", "-N", "--nodes", "--ntasks-per-node"].contains(&flag)
        && value.split(['-', ',']).any(|count| count.parse::<u32>().is_ok_and(|count| count > 1))
}

/// Splits an argument into its flag and any value that is joined to it, as in `--nodes=2` or `-N2`.
fn split_flag(argument: &str) -> (&str, Option<&str>) {
    let parts = if argument.starts_with("--") {
        argument.split_once('=')
    } else {
        argument.split_at_checked(2).filter(|(_, value)| !value.is_empty())
    };
    parts.map_or((argument, None), |(flag, value)| (flag, Some(value)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str, default_cluster: Option<&str>) -> Result<(String, Option<String>), Error> {
        let given: Vec<_> = line.split(' ').map(str::to_owned).collect();
        Arguments::read(&given, default_cluster.map(str::to_owned))
            .map(|read| (read.passed_on.join(" "), read.cluster))
    }

    #[test]
    fn the_cluster_is_found_however_it_is_written() {
        for form in ["-M far", "-Mfar", "--cluster=far", "--clusters far"] {
            assert_eq!(
                read(&format!("--quiet {form} -t 5"), Some("near")).unwrap(),
                ("-t 5".to_owned(), Some("far".to_owned()))
            );
        }
        let constraint = "--cluster-constraint=x --wait-all-nodes=1";
        assert_eq!(read(constraint, Some("near")).unwrap(), (constraint.to_owned(), Some("near".to_owned())));
        for refused in ["-M a,b", "-a1-3", "--array=1", "--wait"] {
            assert!(read(refused, None).is_err(), "{refused}");
        }
    }
}
