//! A program's private folder. Before each process starts, the folder is reset to the files that were sent.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::fs::{self, Metadata, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use snr_core::Id;
use snr_core::input::expand_home;
use snr_core::param::ProgramFile;

use crate::program::launch::{Contents, Launch};

/// Installed files are dated this far back, so that a change within the clock's resolution still shows.
const AGE: Duration = Duration::from_secs(2);

/// The parts of a file's metadata that show whether the file has changed.
#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    inode: u64,
    size: u64,
    mode: u32,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl From<Metadata> for Stamp {
    fn from(file: Metadata) -> Self {
        Self {
            inode: file.ino(),
            size: file.size(),
            mode: file.mode(),
            modified: (file.mtime(), file.mtime_nsec()),
            changed: (file.ctime(), file.ctime_nsec()),
        }
    }
}

fn stamp_of(path: &Path) -> Option<Stamp> {
    fs::metadata(path).ok().map(Stamp::from)
}

/// Files by their paths, each with the id of the content that it has for as long as its stamp stays the same.
type Checked = HashMap<PathBuf, (Id, Stamp)>;

/// The scripts that a process runs in place, because they have the content that the task's id promises.
#[derive(Clone, Default)]
pub(super) struct Scripts(Vec<Script>);

#[derive(Clone)]
struct Script {
    path: PathBuf,
    content: Arc<Vec<u8>>,
    /// The file's stamp when it was last seen to hold `content`.
    stamp: Option<Stamp>,
}

impl Scripts {
    /// Returns the first script whose content has changed. A script that was only touched does not count.
    pub(super) fn edited(&mut self) -> Option<&Path> {
        for script in &mut self.0 {
            let stamp = stamp_of(&script.path);
            if stamp.is_none() || stamp != script.stamp {
                if fs::read(&script.path).ok().as_ref() != Some(&script.content) {
                    return Some(&script.path);
                }
                script.stamp = stamp;
            }
        }
        None
    }
}

/// The working folder of a program. The folder is removed when this is dropped.
pub(in crate::program) struct PrivateFolder {
    pub(in crate::program) path: PathBuf,
    installed: Checked,
    /// The scripts that the latest process runs in place.
    pub(super) scripts: Scripts,
}

impl PrivateFolder {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { path, installed: Checked::new(), scripts: Scripts::default() }
    }

    /// Makes the folder hold exactly the files of `launch`, and returns the command line that runs them.
    pub(super) fn prepare(
        &mut self,
        launch: &Launch,
        contents: &Contents,
        may_run_in_place: bool,
    ) -> Result<Vec<OsString>, String> {
        if let Some(file) =
            launch.files.iter().find(|file| !file.is_external() && !ProgramFile::is_safe_name(&file.name))
        {
            return Err(format!("the file {:?} leads out of the working folder", file.name));
        }
        self.scripts = self.scripts_of(launch, contents);
        // Either all scripts run in place or none does, since a script finds its modules beside itself.
        let runs_in_place = may_run_in_place && self.scripts.edited().is_none();
        if !runs_in_place {
            self.scripts = Scripts::default();
        }
        let mut arguments: Vec<_> = launch.arguments.iter().map(|argument| expand(argument)).collect();
        let mut wanted = HashMap::new();
        for file in &launch.files {
            if !file.is_external() {
                wanted.insert(self.path.join(&file.name), file.content);
            } else if !runs_in_place {
                let original = expand_home(Path::new(&file.name));
                let copy = self.copy_of(&original);
                for argument in arguments.iter_mut().filter(|argument| **argument == original) {
                    *argument = copy.clone().into();
                }
                wanted.insert(copy, file.content);
            }
        }
        self.install(&wanted, contents).map_err(|error| {
            format!("cannot put the files of {:?} into a private folder: {error}", launch.name())
        })?;
        let is_own_file =
            launch.name().contains('/') || launch.files.iter().any(|file| file.name == launch.name());
        if is_own_file && let Some(program) = arguments.first_mut() {
            *program = self.path.join(&*program).into();
        }
        Ok(arguments)
    }

    /// Returns whether snr installed the file at `path` and no process has written to it since.
    pub(in crate::program) fn is_as_installed(&self, path: &Path) -> bool {
        self.installed.get(path).is_some_and(|&(_, stamp)| stamp_of(path) == Some(stamp))
    }

    /// Returns the scripts of `launch` that lie outside the spec's folder. A script keeps its stamp from the
    /// previous process, so that it need not be read again.
    fn scripts_of(&self, launch: &Launch, contents: &Contents) -> Scripts {
        let script = |file: &ProgramFile| {
            let (path, content) = (expand_home(Path::new(&file.name)), contents.get(&file.content)?.clone());
            let known = self
                .scripts
                .0
                .iter()
                .find(|known| known.path == path && Arc::ptr_eq(&known.content, &content));
            Some(Script { stamp: known.and_then(|known| known.stamp), path, content })
        };
        Scripts(launch.files.iter().filter(|file| file.is_external()).filter_map(script).collect())
    }

    fn copy_of(&self, original: &Path) -> PathBuf {
        let mut inside = PathBuf::new();
        for part in original.components() {
            match part {
                Component::Normal(name) => inside.push(name),
                Component::ParentDir => drop(inside.pop()),
                _ => {}
            }
        }
        self.path.join(".external").join(inside)
    }

    fn install(&mut self, wanted: &HashMap<PathBuf, Id>, contents: &Contents) -> io::Result<()> {
        self.installed.retain(|path, (content, _)| wanted.get(path) == Some(content));
        let folders = wanted.keys().flat_map(|path| path.ancestors().skip(1)).collect();
        let mut intact = Checked::new();
        fs::create_dir_all(&self.path)?;
        self.remove_changes(&self.path, &folders, &mut intact)?;
        self.installed = intact;
        for (path, id) in wanted {
            if !self.installed.contains_key(path) {
                let content = contents.get(id).ok_or(io::ErrorKind::NotFound)?;
                self.installed.insert(path.clone(), (*id, write_file(path, content)?));
            }
        }
        Ok(())
    }

    /// Removes everything below `folder` that a process added or changed, and records the rest in `intact`.
    fn remove_changes(
        &self,
        folder: &Path,
        folders: &HashSet<&Path>,
        intact: &mut Checked,
    ) -> io::Result<()> {
        fs::set_permissions(folder, Permissions::from_mode(0o700))?;
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (path, found) = (entry.path(), entry.metadata()?);
            if found.is_dir() {
                self.remove_changes(&path, folders, intact)?;
                if !folders.contains(&*path) {
                    fs::remove_dir(&path)?;
                }
            } else if let Some(known) = self.installed.get(&path).filter(|known| known.1 == found.into()) {
                intact.insert(path, *known);
            } else {
                fs::remove_file(&path)?;
            }
        }
        Ok(())
    }
}

impl Drop for PrivateFolder {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}

fn expand(argument: &str) -> OsString {
    if argument.starts_with("~/") { expand_home(Path::new(argument)).into() } else { argument.into() }
}

fn write_file(path: &Path, content: &[u8]) -> io::Result<Stamp> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o700).open(path)?;
    file.write_all(content)?;
    file.set_modified(SystemTime::now() - AGE)?;
    drop(file);
    fs::metadata(path).map(Stamp::from)
}
