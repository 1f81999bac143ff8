use snr_analysis::plural;
use snr_coordinator::{Folder, Status};

use crate::args::StatusArgs;
use crate::error::CommandResult;
use crate::progress::{duration, long_tasks, percent, rate, slurm_jobs};
use crate::terminal;

const LONG_TASKS_SHOWN: usize = 20;

pub(crate) fn status(args: &StatusArgs) -> CommandResult {
    let status = Status::of(&Folder::new(&args.folder))?;
    if args.json {
        return terminal::print_json(&serde_json::json!(status));
    }
    let counts = status.counts;
    let state = match (status.running, counts.done < counts.tasks) {
        (true, _) => "running",
        (false, true) => "stopped; `snr run` resumes it",
        (false, false) => "finished",
    };
    let mut fields = vec![("state", state.to_owned())];
    fields.extend(
        [("tasks", counts.tasks), ("done", counts.done), ("errors", counts.errors)]
            .map(|(name, count)| (name, count.to_string())),
    );
    fields.extend(status.rate.map(|per_second| ("rate", rate(per_second))));
    fields.extend(status.seconds_left.map(|seconds| ("left", duration(seconds))));
    fields.extend(slurm_jobs(&status).map(|jobs| ("slurm", jobs)));
    fields.extend(status.running.then(|| ("workers", status.workers.len().to_string())));
    for worker in &status.workers {
        let note = if worker.quarantined { "; its commands fail, and go to others" } else { "" };
        fields.push(("", format!("{} ({}{note})", worker.name, plural(worker.threads.into(), "thread"))));
    }
    fields.extend(long_tasks(&status).map(|tasks| ("under way", tasks)));
    for task in status.long_tasks.iter().take(LONG_TASKS_SHOWN) {
        let place =
            task.worker.as_ref().map_or_else(|| "waiting".to_owned(), |worker| format!("on {worker}"));
        fields.push((
            "",
            format!("{}  {:2}% after {}, {place}", task.task_id, percent(task.share), duration(task.seconds)),
        ));
    }
    terminal::print_fields(&fields)
}
