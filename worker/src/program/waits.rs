//! How long snr waits for a program, and for what.

use std::time::Duration;

/// The longest wait for a pipe, after which time-outs and interruptions are looked at.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// The same while waiting for something that no pipe announces, such as a process's end.
pub(super) const SHORT_POLL_INTERVAL: Duration = Duration::from_micros(200);

/// A program has this long to finish once its input is closed.
pub(crate) const TIME_TO_FINISH: Duration = Duration::from_secs(10);
/// One that closes its output while it owes answers has this long to show its exit status.
pub(super) const TIME_TO_EXIT: Duration = Duration::from_secs(1);
/// A thread with no task keeps its program this long. Another may be waiting for its licence.
pub(crate) const TIME_TO_KEEP: Duration = Duration::from_secs(10);

/// A scheduler that pre-empts a job signals all its processes. A crash counts only if the worker's own
/// signal has not come within this time, or within the second if a signal ended the program.
pub(super) const SIGNAL_DELAY: Duration = Duration::from_millis(200);
pub(super) const LONG_SIGNAL_DELAY: Duration = Duration::from_secs(1);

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

/// Added to twice the usual time of an answer, to give the time after which none is expected.
pub(super) const QUIET_MARGIN: Duration = Duration::from_millis(5);
/// The longest that a checkpoint holds back a process's next point.
pub(super) const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// The least silence that clears a slow process which is given no next point.
pub(super) const LONG_QUIET: Duration = Duration::from_secs(1);
/// How long the last checkpoint of a task waits to be confirmed. A leaving worker waits twice as long.
pub(super) const TIME_TO_CONFIRM: Duration = Duration::from_secs(1);
/// The least time between two looks for a stray number during a task.
pub(super) const STRAY_CHECK_INTERVAL: Duration = Duration::from_millis(20);
