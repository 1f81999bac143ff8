//! Starts a program in its private folder.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::time::Duration;

use super::child::Child;
use super::diagnosis::{CRLF_HINT, FILES_HINT};
use super::folder::PrivateFolder;
use super::launch::{Contents, Launch};
use super::workspace::Workspace;

/// The libraries that follow `OMP_NUM_THREADS` unless their own variable is set.
const OPENMP_THREADS: [&str; 5] =
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "NUMEXPR_NUM_THREADS"];
const OTHER_THREADS: [&str; 5] = [
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "POLARS_MAX_THREADS",
    "JULIA_NUM_THREADS",
];
/// A file just written can still be open in a process that another thread is starting.
const BUSY_ATTEMPTS: u32 = 100;
const BUSY_PAUSE: Duration = Duration::from_millis(5);

/// What all the programs of one thread are started with.
pub(super) struct Starter {
    pub(super) workspace: Rc<Workspace>,
    pub(super) contents: Contents,
    pub(super) shows_stderr: bool,
}

impl Starter {
    pub(super) fn new_folder(&self) -> PrivateFolder {
        PrivateFolder::new(self.workspace.new_path())
    }

    /// `last_arguments` follow those of `launch`.
    pub(super) fn start(
        &self,
        launch: &Launch,
        folder: &mut PrivateFolder,
        slot: usize,
        last_arguments: impl IntoIterator<Item = OsString>,
    ) -> Result<Child, String> {
        let line = folder.prepare(launch, &self.contents)?;
        let (program, arguments) = line.split_first().ok_or("the command is empty")?;
        let mut command = Command::new(program);
        command
            .args(arguments)
            .args(last_arguments)
            .current_dir(&folder.path)
            .env("SNR_SLOT", slot.to_string());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        // Tasks already fill the cores.
        let is_unset = |name: &&str| std::env::var_os(name).is_none();
        let openmp = if is_unset(&OPENMP_THREADS[0]) { &OPENMP_THREADS[..] } else { &[] };
        command.envs(openmp.iter().copied().chain(OTHER_THREADS).filter(is_unset).map(|name| (name, "1")));
        let mut attempts = 0;
        loop {
            attempts += 1;
            match Child::spawn(&mut command, &self.workspace, self.shows_stderr) {
                Ok(child) => return Ok(child),
                Err(error)
                    if error.kind() == io::ErrorKind::ExecutableFileBusy && attempts < BUSY_ATTEMPTS =>
                {
                    std::thread::sleep(BUSY_PAUSE)
                }
                Err(error) => {
                    let cause = why_not_started(Path::new(program), &error);
                    return Err(format!("cannot start {:?}: {cause}", launch.name()));
                }
            }
        }
    }
}

/// The system says "No such file" also when it is the script's interpreter that is missing.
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
