//! What a program and its descendants are doing, as far as Linux's `/proc` shows it.

use std::fs;
use std::path::{Path, PathBuf};

/// The numbers of the system calls `read`; `wait4` and `waitid`; `nanosleep` and `clock_nanosleep`.
const SYSTEM_CALLS: Option<(&str, [&str; 2], [&str; 2])> = match () {
    () if cfg!(not(target_os = "linux")) => None,
    () if cfg!(target_arch = "x86_64") => Some(("0", ["61", "247"], ["35", "230"])),
    () if cfg!(target_arch = "aarch64") => Some(("63", ["260", "95"], ["101", "115"])),
    () => None,
};
const MOST_THREADS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Activity {
    /// Each of its threads waits for input or for a child, so it will print nothing more unasked.
    AwaitsInput,
    /// One is running, or ready to.
    Computes,
    /// One waits for time to pass, and none for input.
    Sleeps,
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
    let waits: Vec<_> = threads
        .iter()
        .zip(states)
        .map(|(thread, state)| if state == Some('S') { wait_of(thread, input) } else { None })
        .collect();
    match [Wait::Input, Wait::Time].map(|wait| waits.contains(&Some(wait))) {
        [true, false] if !waits.contains(&None) => Activity::AwaitsInput,
        [false, true] => Activity::Sleeps,
        _ => Activity::Unknown,
    }
}

/// A process that is known by its start too, since its id may go to another.
pub(super) struct Descendant {
    pub(super) id: i32,
    started: String,
}

impl Descendant {
    fn with_id(id: i32) -> Option<Self> {
        let status = fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
        Some(Self { id, started: status.rsplit_once(") ")?.1.split(' ').nth(19)?.to_owned() })
    }

    pub(super) fn all_of(process: u32) -> Vec<Self> {
        let mut threads = Vec::new();
        add_threads(&process.to_string(), &mut threads);
        let id = |thread: &PathBuf| thread.ancestors().nth(2)?.file_name()?.to_str()?.parse().ok();
        threads.iter().filter_map(id).filter(|&id| id != process as i32).filter_map(Self::with_id).collect()
    }

    pub(super) fn is_alive(&self) -> bool {
        Self::with_id(self.id).is_some_and(|now| now.started == self.started)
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

#[derive(Clone, Copy, PartialEq)]
enum Wait {
    Input,
    Child,
    Time,
}

/// `None` if it waits for anything else.
fn wait_of(thread: &Path, input: u64) -> Option<Wait> {
    let (read, waits, sleeps) = SYSTEM_CALLS?;
    let call = fs::read_to_string(thread.join("syscall")).ok()?;
    let mut fields = call.split(' ');
    let number = fields.next()?;
    if waits.contains(&number) {
        return Some(Wait::Child);
    }
    if sleeps.contains(&number) {
        return Some(Wait::Time);
    }
    if number != read {
        return None;
    }
    let descriptor = u32::from_str_radix(fields.next()?.trim_start_matches("0x"), 16).ok()?;
    (fs::read_link(thread.join(format!("fd/{descriptor}"))).ok()? == Path::new(&format!("pipe:[{input}]")))
        .then_some(Wait::Input)
}
