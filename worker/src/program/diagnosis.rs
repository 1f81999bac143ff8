//! Says what went wrong with a program, and what usually causes that.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::numbers::write_point;
use super::process::{Child, ChildError};

pub(super) const FILES_HINT: &str = "only what the arguments name goes into the program's private folder: list other files, folders and modules in `files`";
pub(super) const CRLF_HINT: &str = "the script has Windows line endings (CRLF), so its #! line names no interpreter; convert it with dos2unix";
pub(super) const FLUSH_HINT: &str =
    "the program may be buffering its output: flush after each line (in Python, print(..., flush=True))";
pub(crate) const STRAY_NUMBER: &str = "the program printed more lines than it was given points, so its answers cannot be matched to them; \
    print other numbers to standard error, or mark the answers with `answer_prefix`";
/// The phrases with which interpreters and libraries say that a module or a file is missing.
const MISSING: [&str; 9] = [
    "ModuleNotFoundError",
    "No module named",
    "No such file",
    "FileNotFoundError",
    "Cannot find module",
    "cannot open file",
    "can't open",
    "cannot open",
    "cannot load such file",
];

const MOST_COORDINATES: usize = 1000;

/// Returns the beginning of a line in quotes, for use in a message.
pub(super) fn quoted(line: &str) -> String {
    const MOST_CHARACTERS: usize = 120;
    let line = line.trim();
    let shown: String = line.chars().take(MOST_CHARACTERS).collect();
    format!("{shown:?}{}", if shown.len() < line.len() { "…" } else { "" })
}

/// Returns the message for `error`. If the program has stalled, `silence` says what snr is waiting for and
/// why that may not come.
pub(super) fn describe(error: ChildError, silence: impl FnOnce() -> String) -> String {
    match error {
        ChildError::CannotStart(cause) => cause,
        ChildError::Stalled => format!("the program waits for more input, but {}", silence()),
        ChildError::Edited => "its script was edited while it ran".to_owned(),
        ChildError::Io(error) => format!("cannot talk to the program: {error}"),
    }
}

/// Warns that a program and snr may be waiting for each other. A worker gives this warning only once.
pub(super) fn warn_of_silence(
    child: &Child,
    name: &str,
    slowest: std::time::Duration,
    silence: impl FnOnce() -> String,
) {
    static HAS_WARNED: AtomicBool = AtomicBool::new(false);
    if !HAS_WARNED.load(Relaxed) && child.is_strangely_silent(slowest) && !HAS_WARNED.swap(true, Relaxed) {
        log::warn!("{name:?} is silent. If it is not just slow: {}", silence());
    }
}

/// Adds to `message` the point, if there is one, the `tail` of the program's standard error, and any hint
/// that the tail suggests. The first line is the same for every point, so that errors can be counted by it.
pub(super) fn in_full(mut message: String, point: &[f64], tail: &str) -> String {
    if tail.contains("\\r'") || tail.contains("\\r’") || tail.contains("\r: not found") {
        message = format!("{message}; {CRLF_HINT}");
    } else if MISSING.iter().any(|phrase| tail.contains(phrase)) {
        message = format!("{message}; {FILES_HINT}");
    }
    if !point.is_empty() {
        let mut line = Vec::new();
        write_point(&point[..point.len().min(MOST_COORDINATES)], &mut line);
        let rest = if point.len() > MOST_COORDINATES { " …" } else { "" };
        message = format!("{message}\nat the point {}{rest}", String::from_utf8_lossy(&line).trim_end());
    }
    if tail.is_empty() { message } else { format!("{message}\nits standard error ended with:\n{tail}") }
}
