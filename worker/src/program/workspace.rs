//! The private folders and the processes of one thread's programs, none of which outlives the worker.

use std::cell::{Cell, RefCell};
use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};

use tempfile::TempDir;

/// Every process of a workspace inherits this variable, whichever group or session it moves to.
const MARKER: &str = "SNR_PROGRAM_ID";

/// Reads the ids of the running programs until the worker's end of the pipe closes, which happens
/// even on SIGKILL. Then it kills them, their descendants and all that carry the marker, stopping
/// each first so that it cannot fork, and removes the folder.
const WATCHDOG_SCRIPT: &str = r#"trap '' TERM INT HUP
while read -r line; do ids=$line; done
end() {
  kill -s STOP "$1"
  for child in $(cat /proc/"$1"/task/*/children); do end "$child"; done
  kill -s KILL "$1"
}
for id in $ids; do end "$id"; kill -s KILL -- "-$id"; done
for round in 1 2 3 4 5; do
  found=$(grep -lsxzF "$2" /proc/[0-9]*/environ)
  [ -n "$found" ] || break
  for path in $found; do path=${path#/proc/}; end "${path%/environ}"; done
done
rm -rf -- "$1" || { chmod -R u+rwx -- "$1"; rm -rf -- "$1"; }"#;

static OPEN: AtomicUsize = AtomicUsize::new(0);

/// Whether any thread has yet to end its programs.
pub(crate) fn any_is_open() -> bool {
    OPEN.load(Ordering::SeqCst) > 0
}

pub(super) struct Workspace {
    watchdog: RefCell<Child>,
    folder: TempDir,
    root: PathBuf,
    paths_made: Cell<u64>,
    running: RefCell<Vec<u32>>,
}

impl Workspace {
    pub(super) fn new() -> Result<Self, String> {
        let parent = std::env::temp_dir();
        // The cause alone: tempfile's own message has the folder's random name.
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
        let watchdog = Command::new("/bin/sh")
            .args(["-c", WATCHDOG_SCRIPT, "snr-watchdog"])
            .arg(folder.path())
            .arg(format!("{MARKER}={}", marker(folder.path())))
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        let watchdog = watchdog.map_err(|error| format!("cannot start /bin/sh: {error}"))?;
        let root = std::path::absolute(folder.path()).unwrap_or_else(|_| folder.path().to_owned());
        OPEN.fetch_add(1, Ordering::SeqCst);
        Ok(Self {
            watchdog: watchdog.into(),
            folder,
            root,
            paths_made: 0.into(),
            running: RefCell::default(),
        })
    }

    /// A place for a private folder.
    pub(super) fn new_path(&self) -> PathBuf {
        self.paths_made.update(|made| made + 1);
        self.root.join(format!("{}.d", self.paths_made.get()))
    }

    /// Starts a process in a group of its own.
    pub(super) fn spawn(&self, command: &mut Command) -> io::Result<Child> {
        let child = command.env(MARKER, marker(self.folder.path())).process_group(0).spawn()?;
        self.running.borrow_mut().push(child.id());
        self.tell_watchdog();
        Ok(child)
    }

    /// For a process that has ended, whose id may now go to another.
    pub(super) fn forget(&self, process: u32) {
        self.running.borrow_mut().retain(|&id| id != process);
        self.tell_watchdog();
    }

    fn tell_watchdog(&self) {
        let line = self.running.borrow().iter().map(|id| format!("{id} ")).collect::<String>() + "\n";
        if let Some(pipe) = &mut self.watchdog.borrow_mut().stdin {
            let _ = pipe.write_all(line.as_bytes());
        }
    }

    /// Kills all its processes, and removes its folders.
    pub(super) fn end_all(&self) {
        // Waiting closes the pipe first.
        let _ = self.watchdog.borrow_mut().wait();
    }

    /// Writes `.` for each private folder, so that the same error reads the same from any of them.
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

fn marker(folder: &Path) -> String {
    format!("{}-{}", std::process::id(), folder.file_name().unwrap_or_default().display())
}

impl Drop for Workspace {
    fn drop(&mut self) {
        self.end_all();
        OPEN.fetch_sub(1, Ordering::SeqCst);
    }
}
