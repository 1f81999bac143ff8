//! Starts a program in its private folder.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::process::Command;
use std::rc::Rc;
use std::time::Duration;

use snr_core::Failure;

use super::child::{Child, ChildError};
use super::folder::PrivateFolder;
use super::group::adopts_orphans;
use super::workspace::Workspace;
use crate::program::diagnosis::{self, CRLF_HINT, FILES_HINT};
use crate::program::launch::{Contents, Launch};

/// The command that starts a program whose memory is measured. On Linux, a process's peak memory starts from
/// that of the process that spawned it, so a small program would seem as large as the worker. A shell
/// therefore spawns the process, which prints its id and becomes the program once the worker has adopted it
/// and sent a line.
pub(super) const RELAY: [&str; 4] =
    ["/bin/sh", "-c", r#"/bin/sh -c "$0" sh "$@"; exit"#, r#"echo $$; read -r _; exec "$@""#];
/// The most attempts to start a busy executable. A file that has just been written can still be open in a
/// process that another thread is starting.
const BUSY_ATTEMPTS: u32 = 100;
const BUSY_PAUSE: Duration = Duration::from_millis(5);

/// What a worker gives all its programs.
#[derive(Clone)]
pub(crate) struct Surroundings {
    /// Whether the programs' standard error is copied to the worker's.
    pub(crate) shows_stderr: bool,
    /// The variables that are added to the programs' environment.
    pub(crate) variables: Vec<(&'static str, String)>,
}

/// The state that is needed to start the programs of one thread.
pub(in crate::program) struct Starter {
    workspace: Rc<Workspace>,
    pub(in crate::program) contents: Contents,
    surroundings: Surroundings,
    /// Whether scripts outside the spec's folder run in place. After an edit to one, copies run instead.
    may_run_in_place: bool,
}

impl Starter {
    pub(in crate::program) fn new(
        surroundings: Surroundings,
        may_run_in_place: bool,
    ) -> Result<Self, String> {
        Ok(Self {
            workspace: Rc::new(Workspace::new()?),
            contents: Contents::new(),
            surroundings,
            may_run_in_place,
        })
    }

    pub(in crate::program) fn new_folder(&self) -> PrivateFolder {
        PrivateFolder::new(self.workspace.new_path())
    }

    pub(in crate::program) fn has_seen_edit(&self) -> bool {
        self.workspace.has_seen_edit.get()
    }

    /// Builds a task's error from its `cause`, any `point`, and the `tail` of the program's standard error.
    pub(in crate::program) fn failure(&self, cause: String, point: &[f64], tail: &str) -> Failure {
        Failure::Other(self.workspace.without_folders(&diagnosis::in_full(cause, point, tail)))
    }

    /// Prepares `folder` and starts the program in it, with `last_arguments` after those of `launch`.
    pub(in crate::program) fn start(
        &self,
        launch: &Launch,
        folder: &mut PrivateFolder,
        slot: usize,
        last_arguments: impl IntoIterator<Item = OsString>,
    ) -> Result<Child, ChildError> {
        let is_relayed = launch.measures_memory && cfg!(target_os = "linux");
        if is_relayed && !adopts_orphans() {
            return Err(ChildError::CannotStart(
                "cannot measure memory, since this worker cannot adopt processes".to_owned(),
            ));
        }
        let relay = if is_relayed { &RELAY[..] } else { &[] };
        let own =
            folder.prepare(launch, &self.contents, self.may_run_in_place).map_err(ChildError::CannotStart)?;
        let mut line = relay.iter().map(OsString::from).chain(own).chain(last_arguments);
        let program =
            line.next().ok_or_else(|| ChildError::CannotStart("the command is empty".to_owned()))?;
        let mut command = Command::new(&program);
        command.args(line).current_dir(&folder.path).env("SNR_SLOT", slot.to_string());
        command.envs(self.surroundings.variables.iter().cloned());
        let mut attempts = 0;
        loop {
            attempts += 1;
            match Child::spawn(&mut command, &self.workspace, is_relayed) {
                Ok(mut child) => {
                    child.scripts = folder.scripts.clone();
                    if self.surroundings.shows_stderr {
                        child.stderr.copies.push(Box::new(io::stderr()));
                    }
                    return Ok(child);
                }
                Err(error)
                    if error.kind() == io::ErrorKind::ExecutableFileBusy && attempts < BUSY_ATTEMPTS =>
                {
                    std::thread::sleep(BUSY_PAUSE)
                }
                Err(error) => {
                    let cause = why_not_started(Path::new(&program), &error);
                    return Err(ChildError::CannotStart(format!(
                        "cannot start {:?}: {cause}",
                        launch.name()
                    )));
                }
            }
        }
    }
}

/// Explains why `program` could not be started. The system's error is not enough, since it also says "No such
/// file" when a script's interpreter is missing.
fn why_not_started(program: &Path, error: &io::Error) -> String {
    let mut start = Vec::new();
    let exists = program.is_absolute()
        && File::open(program).and_then(|file| file.take(256).read_to_end(&mut start)).is_ok();
    let first_line = String::from_utf8_lossy(start.split(|&byte| byte == b'\n').next().unwrap_or_default());
    match (error.kind(), first_line.strip_prefix("#!")) {
        (_, Some(line)) if line.ends_with('\r') => CRLF_HINT.to_owned(),
        (io::ErrorKind::NotFound, Some(line)) => {
            format!("its interpreter, {}, does not exist on the worker", line.trim())
        }
        (io::ErrorKind::NotFound, None) if !program.is_absolute() => {
            format!("{error}: it is not on the worker's PATH")
        }
        (io::ErrorKind::NotFound, None) if !exists => format!("{error}; {FILES_HINT}"),
        (_, None) if exists && !start.starts_with(b"\x7fELF") => {
            format!("{error}; a script needs a first line such as #!/bin/sh, or its interpreter in `command`")
        }
        _ => error.to_string(),
    }
}
