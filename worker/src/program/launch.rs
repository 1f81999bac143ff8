//! How a task's program is started: its arguments, its files and its environment.

use std::ffi::OsString;
use std::fs::{self, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use snr_core::Id;
use snr_core::input::expand_home;
use snr_core::param::{Param, ProgramFile};
use snr_proto::Task;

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

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lifetime {
    Worker,
    Task,
    Point,
}

/// Tasks with equal launches may share a process.
#[derive(PartialEq)]
pub(crate) struct Launch {
    pub(super) arguments: Vec<String>,
    /// With the instance, if the task has one.
    pub(crate) files: Vec<ProgramFile>,
    pub(super) lifetime: Lifetime,
    pub(super) answer_prefix: Option<String>,
    pub(super) prints_dimension: bool,
}

impl Launch {
    pub(crate) fn of(task: &Task) -> Self {
        let params = &task.params;
        let instance = task.instance.zip(task.file_name.as_deref());
        let instance = instance.map(|(instance, name)| ProgramFile {
            name: format!(".instance/{name}"),
            content: instance.id(),
        });
        Self {
            arguments: params.arguments_on(instance.as_ref().map(|file| file.name.as_str()), task.seed),
            files: params.files().iter().cloned().chain(instance).collect(),
            lifetime: match () {
                () if params.is(Param::Lifetime, "task") => Lifetime::Task,
                () if params.is(Param::Lifetime, "point") => Lifetime::Point,
                () => Lifetime::Worker,
            },
            answer_prefix: params.get(Param::AnswerPrefix).map(ToString::to_string),
            prints_dimension: params.is(Param::Dimension, "program"),
        }
    }

    pub(super) fn name(&self) -> &str {
        self.arguments.first().map_or("", String::as_str)
    }

    /// Makes a private folder. `contents` go with `files`.
    pub(super) fn install(
        &self,
        contents: &[Arc<[u8]>],
        workspace: &mut Workspace,
    ) -> Result<Installation, String> {
        let failed = |error: io::Error| {
            format!("cannot put the files of {:?} into a private folder: {error}", self.name())
        };
        let folder = workspace.new_folder().map_err(failed)?;
        let mut arguments: Vec<OsString> =
            self.arguments.iter().map(|argument| expand_argument(argument)).collect();
        for ((file, content), number) in self.files.iter().zip(contents).zip(0..) {
            if Id::of_file(content) != file.content
                || !file.is_external() && !ProgramFile::is_safe_name(&file.name)
            {
                return Err(format!(
                    "the file {:?} is damaged or leads out of the working folder",
                    file.name
                ));
            }
            let path = expand_home(Path::new(&file.name));
            if !file.is_external() {
                write_file(&folder.join(&file.name), content).map_err(failed)?;
            } else if fs::read(&path).ok().as_deref() != Some(content) {
                // The task's id promises this content, so the stored copy runs instead.
                let copy =
                    folder.join(format!(".external/{number}")).join(path.file_name().unwrap_or_default());
                write_file(&copy, content).map_err(failed)?;
                arguments
                    .iter_mut()
                    .filter(|argument| **argument == path)
                    .for_each(|argument| *argument = copy.clone().into());
            }
        }
        let is_own_file = self.name().contains('/') || self.files.iter().any(|file| file.name == self.name());
        if let Some(program) = arguments.first_mut().filter(|_| is_own_file) {
            *program = folder.join(&*program).into();
        }
        Ok(Installation { installed: entries(&folder).collect(), folder, arguments })
    }
}

fn expand_argument(argument: &str) -> OsString {
    if argument.starts_with("~/") { expand_home(Path::new(argument)).into() } else { argument.into() }
}

fn write_file(path: &Path, content: &[u8]) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    OpenOptions::new().write(true).create_new(true).mode(0o700).open(path)?.write_all(content)
}

/// A private folder with a program's files. It is removed when this is dropped.
pub(super) struct Installation {
    folder: PathBuf,
    arguments: Vec<OsString>,
    /// What the folder had before any process ran in it.
    installed: Vec<PathBuf>,
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

impl Installation {
    /// Otherwise a process could read the output file of the one before it.
    pub(super) fn remove_leftovers(&self) {
        for path in entries(&self.folder).filter(|path| !self.installed.contains(path)) {
            let _ = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
        }
    }

    pub(super) fn spawn(&self, launch: &Launch, workspace: &mut Workspace) -> Result<Child, String> {
        let (program, arguments) = self.arguments.split_first().ok_or("the command is empty")?;
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(&self.folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        // Tasks already fill the cores.
        let is_unset = |name: &&str| std::env::var_os(name).is_none();
        let openmp = OPENMP_THREADS.into_iter().filter(|_| is_unset(&OPENMP_THREADS[0]));
        command.envs(openmp.chain(OTHER_THREADS).filter(is_unset).map(|name| (name, "1")));
        let mut spawned = workspace.spawn(&mut command);
        // A file just written can still be open in a process that another thread is starting.
        for _ in 0..100 {
            if !spawned.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::ExecutableFileBusy) {
                break;
            }
            std::thread::sleep(Duration::from_millis(5));
            spawned = workspace.spawn(&mut command);
        }
        spawned.map_err(|error| {
            format!("cannot start {:?}: {}", launch.name(), why_not_started(Path::new(program), &error))
        })
    }
}

impl Drop for Installation {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}

/// The system says "No such file" also when it is the script's interpreter that is missing.
fn why_not_started(program: &Path, error: &io::Error) -> String {
    let mut start = Vec::new();
    let exists = program.is_absolute()
        && fs::File::open(program).and_then(|file| file.take(256).read_to_end(&mut start)).is_ok();
    let first_line = String::from_utf8_lossy(start.split(|&byte| byte == b'\n').next().unwrap_or_default());
    match (error.kind(), first_line.strip_prefix("#!")) {
        (_, Some(line)) if line.ends_with('\r') => super::diagnosis::CRLF_HINT.to_owned(),
        (io::ErrorKind::NotFound, Some(line)) => {
            format!("its interpreter, {}, does not exist on the worker", line.trim())
        }
        (io::ErrorKind::NotFound, None) if !program.is_absolute() => {
            format!("{error}: it is not on the worker's PATH")
        }
        (io::ErrorKind::NotFound, None) if !exists => format!("{error}; {}", super::diagnosis::FILES_HINT),
        (_, None) if exists && !start.starts_with(b"\x7fELF") => {
            format!("{error}; a script needs a first line such as #!/bin/sh, or its interpreter in `command`")
        }
        _ => error.to_string(),
    }
}
