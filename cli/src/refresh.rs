//! Writes the tables and the report again now and then while a sweep runs.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use snr_coordinator::{Counts, Error, Folder, Results};

const MIN_INTERVAL: Duration = Duration::from_secs(5);
/// The run goes on this many times as long as a refresh takes, before the next begins.
const RUN_PER_REFRESH: f64 = 75.0;
/// The first need not wait if this many times its length is still to run. The two shares add up to 2%.
const REST_PER_FIRST_REFRESH: f64 = 150.0;
/// What a refresh is taken to cost until one has been timed: seconds in all, for each task and for each row.
const FIRST_GUESS: [f64; 3] = [0.08, 1e-6, 6e-6];

pub(crate) struct Refresher {
    folder: Folder,
    /// When the last one ended, or the run began.
    idle_since: Instant,
    running: Option<JoinHandle<f64>>,
    /// The rows and the seconds of the last one.
    last: Option<(u64, f64)>,
}

impl Refresher {
    pub(crate) fn new(folder: Folder) -> Self {
        Self { folder, idle_since: Instant::now(), running: None, last: None }
    }

    /// Begins a refresh on a thread of its own, if one is due.
    pub(crate) fn poll(&mut self, counts: Counts, seconds_left: Option<f64>) {
        if let Some(thread) = self.running.take_if(|thread| thread.is_finished()) {
            self.idle_since = Instant::now();
            self.last = self.last.map(|(rows, _)| (rows, thread.join().unwrap_or(f64::INFINITY)));
        }
        let [fixed, per_task, per_row] = FIRST_GUESS;
        let guess = |rows: u64| fixed + per_task * counts.tasks as f64 + per_row * rows as f64;
        let expected = self
            .last
            .map_or(guess(counts.done), |(rows, seconds)| seconds * guess(counts.done) / guess(rows));
        let idle = self.idle_since.elapsed();
        let has_news = self.last.map_or(0, |(rows, _)| rows) != counts.done;
        let is_cheap = idle.as_secs_f64() >= RUN_PER_REFRESH * expected
            || self.last.is_none() && seconds_left >= Some(REST_PER_FIRST_REFRESH * expected);
        if self.running.is_none() && has_news && idle >= MIN_INTERVAL && is_cheap {
            let folder = self.folder.clone();
            self.last = Some((counts.done, 0.0));
            let timed = move || {
                let started = Instant::now();
                // Any failure comes again when the run writes its last tables, and is reported then.
                refresh(&folder).map_or(f64::INFINITY, |()| started.elapsed().as_secs_f64())
            };
            self.running = std::thread::Builder::new().name("report".to_owned()).spawn(timed).ok();
        }
    }
}

/// The last tables must not be replaced by earlier ones.
impl Drop for Refresher {
    fn drop(&mut self) {
        let _ = self.running.take().map(JoinHandle::join);
    }
}

fn refresh(folder: &Folder) -> Result<(), Error> {
    let lock = folder.lock_tables()?;
    snr_analysis::publish_locked(&Results::open(folder)?, folder, &lock).map(drop)
}
