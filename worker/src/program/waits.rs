//! How long snr waits for a program, and for what.

use std::time::Duration;

/// The longest wait for a pipe, after which time-outs and interruptions are looked at.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// The same while waiting for something that the system does not announce.
pub(super) const SHORT_POLL_INTERVAL: Duration = Duration::from_micros(200);

/// A program has this long to finish once snr needs nothing more from it.
pub(crate) const TIME_TO_FINISH: Duration = Duration::from_secs(10);
/// Output is read for this long after a process has ended, since a child such as `tee` may still pass it on.
pub(super) const TIME_TO_DRAIN: Duration = Duration::from_secs(1);
/// A thread with no task keeps its objective this long. Another thread may be waiting for its licence.
pub(super) const TIME_TO_KEEP: Duration = Duration::from_secs(10);
/// The same where results wait for the objective's end. A further task usually arrives within this time.
pub(super) const TIME_TO_KEEP_UNCONFIRMED: Duration = Duration::from_millis(250);

/// Points that take this long go out one at a time, and are worth more processes.
pub(super) const SLOW_POINT: Duration = Duration::from_millis(1);
/// Before two points have been timed, one that takes this long counts as slow.
pub(super) const SLOW_WAIT: Duration = Duration::from_millis(25);
/// A new process may take this much longer than twice the first's start before its point goes to another.
pub(super) const TIME_TO_START: Duration = Duration::from_secs(1);

/// A silent process is looked at this often, to see if it waits for input.
pub(super) const STALL_CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// The least silence that gets a warning.
pub(super) const SILENCE_WARNING: Duration = Duration::from_secs(10);

/// The least time between two confirmations of an objective's answers during a task.
pub(super) const CONFIRMATION_INTERVAL: Duration = Duration::from_millis(50);
/// How long a process is given to confirm its answers: to go back to its input, or to end when its task has failed.
pub(super) const TIME_TO_CONFIRM: Duration = Duration::from_secs(1);
/// A process that only its end can confirm serves at least this long, so that restarts cost little.
pub(super) const SHORTEST_SERVICE: Duration = Duration::from_secs(10);
