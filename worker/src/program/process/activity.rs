//! What a program and its descendants are doing, as far as Linux's `/proc` shows it.

use std::fs;
use std::path::{Path, PathBuf};

/// The numbers of the system calls that read (`read`), wait for a child (`wait4` and `waitid`) and sleep
/// (`nanosleep` and `clock_nanosleep`), on the platforms where they are known.
const SYSTEM_CALLS: Option<(&str, [&str; 2], [&str; 2])> = match () {
    () if cfg!(not(target_os = "linux")) => None,
    () if cfg!(target_arch = "x86_64") => Some(("0", ["61", "247"], ["35", "230"])),
    () if cfg!(target_arch = "aarch64") => Some(("63", ["260", "95"], ["101", "115"])),
    () => None,
};
const MOST_THREADS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::program) enum Activity {
    /// Every thread waits for input or for a child, so the program will print nothing until it gets input.
    AwaitsInput,
    /// At least one thread is running, or is ready to run.
    Computes,
    /// No thread waits for input, and some wait only for time to pass or for a child.
    Sleeps,
    Unknown,
}

/// Returns what `process` and its descendants are doing. `input` is the inode of its standard input's pipe.
pub(super) fn of(process: u32, input: u64) -> Activity {
    let mut threads = Vec::new();
    if add_threads(&process.to_string(), &mut threads).is_none() {
        return Activity::Unknown;
    }
    let waits: Vec<_> = threads.iter().map(|thread| wait_of(thread, input)).collect();
    if waits.contains(&Wait::None) {
        Activity::Computes
    } else if waits.contains(&Wait::Input) {
        let is_idle = waits.iter().all(|wait| matches!(wait, Wait::Input | Wait::Child));
        if is_idle { Activity::AwaitsInput } else { Activity::Unknown }
    } else if waits.contains(&Wait::Time) || waits.contains(&Wait::Child) && !waits.contains(&Wait::Other) {
        Activity::Sleeps
    } else {
        Activity::Unknown
    }
}

fn add_threads(process: &str, threads: &mut Vec<PathBuf>) -> Option<()> {
    for thread in fs::read_dir(format!("/proc/{process}/task")).ok()? {
        if threads.len() >= MOST_THREADS {
            return None;
        }
        let thread = thread.ok()?.path();
        let children = fs::read_to_string(thread.join("children")).ok()?;
        threads.push(thread);
        children.split_whitespace().try_for_each(|child| add_threads(child, threads))?;
    }
    Some(())
}

fn state(thread: &Path) -> Option<char> {
    fs::read_to_string(thread.join("stat")).ok()?.rsplit_once(") ")?.1.chars().next()
}

/// What one thread waits for.
#[derive(Clone, Copy, PartialEq)]
enum Wait {
    /// The thread is running, is ready to run, or is in a wait that cannot be interrupted, as for a disk.
    None,
    Input,
    Child,
    Time,
    Other,
}

fn wait_of(thread: &Path, input: u64) -> Wait {
    match state(thread) {
        Some('R' | 'D') => Wait::None,
        Some('S') => blocking_call(thread, input).unwrap_or(Wait::Other),
        // The process has ended, and its parent has yet to collect it.
        Some('Z') => Wait::Child,
        _ => Wait::Other,
    }
}

fn blocking_call(thread: &Path, input: u64) -> Option<Wait> {
    let (read, waits, sleeps) = SYSTEM_CALLS?;
    let call = fs::read_to_string(thread.join("syscall")).ok()?;
    let mut fields = call.split_whitespace();
    match fields.next()? {
        "running" => Some(Wait::None),
        number if waits.contains(&number) => Some(Wait::Child),
        number if sleeps.contains(&number) => Some(Wait::Time),
        number if number == read => {
            let descriptor = u32::from_str_radix(fields.next()?.trim_start_matches("0x"), 16).ok()?;
            let file = fs::read_link(thread.join(format!("fd/{descriptor}"))).ok()?;
            (file == Path::new(&format!("pipe:[{input}]"))).then_some(Wait::Input)
        }
        _ => None,
    }
}
