//! Shows that a folder is in use where locks do not reach from one node to another.
//!
//! A file has the holder's host and process, and a count that keeps rising. Others watch it change,
//! so that no two clocks are compared.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::process::{Pid, test_kill_process};

const INTERVAL: Duration = Duration::from_millis(250);
/// A file that stays the same for this long was left by a process that was killed.
const TIME_TO_CHANGE: Duration = Duration::from_secs(3);
/// No clock is this far off, so an older file is not worth watching.
const OLDEST: Duration = Duration::from_secs(3600);

#[derive(Debug)]
pub(crate) struct Heartbeat {
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

fn host() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

/// Opened each time, since NFS sends what was written only on closing.
fn write(path: &Path, count: u64) {
    let line = format!("{count:020} {} {}\n", std::process::id(), host());
    let file = OpenOptions::new().write(true).create(true).truncate(count == 0).open(path);
    let _ = file.and_then(|mut file| file.write_all(line.as_bytes()));
}

impl Heartbeat {
    pub(crate) fn start(path: PathBuf) -> Self {
        write(&path, 0);
        let (stop, stopped) = mpsc::channel();
        let beat = move || {
            let mut count = 0;
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                count += 1;
                write(&path, count);
            }
            let _ = fs::remove_file(&path);
        };
        Self { stop, thread: std::thread::Builder::new().name("heartbeat".to_owned()).spawn(beat).ok() }
    }
}

impl Drop for Heartbeat {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Whether some process keeps the file at `path` changing.
pub(crate) fn is_alive(path: &Path) -> bool {
    let Ok(first) = fs::read_to_string(path) else { return false };
    let age = fs::metadata(path).and_then(|file| file.modified()).ok().and_then(|time| time.elapsed().ok());
    if age > Some(OLDEST) || has_ended_here(&first) {
        return false;
    }
    let started = Instant::now();
    while started.elapsed() < TIME_TO_CHANGE {
        std::thread::sleep(INTERVAL / 10);
        match fs::read_to_string(path) {
            Ok(now) if now == first => {}
            now => return now.is_ok(),
        }
    }
    false
}

fn has_ended_here(line: &str) -> bool {
    let [_, process, own_host] = line.trim_end().splitn(3, ' ').collect::<Vec<_>>()[..] else { return false };
    let process = process.parse().ok().filter(|&id: &i32| id > 0).and_then(Pid::from_raw);
    own_host == host()
        && process.is_some_and(|process| test_kill_process(process) == Err(rustix::io::Errno::SRCH))
}
