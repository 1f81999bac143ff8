//! A bar on a terminal; in a log, a few plain lines a minute.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use snr_analysis::plural;
use snr_coordinator::Status;
use snr_core::BestSoFar;
use snr_core::param::Value;

use crate::terminal::BARS;

const LINE_INTERVAL: Duration = Duration::from_secs(15);
const MOST_COORDINATES: usize = 6;
/// Below this many columns the words matter more than the bar.
const ROOM_FOR_A_BAR: u16 = 90;

pub(crate) struct ProgressLine {
    bar: Option<ProgressBar>,
    last_line: Instant,
}

impl ProgressLine {
    pub(crate) fn new() -> Self {
        let width = terminal_size::terminal_size_of(std::io::stderr()).map_or(0, |(width, _)| width.0);
        let template = match width {
            ROOM_FOR_A_BAR.. => "[{bar:24}] {wide_msg}",
            70.. => "[{bar:10}] {wide_msg}",
            _ => "{wide_msg}",
        };
        let style = if BARS.is_hidden() { None } else { ProgressStyle::with_template(template).ok() };
        let bar = style.map(|style| BARS.add(ProgressBar::new(1).with_style(style.progress_chars("=> "))));
        Self { bar, last_line: Instant::now() }
    }

    pub(crate) fn show(&mut self, done: u64, total: u64, text: impl FnOnce() -> String) {
        if let Some(bar) = &self.bar {
            bar.set_message(text());
            bar.set_length(total);
            bar.set_position(done);
        } else if self.last_line.elapsed() >= LINE_INTERVAL {
            self.last_line = Instant::now();
            log::info!("{}", text());
        }
    }

    pub(crate) fn show_sweep(&mut self, status: &Status) {
        let counts = status.counts;
        let partly_done: f64 = status.long_tasks.iter().map(|task| task.share).sum();
        self.show(counts.done * 1000 + (partly_done * 1000.0) as u64, counts.tasks * 1000, || {
            let parts = [
                Some(format!("{}/{} tasks", counts.done, counts.tasks)),
                long_tasks(status),
                status.rate.map(rate),
                status.seconds_left.map(|seconds| format!("{} left", duration(seconds))),
                (counts.errors > 0).then(|| plural(counts.errors, "error")),
                Some(plural(status.workers.len() as u64, "worker")),
                slurm_jobs(status).map(|jobs| format!("Slurm: {jobs}")),
                status
                    .launches_waiting
                    .filter(|&count| count > 0)
                    .map(|count| format!("{count} waiting to start")),
            ];
            parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
        });
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

pub(crate) fn slurm_jobs(status: &Status) -> Option<String> {
    let reason = status.slurm_reason.as_ref().map(|reason| format!(" ({reason})")).unwrap_or_default();
    Some(format!("{} running, {} pending{reason}", status.slurm_running?, status.slurm_pending?))
}

/// Rounded down, so that no unfinished task shows 100%.
pub(crate) fn percent(share: f64) -> u32 {
    ((share * 100.0) as u32).min(99)
}

pub(crate) fn long_tasks(status: &Status) -> Option<String> {
    let shares = || status.long_tasks.iter().map(|task| percent(task.share));
    let count = status.long_tasks.len();
    Some(match (shares().min()?, shares().max()?) {
        (least, most) if least == most => format!("{count} at {least}%"),
        (least, most) => format!("{count} at {least}% to {most}%"),
    })
}

/// `best f 2.07 at [1.5, -2] after 80 evaluations`.
pub(crate) fn best_so_far(best: &BestSoFar) -> String {
    let mut shown: Vec<_> =
        best.x_best.iter().take(MOST_COORDINATES).map(|&x| Value::from(x).to_string()).collect();
    if best.x_best.len() > MOST_COORDINATES {
        shown.push("…".to_owned());
    }
    format!(
        "best f {} at [{}] after {}",
        Value::from(best.f_best),
        shown.join(", "),
        plural(best.evaluations, "evaluation")
    )
}

pub(crate) fn rate(per_second: f64) -> String {
    format!("{per_second:.*}/s", if per_second < 10.0 { 2 } else { 0 })
}

pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        ..10.0 => format!("{seconds:.1} s"),
        ..120.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}
