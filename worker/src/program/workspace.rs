//! The private folders and the processes of one thread's programs, none of which outlives the worker.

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
    watchdog: Child,
    folder: TempDir,
    folders_made: u64,
    running: Vec<u32>,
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
        OPEN.fetch_add(1, Ordering::SeqCst);
        Ok(Self { watchdog, folder, folders_made: 0, running: Vec::new() })
    }

    pub(super) fn new_folder(&mut self) -> io::Result<PathBuf> {
        self.folders_made += 1;
        let path = std::path::absolute(self.folder.path().join(format!("{}.d", self.folders_made)))?;
        std::fs::create_dir(&path).map(|()| path)
    }

    /// Starts a process in a group of its own.
    pub(super) fn spawn(&mut self, command: &mut Command) -> io::Result<Child> {
        let child = command.env(MARKER, marker(self.folder.path())).process_group(0).spawn()?;
        self.running.push(child.id());
        self.tell_watchdog();
        Ok(child)
    }

    /// For a process that has ended, whose id may now go to another.
    pub(super) fn forget(&mut self, process: u32) {
        self.running.retain(|&id| id != process);
        self.tell_watchdog();
    }

    fn tell_watchdog(&mut self) {
        let line = self.running.iter().map(|id| format!("{id} ")).collect::<String>() + "\n";
        self.watchdog.stdin.iter_mut().for_each(|pipe| drop(pipe.write_all(line.as_bytes())));
    }

    /// Writes `.` for each private folder, so that the same error reads the same from any of them.
    pub(super) fn without_folders(&self, text: &str) -> String {
        let root = std::path::absolute(self.folder.path()).unwrap_or_default();
        let spellings = [root.canonicalize().unwrap_or_else(|_| root.clone()), root];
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
        // Waiting closes the pipe first.
        let _ = self.watchdog.wait();
        OPEN.fetch_sub(1, Ordering::SeqCst);
    }
}
