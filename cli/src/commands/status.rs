use snr_analysis::plural;
use snr_coordinator::{Folder, Status};

use crate::args::StatusArgs;
use crate::error::CommandResult;
use crate::progress::{best_so_far, duration, long_tasks, percent, rate, slurm_jobs};
use crate::terminal;

const LONG_TASKS_SHOWN: usize = 20;
const FAILED_TASKS_SHOWN: usize = 10;

pub(crate) fn status(args: &StatusArgs) -> CommandResult {
    let status = Status::of(&Folder::new(&args.folder))?;
    if args.json {
        return terminal::print_json(&serde_json::json!(status));
    }
    let counts = status.counts;
    let has_failed = |id: &str| status.failed_tasks.iter().any(|failed| failed.task_id == id);
    let state = match (status.running, counts.done < counts.tasks) {
        (true, _) => "running",
        (false, true) => "stopped; `snr run` resumes it",
        (false, false) if status.long_tasks.is_empty() => "finished",
        (false, false) => "stopped at errors; `snr run --retry-errors` goes on from their checkpoints",
    };
    let mut fields = vec![("state", state.to_owned())];
    fields.extend(
        [("tasks", counts.tasks), ("done", counts.done), ("errors", counts.errors)]
            .map(|(name, count)| (name, count.to_string())),
    );
    fields.extend(status.rate.map(|per_second| ("rate", rate(per_second))));
    fields.extend(status.seconds_left.map(|seconds| ("left", duration(seconds))));
    fields.extend(slurm_jobs(&status).map(|jobs| ("slurm", jobs)));
    fields.extend(status.launches_waiting.map(|count| ("launches", format!("{count} waiting to start"))));
    fields.extend(status.waiting.clone().map(|reason| ("waiting", reason)));
    fields.extend(status.running.then(|| ("workers", status.workers.len().to_string())));
    for worker in &status.workers {
        let note = if worker.quarantined { "; its commands fail, and go to others" } else { "" };
        fields.push(("", format!("{} ({}{note})", worker.name, plural(worker.threads.into(), "thread"))));
    }
    fields.extend(long_tasks(&status).map(|tasks| ("under way", tasks)));
    for task in status.long_tasks.iter().take(LONG_TASKS_SHOWN) {
        let whereabouts = match &task.worker {
            Some(worker) => format!("on {worker}"),
            None if has_failed(&task.task_id) => "waiting for --retry-errors".to_owned(),
            None => "waiting".to_owned(),
        };
        let best = match &task.best_so_far {
            Some(best) if !has_failed(&task.task_id) => format!("; {}", best_so_far(best)),
            _ => String::new(),
        };
        let (id, share, time) = (&task.task_id, percent(task.share), duration(task.seconds));
        fields.push(("", format!("{id}  {share:2}% after {time}, {whereabouts}{best}")));
    }
    for (index, task) in status.failed_tasks.iter().take(FAILED_TASKS_SHOWN).enumerate() {
        fields.push((if index == 0 { "in error" } else { "" }, format!("{}  {}", task.task_id, task.error)));
        fields.extend(task.best_so_far.as_ref().map(|best| ("", format!("  {}", best_so_far(best)))));
    }
    terminal::print_fields(&fields)
}
