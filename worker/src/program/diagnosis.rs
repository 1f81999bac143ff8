//! Says what went wrong with a program, and what usually causes that.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use super::launch::{Launch, Lifetime};
use super::process::{Process, ProgramError};

pub(super) const FILES_HINT: &str = "only what the arguments name goes into the program's private folder: list other files, folders and modules in `files`";
pub(super) const CRLF_HINT: &str = "the script has Windows line endings (CRLF), so its #! line names no interpreter; convert it with dos2unix";
const FLUSH_HINT: &str =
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
        Some(prefix) if process.answers == 0 && process.reader.ignored_lines > 0 => {
            format!("none of its lines starts with {prefix:?}")
        }
        _ if process.answers == 0 => {
            format!("{FLUSH_HINT}. Or it reads to the end of its input: {POINT_HINT}")
        }
        _ => format!("{INPUT_HINT}. Or {FLUSH_HINT}"),
    };
    format!("it answered {answered} of {points} points; {cause}")
}

pub(super) fn was_signalled(status: ExitStatus) -> bool {
    matches!((status.signal(), status.code()), (Some(9 | 15), _) | (_, Some(137 | 143)))
}

pub(super) fn describe(
    error: ProgramError,
    process: Option<&mut Process>,
    launch: &Launch,
    answered: Answered,
) -> String {
    match (error, process) {
        (ProgramError::CannotStart(cause), _) => cause,
        (ProgramError::Stalled, Some(process)) => format!("the program waits for more input, but {}", silence(process, launch, answered)),
        (ProgramError::Ended, Some(process)) => ending(process, launch, answered),
        (ProgramError::Ended | ProgramError::Stalled, None) => "the program ended".to_owned(),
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
        (ProgramError::Io(error), _) => format!("cannot talk to the program: {error}"),
    }
}

fn ending(process: &mut Process, launch: &Launch, (answered, points): Answered) -> String {
    let status = process.exit_status();
    let how = status.map_or("closed its output".to_owned(), |status| format!("ended ({status})"));
    let is_success = status.is_none_or(|status| status.success());
    match (process.answers, &launch.answer_prefix) {
        _ if process.awaits_dimension => {
            format!("the program {how} before it had printed its number of variables")
        }
        (0, Some(prefix)) if is_success => {
            format!("the program {how} before it had answered: none of its lines starts with {prefix:?}")
        }
        (0, _) => format!("the program {how} before it had answered"),
        (1, _) if is_success && launch.lifetime != Lifetime::Point => {
            format!("the program answered once and {how}; {POINT_HINT}")
        }
        _ if is_success => {
            format!("the program {how} when it had answered {answered} of {points} points; {INPUT_HINT}")
        }
        _ => format!("the program {how} when it had answered {answered} of {points} points"),
    }
}

/// Adds the end of the program's standard error, and what that points to.
pub(super) fn with_stderr(message: String, tail: &str) -> String {
    let hint = match () {
        () if tail.is_empty() => return message,
        () if tail.contains("\\r'") || tail.contains("\\r’") || tail.contains("\r: not found") => {
            format!("; {CRLF_HINT}")
        }
        () if MISSING.iter().any(|phrase| tail.contains(phrase)) => format!("; {FILES_HINT}"),
        () => String::new(),
    };
    format!("{message}{hint}\nits standard error ended with:\n{tail}")
}
