//! Says what went wrong with a program, and what usually causes that.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use snr_core::Failure;

use super::answers::write_point;
use super::launch::{Launch, Lifetime};
use super::process::{Process, ProgramError};
use super::waits::{LONG_SIGNAL_DELAY, SIGNAL_DELAY};

pub(super) const FILES_HINT: &str = "only what the arguments name goes into the program's private folder: list other files, folders and modules in `files`";
pub(super) const CRLF_HINT: &str = "the script has Windows line endings (CRLF), so its #! line names no interpreter; convert it with dos2unix";
pub(super) const FLUSH_HINT: &str =
    "the program may be buffering its output: flush after each line (in Python, print(..., flush=True))";
const INPUT_HINT: &str = "a child such as mpirun, srun or ssh may have read the points: give it </dev/null";
const POINT_HINT: &str = "for a program that takes one point and ends, set lifetime = \"point\"";
/// How interpreters and libraries say that a module or a file is missing.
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

/// How many points of a batch have been answered, and how many it has.
pub(super) type Answered = (usize, usize);

pub(super) fn silence(process: &Process, launch: &Launch, (answered, points): Answered) -> String {
    if process.awaits_dimension {
        return format!("it has not printed its number of variables; {FLUSH_HINT}");
    }
    let cause = match &launch.answer_prefix {
        _ if process.reader.has_partial_answer() => {
            "its last line has no end: print a newline after each answer".to_owned()
        }
        Some(prefix) if process.pace.answers == 0 && process.reader.ignored_lines > 0 => {
            format!("none of its lines starts with {prefix:?}")
        }
        _ if process.pace.answers == 0 => {
            format!("{FLUSH_HINT}. Or it reads to the end of its input: {POINT_HINT}")
        }
        _ => format!("{INPUT_HINT}. Or {FLUSH_HINT}"),
    };
    format!("it answered {answered} of {points} points; {cause}")
}

/// How long to wait for the worker's own signal before a program's end counts against its task.
pub(super) fn signal_delay(status: ExitStatus) -> Duration {
    match (status.signal(), status.code()) {
        (Some(9 | 15), _) | (_, Some(137 | 143)) => LONG_SIGNAL_DELAY,
        _ => SIGNAL_DELAY,
    }
}

pub(super) fn broken_pipe(error: std::io::Error) -> Failure {
    Failure::Other(format!("cannot talk to the program: {error}"))
}

/// `earlier` counts the task's points before this one, which is the same in whichever process it runs.
pub(super) fn describe(
    error: ProgramError,
    process: Option<&Process>,
    launch: &Launch,
    earlier: u64,
    answered: Answered,
) -> String {
    match (error, process) {
        (ProgramError::CannotStart(cause), _) => cause,
        (ProgramError::Stalled, Some(process)) => {
            format!("the program waits for more input, but {}", silence(process, launch, answered))
        }
        (ProgramError::Ended(status), Some(process)) => ending(status, process, launch, earlier),
        (ProgramError::Ended(_) | ProgramError::Stalled, None) => "the program ended".to_owned(),
        (ProgramError::FailedAfterAnswer(status), _) => format!("the program answered, but then failed ({status})"),
        (ProgramError::NotANumber(line), _) if launch.answer_prefix.is_some() => {
            format!("the program printed {line:?}, but what follows `answer_prefix` is not a number")
        }
        (ProgramError::NotANumber(line), _) => {
            let example = if line.starts_with("[1]") { "[1]" } else { "COST:" };
            format!(
                "the program printed {line:?}, which is not a number; other output belongs on standard error, \
                 or mark the answers, as with answer_prefix = {example:?}"
            )
        }
        (ProgramError::NotADimension(number), _) => format!("the program's first number must be its number of variables, not {number}"),
        (ProgramError::ExtraAnswers, _) => {
            "the program printed more lines than it was given points, so its answers cannot be matched to them; \
             print other numbers to standard error, or mark the answers with `answer_prefix`"
                .to_owned()
        }
        (ProgramError::Io(error), _) => broken_pipe(error).to_string(),
    }
}

fn ending(status: Option<ExitStatus>, process: &Process, launch: &Launch, earlier: u64) -> String {
    let how = status.map_or("closed its output".to_owned(), |status| format!("ended ({status})"));
    if process.awaits_dimension {
        return format!("the program {how} before it had printed its number of variables");
    }
    let is_first = earlier == 0 || launch.lifetime == Lifetime::Point;
    let is_crash = status.is_some_and(|status| !status.success());
    match &launch.answer_prefix {
        Some(prefix) if is_first && !is_crash => {
            format!("the program {how} before it had answered: none of its lines starts with {prefix:?}")
        }
        _ if is_first || is_crash => format!("the program {how} before it had answered"),
        _ if earlier == 1 => format!("the program answered once and {how}; {POINT_HINT}"),
        _ => format!("the program {how} before it had answered; {INPUT_HINT}"),
    }
}

/// Adds the point if there is one, the end of the program's standard error, and what that points to. The
/// first line stays the same from point to point, so that errors can be counted by it.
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
