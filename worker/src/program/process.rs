//! A program's process and private folder, neither of which outlives the worker.

use std::fs::{self, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};
use snr_core::Id;
use snr_core::param::ProgramFile;
use tempfile::TempDir;

/// Waits for the worker's end of a pipe to close, which happens even on SIGKILL, and then cleans up.
/// It leads the program's process group, so the program's children are killed too. It is also sent the
/// program's process id, in case the program starts a group of its own.
const WATCHDOG_SCRIPT: &str =
    r#"trap '' TERM INT HUP; read -r id; read -r _; kill -s KILL -- "-$id"; rm -rf -- "$1"; kill -s KILL 0"#;

/// How a program is started. A running program is reused for a task with an equal `Launch`.
#[derive(PartialEq)]
pub(crate) struct Launch {
    pub(crate) arguments: Vec<String>,
    pub(crate) files: Vec<ProgramFile>,
}

struct Watchdog(Child);

impl Drop for Watchdog {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
        let _ = self.0.wait();
    }
}

pub(super) struct Process {
    pub(super) child: Child,
    _watchdog: Watchdog,
    _folder: TempDir,
}

impl Process {
    pub(super) fn start(launch: &Launch, contents: &[Vec<u8>]) -> io::Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix("snr-command-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir()?;
        let mut watchdog = Command::new("/bin/sh");
        watchdog.args(["-c", WATCHDOG_SCRIPT, "snr-janitor"]).arg(folder.path()).process_group(0);
        let watchdog =
            Watchdog(watchdog.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
        for (file, content) in launch.files.iter().zip(contents) {
            write_file(folder.path(), file, content)?;
        }
        let (name, arguments) = launch.arguments.split_first().ok_or(io::ErrorKind::InvalidInput)?;
        let is_own_file = name.contains('/') || launch.files.iter().any(|file| file.name == *name);
        let mut command =
            Command::new(if is_own_file { folder.path().join(name) } else { PathBuf::from(name) });
        command.args(arguments).current_dir(folder.path()).process_group(watchdog.0.id() as i32);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let child = spawn_when_free(&mut command)?;
        let id_sent = watchdog.0.stdin.as_ref().map_or(Ok(()), |mut pipe| writeln!(pipe, "{}", child.id()));
        let process = Self { child, _watchdog: watchdog, _folder: folder };
        id_sent.map(|()| process)
    }

    pub(super) fn exit_within(&mut self, timeout: Duration) -> Option<ExitStatus> {
        let start = Instant::now();
        loop {
            match self.child.try_wait() {
                Ok(None) if start.elapsed() < timeout => sleep(Duration::from_millis(2)),
                status => return status.ok().flatten(),
            }
        }
    }

    /// Says why the program's pipes have closed.
    pub(super) fn describe_end(&mut self) -> String {
        let Some(status) = self.exit_within(Duration::from_secs(1)) else {
            return "the program closed its input or output before it had answered".to_owned();
        };
        // A scheduler that pre-empts a job signals all its processes. If the worker is about to be
        // signalled too, it exits during this pause and no error is recorded for the task.
        let was_signalled =
            matches!((status.signal(), status.code()), (Some(9 | 15), _) | (_, Some(137 | 143)));
        sleep(Duration::from_millis(if was_signalled { 1000 } else { 200 }));
        format!("the program ended ({status}) before it had answered")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn write_file(folder: &Path, file: &ProgramFile, content: &[u8]) -> io::Result<()> {
    if !ProgramFile::is_safe_name(&file.name) || Id::of_file(content) != file.content {
        return Err(io::Error::other(format!(
            "the file {:?} is damaged or leads out of the working folder",
            file.name
        )));
    }
    let path = folder.join(&file.name);
    fs::create_dir_all(path.parent().unwrap_or(folder))?;
    OpenOptions::new().write(true).create_new(true).mode(0o700).open(path)?.write_all(content)
}

/// Retries while the executable is busy: a file just written can still be open in a process that
/// another thread is starting.
fn spawn_when_free(command: &mut Command) -> io::Result<Child> {
    for _ in 0..100 {
        match command.spawn() {
            Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy => {
                sleep(Duration::from_millis(5))
            }
            spawned => return spawned,
        }
    }
    command.spawn()
}
