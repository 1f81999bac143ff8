//! What a program and its descendants are doing, as far as Linux's `/proc` shows it.

use std::fs;
use std::path::{Path, PathBuf};

/// The numbers of the system calls `read`, and of `wait4` and `waitid`.
const SYSTEM_CALLS: Option<(&str, [&str; 2])> = match () {
    () if cfg!(not(target_os = "linux")) => None,
    () if cfg!(target_arch = "x86_64") => Some(("0", ["61", "247"])),
    () if cfg!(target_arch = "aarch64") => Some(("63", ["260", "95"])),
    () => None,
};
const MOST_THREADS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Activity {
    /// Each of its threads waits for input or for a child, so it will print nothing more unasked.
    AwaitsInput,
    /// One is running, or ready to.
    Computes,
    Unknown,
}

/// `input` is the inode of the pipe that is its standard input.
pub(super) fn of(process: u32, input: u64) -> Activity {
    let mut threads = Vec::new();
    if add_threads(&process.to_string(), &mut threads).is_none() {
        return Activity::Unknown;
    }
    let states: Vec<_> = threads.iter().map(|thread| state(thread)).collect();
    if states.iter().any(|state| matches!(state, Some('R' | 'D'))) {
        return Activity::Computes;
    }
    let waits: Option<Vec<bool>> = threads
        .iter()
        .zip(states)
        .map(|(thread, state)| reads_input(thread, input).filter(|_| state == Some('S')))
        .collect();
    if waits.is_some_and(|waits| waits.contains(&true)) { Activity::AwaitsInput } else { Activity::Unknown }
}

fn add_threads(process: &str, threads: &mut Vec<PathBuf>) -> Option<()> {
    for thread in fs::read_dir(format!("/proc/{process}/task")).ok()? {
        let thread = thread.ok().filter(|_| threads.len() < MOST_THREADS)?.path();
        let children = fs::read_to_string(thread.join("children")).ok()?;
        threads.push(thread);
        children.split_whitespace().try_for_each(|child| add_threads(child, threads))?;
    }
    Some(())
}

fn state(thread: &Path) -> Option<char> {
    fs::read_to_string(thread.join("stat")).ok()?.rsplit_once(") ")?.1.chars().next()
}

/// True if it is reading the pipe, false if it is waiting for a child, and otherwise `None`.
fn reads_input(thread: &Path, input: u64) -> Option<bool> {
    let (read, waits) = SYSTEM_CALLS?;
    let call = fs::read_to_string(thread.join("syscall")).ok()?;
    let mut fields = call.split(' ');
    let number = fields.next()?;
    if waits.contains(&number) {
        return Some(false);
    }
    let descriptor =
        u32::from_str_radix(fields.next().filter(|_| number == read)?.trim_start_matches("0x"), 16).ok()?;
    (fs::read_link(thread.join(format!("fd/{descriptor}"))).ok()? == Path::new(&format!("pipe:[{input}]")))
        .then_some(true)
}
