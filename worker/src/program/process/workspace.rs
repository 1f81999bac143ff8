//! The private folders and the processes of one thread's programs, none of which outlives the worker.

use std::cell::{Cell, RefCell};
use std::fs::Permissions;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use rustix::process::Pid;
use tempfile::TempDir;

use super::group::MARKER;
use crate::lock;

/// The script that cleans up after a workspace. It reads the process groups of the running programs until the
/// worker's end of the pipe closes, which happens even on SIGKILL. Then it kills those groups, their
/// descendants and every process that carries the marker, stopping each process first so that it cannot fork.
/// Finally it removes the workspace's folder.
const WATCHDOG_SCRIPT: &str = r#"trap '' TERM INT HUP
while read -r line; do ids=$line; done
end() {
  kill -s STOP "$1"
  for child in $(cat /proc/"$1"/task/*/children); do end "$child"; done
  kill -s KILL "$1"
}
for id in $ids; do end "$id"; kill -s KILL -- "-$id"; done
for round in 1 2 3 4 5; do
  found=$(grep -lszF "$2" /proc/[0-9]*/environ)
  [ -n "$found" ] || break
  for path in $found; do path=${path#/proc/}; end "${path%/environ}"; done
done
rm -rf -- "$1" || { chmod -R u+rwx -- "$1"; rm -rf -- "$1"; }"#;

/// The process ids of the watchdogs of all open workspaces.
static WATCHDOGS: Mutex<Vec<u32>> = Mutex::new(Vec::new());

/// Returns whether any thread has yet to end its programs.
pub(crate) fn any_is_open() -> bool {
    !lock(&WATCHDOGS).is_empty()
}

pub(super) fn is_watchdog(process: i32) -> bool {
    lock(&WATCHDOGS).contains(&process.cast_unsigned())
}

pub(super) struct Workspace {
    watchdog: RefCell<Child>,
    /// The folder that holds the private folders. It is removed when the workspace is dropped.
    _folder: TempDir,
    /// A name that no other workspace on the machine has.
    pub(super) name: String,
    root: PathBuf,
    paths_made: Cell<u64>,
    running: RefCell<Vec<Pid>>,
    /// Whether a script that ran in place has been edited, so that its task must run again.
    pub(super) has_seen_edit: Cell<bool>,
}

impl Workspace {
    pub(super) fn new() -> Result<Self, String> {
        let parent = std::env::temp_dir();
        // The message gives only the kind of error, since tempfile's message has the folder's random name.
        let folder = tempfile::Builder::new()
            .prefix("snr-command-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir();
        let folder = folder.map_err(|error| {
            format!(
                "cannot make a private folder in {}: {}; set TMPDIR to a folder that exists on the worker",
                parent.display(),
                error.kind()
            )
        })?;
        let name =
            format!("{}-{}", std::process::id(), folder.path().file_name().unwrap_or_default().display());
        let watchdog = Command::new("/bin/sh")
            .args(["-c", WATCHDOG_SCRIPT, "snr-watchdog"])
            .arg(folder.path())
            .arg(format!("{MARKER}={name}/"))
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        let watchdog = watchdog.map_err(|error| format!("cannot start /bin/sh: {error}"))?;
        let root = std::path::absolute(folder.path()).unwrap_or_else(|_| folder.path().to_owned());
        lock(&WATCHDOGS).push(watchdog.id());
        Ok(Self {
            watchdog: watchdog.into(),
            _folder: folder,
            name,
            root,
            has_seen_edit: false.into(),
            paths_made: 0.into(),
            running: RefCell::default(),
        })
    }

    /// Returns an unused path for a private folder.
    pub(super) fn new_path(&self) -> PathBuf {
        self.paths_made.update(|made| made + 1);
        self.root.join(format!("{}.d", self.paths_made.get()))
    }

    /// Tells the watchdog to end this process group if the worker is killed.
    pub(super) fn watch(&self, group: Pid) {
        self.running.borrow_mut().push(group);
        self.tell_watchdog();
    }

    /// Tells the watchdog to forget a group that has ended, since another group may get the same id.
    pub(super) fn forget(&self, group: Pid) {
        self.running.borrow_mut().retain(|&id| id != group);
        self.tell_watchdog();
    }

    fn tell_watchdog(&self) {
        let line =
            self.running.borrow().iter().map(|id| format!("{} ", id.as_raw_nonzero())).collect::<String>()
                + "\n";
        if let Some(pipe) = &mut self.watchdog.borrow_mut().stdin {
            let _ = pipe.write_all(line.as_bytes());
        }
    }

    /// Replaces each private folder's path in `text` with `.`, so that an error reads the same from any
    /// folder.
    pub(super) fn without_folders(&self, text: &str) -> String {
        let spellings = [self.root.canonicalize().unwrap_or_else(|_| self.root.clone()), self.root.clone()];
        spellings.iter().fold(text.to_owned(), |text, root| {
            let root = format!("{}/", root.display());
            let mut parts = text.split(&root);
            let first = parts.next().unwrap_or_default().to_owned();
            parts.fold(first, |text, part| {
                let after_number = part.trim_start_matches(|c: char| c.is_ascii_digit());
                text + "." + after_number.strip_prefix(".d").unwrap_or(after_number)
            })
        })
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        // `wait` first closes the watchdog's pipe, which makes the watchdog clean up and exit.
        let watchdog = self.watchdog.get_mut();
        let _ = watchdog.wait();
        lock(&WATCHDOGS).retain(|&id| id != watchdog.id());
    }
}
