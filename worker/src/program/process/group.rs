//! Tracks a program's process and its descendants, measures what they use, and ends them all.
//!
//! Each program has a process group of its own. A descendant may leave that group, as a daemon does. On Linux
//! the worker therefore adopts every process whose parent has ended, and tells from an inherited variable
//! which program that process belongs to.

use std::collections::BTreeMap;
use std::os::fd::OwnedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;
use std::{fs, io};

use rustix::process::{Pid, Signal, getpgid, kill_process, kill_process_group};

use crate::program::waits::{SHORT_POLL_INTERVAL, TIME_TO_DRAIN};
use crate::{clock, lock};

/// Every descendant of a program inherits this variable, whichever group or session it moves to. Its value is
/// the name of the workspace, a slash and the program's serial number.
pub(super) const MARKER: &str = "SNR_PROGRAM_ID";

/// The file that lists the adopted processes, once this process adopts any.
static ORPHAN_LIST: OnceLock<String> = OnceLock::new();
static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
static CHILDREN: Mutex<Children> =
    Mutex::new(Children { programs: BTreeMap::new(), orphans: BTreeMap::new() });

/// Makes this process adopt the processes that its programs leave behind, so that a task's descendants end
/// with the task, and their time and memory are measured. The caller must then start no children other than
/// the programs, since they would be taken for such orphans. This has an effect on Linux only.
pub fn adopt_orphans() {
    #[cfg(target_os = "linux")]
    {
        // Orphans become children of the main thread. Without the list they could never be collected.
        let list = format!("/proc/self/task/{}/children", std::process::id());
        if fs::read(&list).is_ok()
            && rustix::process::set_child_subreaper(Some(rustix::process::getpid())).is_ok()
        {
            let _ = ORPHAN_LIST.set(list);
        }
    }
}

pub(super) fn adopts_orphans() -> bool {
    ORPHAN_LIST.get().is_some()
}

/// The resources that some processes have used, including those of the children that they waited for.
#[derive(Clone, Copy, Default)]
pub(in crate::program) struct Usage {
    pub(in crate::program) cpu: Duration,
    /// The largest resident size that any one of the processes reached.
    pub(in crate::program) peak_bytes: u64,
}

impl Usage {
    fn add(&mut self, other: Self) {
        *self = Self { cpu: self.cpu + other.cpu, peak_bytes: self.peak_bytes.max(other.peak_bytes) };
    }
}

struct RunningProgram {
    group: Pid,
    /// The program's first process, until the thread that started it has collected it.
    leader: Option<Pid>,
    usage: Usage,
}

/// What is known about which program an adopted process belongs to.
#[derive(Clone, Copy)]
enum Owner {
    RunningProgram(u64),
    /// The process has cleared its environment, but its program's serial number must be lower than this.
    Before(u64),
}

struct Children {
    /// The running programs, by serial number.
    programs: BTreeMap<u64, RunningProgram>,
    /// The owners of the adopted processes, by process id.
    orphans: BTreeMap<i32, Owner>,
}

impl Children {
    fn owner_of(&self, orphan: Pid) -> Owner {
        let group = getpgid(Some(orphan)).ok();
        let by_group = self.programs.iter().find(|(_, program)| Some(program.group) == group);
        let by_marker = || {
            let environment = fs::read(format!("/proc/{}/environ", orphan.as_raw_nonzero())).ok()?;
            let marker =
                environment.split(|&byte| byte == 0).find(|entry| entry.starts_with(MARKER.as_bytes()))?;
            str::from_utf8(marker).ok()?.rsplit_once('/')?.1.parse().ok()
        };
        let serial = by_group.map(|(&serial, _)| serial).or_else(by_marker);
        serial.map_or(Owner::Before(NEXT_SERIAL.load(Relaxed)), Owner::RunningProgram)
    }

    /// Collects the orphans that have ended, and kills the orphans of the `ending` program and of programs
    /// that have already ended. Returns whether the `ending` program had any orphans, since their children
    /// may be adopted next.
    fn sweep(&mut self, ending: Option<u64>) -> bool {
        let list = ORPHAN_LIST.get().and_then(|list| fs::read_to_string(list).ok()).unwrap_or_default();
        let mut had_any = false;
        for orphan in list.split_whitespace().filter_map(|id| Pid::from_raw(id.parse().ok()?)) {
            let id = orphan.as_raw_nonzero().get();
            if self.programs.values().any(|program| program.leader == Some(orphan))
                || super::workspace::is_watchdog(id)
            {
                continue;
            }
            let owner = self.orphans.get(&id).copied().unwrap_or_else(|| self.owner_of(orphan));
            let candidates = match owner {
                Owner::RunningProgram(serial) => serial..serial.saturating_add(1),
                Owner::Before(serial) => 0..serial,
            };
            let is_unwanted =
                self.programs.range(candidates.clone()).all(|(&serial, _)| Some(serial) == ending);
            had_any |= is_unwanted && ending.is_some_and(|ending| candidates.contains(&ending));
            if let Some((_, usage)) = try_wait(id) {
                self.orphans.remove(&id);
                let mut possible_owners = self.programs.range_mut(candidates);
                if let (Some((_, program)), None) = (possible_owners.next(), possible_owners.next()) {
                    program.usage.add(usage);
                }
            } else {
                self.orphans.insert(id, owner);
                if is_unwanted {
                    let _ = kill_process(orphan, Signal::KILL);
                }
            }
        }
        had_any
    }
}

/// Collects the adopted processes that have ended, each of which takes up a process id until then.
pub(super) fn collect_orphans() {
    lock(&CHILDREN).sweep(None);
}

/// Collects the child `id` if it has ended. This calls `wait4`, since the standard library does not report
/// the resources that a child has used.
#[expect(unsafe_code)]
fn try_wait(id: i32) -> Option<(ExitStatus, Usage)> {
    let mut status = 0;
    // SAFETY: `rusage` holds only integers, so zeros are valid, and both pointers outlive the call.
    let (found, usage) = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::wait4(id, &raw mut status, libc::WNOHANG, &raw mut usage), usage)
    };
    let duration = |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    let usage = Usage {
        cpu: duration(usage.ru_utime) + duration(usage.ru_stime),
        peak_bytes: usage.ru_maxrss as u64 * unit,
    };
    (found > 0).then(|| (ExitStatus::from_raw(status), usage))
}

/// The processes of one program.
pub(super) struct Group {
    serial: u64,
    pub(super) id: Pid,
    pub(super) leader: Pid,
    /// A file that becomes readable when the leader ends, on systems that offer one.
    pub(super) exit_notice: Option<OwnedFd>,
    status: Option<ExitStatus>,
}

impl Group {
    pub(super) fn spawn(command: &mut Command, workspace: &str) -> io::Result<(Self, std::process::Child)> {
        let serial = NEXT_SERIAL.fetch_add(1, Relaxed);
        // The program is listed before it starts, since it can leave an orphan as soon as it runs.
        let program =
            RunningProgram { group: rustix::process::getpid(), leader: None, usage: Usage::default() };
        lock(&CHILDREN).programs.insert(serial, program);
        let spawned = command.env(MARKER, format!("{workspace}/{serial}")).process_group(0).spawn();
        let process = spawned.inspect_err(|_| {
            lock(&CHILDREN).programs.remove(&serial);
        })?;
        let id = Pid::from_child(&process);
        let mut group = Self { serial, id, leader: id, exit_notice: None, status: None };
        group.follow(id);
        Ok((group, process))
    }

    /// Makes `leader` the program's first process. The program counts as ended when that process ends.
    pub(super) fn follow(&mut self, leader: Pid) {
        self.leader = leader;
        self.update(|program| (program.group, program.leader) = (self.id, Some(leader)));
        #[cfg(target_os = "linux")]
        {
            self.exit_notice = rustix::process::pidfd_open(leader, rustix::process::PidfdFlags::empty()).ok();
        }
    }

    fn update(&self, change: impl FnOnce(&mut RunningProgram)) {
        lock(&CHILDREN).programs.get_mut(&self.serial).map(change);
    }

    pub(super) fn exit_status(&mut self) -> Option<ExitStatus> {
        if self.status.is_none() {
            let (status, usage) = try_wait(self.leader.as_raw_nonzero().get())?;
            self.update(|program| {
                program.leader = None;
                program.usage.add(usage);
            });
            (self.status, self.exit_notice) = (Some(status), None);
        }
        self.status
    }

    /// Kills the remaining processes, and returns the resources that the whole program has used.
    pub(super) fn end(mut self) -> Usage {
        let _ = kill_process_group(self.id, Signal::KILL);
        if self.status.is_none() {
            let _ = kill_process(self.leader, Signal::KILL);
        }
        // The wait is bounded, since a process that hangs on a disk cannot die. Such a process is collected
        // later, as an orphan.
        let deadline = clock::now() + TIME_TO_DRAIN;
        while (self.exit_status().is_none() || lock(&CHILDREN).sweep(Some(self.serial)))
            && clock::now() < deadline
        {
            std::thread::sleep(SHORT_POLL_INTERVAL);
        }
        lock(&CHILDREN).programs.remove(&self.serial).map(|program| program.usage).unwrap_or_default()
    }
}
