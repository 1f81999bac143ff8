//! A program's private folder, which each of its processes finds as the files travelled.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::fs::{self, Metadata, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};
use std::time::{Duration, SystemTime};

use snr_core::Id;
use snr_core::input::expand_home;
use snr_core::param::ProgramFile;

use super::launch::{Contents, Launch};

/// Files are dated this far back, so that a change within the clock's resolution still shows.
const AGE: Duration = Duration::from_secs(2);

/// What changes whenever a file does.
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

/// Files that are known to have some content, as long as their stamps stay.
type Checked = HashMap<PathBuf, (Id, Stamp)>;

/// It is removed when this is dropped.
pub(super) struct PrivateFolder {
    pub(super) path: PathBuf,
    installed: Checked,
    /// The scripts that run where they are, since they have the content that the task's id promises.
    in_place: Checked,
    /// Once a script has been edited, the copies run.
    has_seen_edit: bool,
}

impl PrivateFolder {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { path, installed: Checked::new(), in_place: Checked::new(), has_seen_edit: false }
    }

    /// Leaves just the files of `launch` in it, and returns the command line that runs them.
    pub(super) fn prepare(&mut self, launch: &Launch, contents: &Contents) -> Result<Vec<OsString>, String> {
        if let Some(file) =
            launch.files.iter().find(|file| !file.is_external() && !ProgramFile::is_safe_name(&file.name))
        {
            return Err(format!("the file {:?} leads out of the working folder", file.name));
        }
        let runs_in_place = self.check_in_place(launch, contents);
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

    /// Whether a script that runs in place has changed since it was checked. Its process may have read either text.
    pub(super) fn is_script_edited(&mut self) -> bool {
        let is_edited = self.in_place.iter().any(|(path, &(_, stamp))| stamp_of(path) != Some(stamp));
        self.has_seen_edit |= is_edited;
        is_edited
    }

    /// All run in place or none, since a script finds its modules beside itself.
    fn check_in_place(&mut self, launch: &Launch, contents: &Contents) -> bool {
        let earlier = std::mem::take(&mut self.in_place);
        let check = |file: &ProgramFile| {
            let path = expand_home(Path::new(&file.name));
            let entry = (file.content, stamp_of(&path)?);
            let is_same = earlier.get(&path) == Some(&entry)
                || fs::read(&path).ok()? == **contents.get(&file.content)?;
            is_same.then_some((path, entry))
        };
        if self.has_seen_edit {
            return false;
        }
        let checked: Option<Checked> =
            launch.files.iter().filter(|file| file.is_external()).map(check).collect();
        checked.map(|checked| self.in_place = checked).is_some()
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

    /// Removes all below `folder` that an earlier process added or changed, and notes the rest in `intact`.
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
