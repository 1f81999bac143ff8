//! How long snr waits for a program, and for what.

use std::time::Duration;

/// The longest wait for a pipe, after which snr checks for time-outs and interruptions.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// The time between checks for an event that the system does not announce.
pub(super) const SHORT_POLL_INTERVAL: Duration = Duration::from_micros(200);

/// A program has this long to finish once snr needs nothing more from it.
pub(crate) const TIME_TO_FINISH: Duration = Duration::from_secs(10);
/// Output is read for this long after a process has ended, since a child such as `tee` may still pass it on.
pub(super) const TIME_TO_DRAIN: Duration = Duration::from_secs(1);
/// A thread with no task keeps its objective program running for this long. The time is limited because
/// another thread may be waiting for the program's licence.
pub(super) const TIME_TO_KEEP: Duration = Duration::from_secs(10);
/// This replaces `TIME_TO_KEEP` while results are waiting for the objective program to end. The next task
/// usually arrives within this time.
pub(super) const TIME_TO_KEEP_UNCONFIRMED: Duration = Duration::from_millis(250);

/// Points that take at least this long are sent one at a time, and are worth extra processes.
pub(super) const SLOW_POINT: Duration = Duration::from_millis(1);
/// Until two points have been timed, a point counts as slow if it takes longer than this.
pub(super) const SLOW_WAIT: Duration = Duration::from_millis(25);
/// A new process's first point goes to another process if it is still unanswered after this time plus twice
/// the longest time that a first answer has taken.
pub(super) const TIME_TO_START: Duration = Duration::from_secs(1);

/// The time between checks of whether a silent process is waiting for input.
pub(super) const STALL_CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// The shortest silence of a program that can cause a warning.
pub(super) const SILENCE_WARNING: Duration = Duration::from_secs(10);

/// The shortest time between two confirmations of an objective program's answers during a task.
pub(super) const CONFIRMATION_INTERVAL: Duration = Duration::from_millis(50);
/// The time that a process gets to confirm its answers, either by waiting for input again or, if its task has
/// failed, by ending.
pub(super) const TIME_TO_CONFIRM: Duration = Duration::from_secs(1);
/// A process that must end to confirm its answers runs at least this long, so that restarts cost little.
pub(super) const SHORTEST_SERVICE: Duration = Duration::from_secs(10);
