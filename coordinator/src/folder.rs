//! A sweep's output folder: its files' names, its locks, and atomic replacement.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use crate::Error;
use crate::heartbeat::{self, Heartbeat};
use crate::sweep::Sweep;

pub(crate) const STORE: &str = "store.sqlite";
pub(crate) const SPEC: &str = "spec.toml";
pub(crate) const JOIN: &str = "join.toml";
pub(crate) const STATUS: &str = "status.json";
const RUN_LOCK: &str = ".run.lock";
const HEARTBEAT: &str = ".run.heartbeat";
const TABLES_LOCK: &str = ".tables.lock";

/// Where a sweep's store, tables and report are.
#[derive(Clone, Debug)]
pub struct Folder(PathBuf);

/// Keeps others out until it is dropped or the process ends, so it is never stale.
#[derive(Debug)]
pub struct FolderLock {
    _heartbeat: Option<Heartbeat>,
    _file: File,
}

impl Folder {
    /// The folder at `path`, which need not exist.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// `results/paper/ht` for `sweeps/paper/ht.toml`, and `results/mine` for `mine.toml`.
    pub fn default_for(spec: &Path, shard: Option<u32>) -> Self {
        let folders: Vec<_> = spec.parent().into_iter().flat_map(Path::components).collect();
        let below_sweeps =
            folders.iter().rposition(|folder| folder.as_os_str() == "sweeps").map(|at| &folders[at + 1..]);
        let kept = below_sweeps
            .filter(|folders| folders.iter().all(|folder| matches!(folder, Component::Normal(_))));
        let mut name = crate::spec::stem(spec).to_owned();
        name.extend(shard.map(|shard| format!("-shard-{shard}")).as_ref().map(AsRef::as_ref));
        Self(Path::new("results").join(kept.into_iter().flatten().collect::<PathBuf>()).join(name))
    }

    /// Its path.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The path of a file in it.
    pub fn file(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Whether a sweep has been started here.
    pub fn has_store(&self) -> bool {
        self.file(STORE).exists()
    }

    /// Refuses to go on if something that snr did not write stands under `name`. `is_ours` is asked
    /// only about a regular file.
    pub fn check_replaceable(&self, name: &str, is_ours: impl FnOnce(&Path) -> bool) -> Result<(), Error> {
        let path = self.file(name);
        if path.symlink_metadata().is_err() || path.is_file() && is_ours(&path) {
            return Ok(());
        }
        Err(Error::Usage(format!(
            "{} is not a file that snr wrote, so snr will not replace it; move it away, or choose another --out",
            path.display()
        )))
    }

    /// Refuses to replace a `spec.toml` that is neither the copy of the `last` run's spec nor of `next`.
    pub(crate) fn check_spec_copy(&self, last: Option<&Sweep>, next: &Sweep) -> Result<(), Error> {
        self.check_replaceable(SPEC, |path| {
            let text = fs::read(path).unwrap_or_default();
            last.into_iter().chain([next]).any(|sweep| sweep.spec_text.as_bytes() == text)
        })
    }

    /// Makes the folder if need be, and takes it for writing outcomes. Results without a store
    /// cannot be made again, so such a folder is refused. `own_spec` may lie in the folder.
    pub(crate) fn claim(&self, own_spec: Option<&Path>) -> Result<FolderLock, Error> {
        let names = [SPEC, JOIN, "report.html", "figures", "runs.parquet", "summary.parquet", STATUS];
        let is_foreign =
            |name: &&str| self.file(name).exists() && !own_spec.is_some_and(|spec| self.is_file(name, spec));
        if let Some(name) = names.into_iter().find(is_foreign)
            && !self.has_store()
        {
            let folder = self.0.display();
            return Err(Error::Usage(format!(
                "{folder} has a {name} but no {STORE}; so as not to overwrite it, choose another --out"
            )));
        }
        self.check_replaceable(JOIN, |path| {
            fs::read_to_string(path).is_ok_and(|text| text.contains("snr_version"))
        })?;
        // It is not synced, so a power cut can leave it empty.
        self.check_replaceable(STATUS, |path| {
            fs::read(path).is_ok_and(|json| json.is_empty() || json.starts_with(br#"{"tasks":"#))
        })?;
        fs::create_dir_all(&self.0)
            .map_err(|error| Error::Usage(format!("cannot make the folder {}: {error}", self.0.display())))?;
        let file = self.open_lock(RUN_LOCK)?;
        // `snr status` holds the lock for an instant, to see whether anyone has it.
        for _ in 0..10 {
            match file.try_lock() {
                Ok(()) if heartbeat::is_alive(&self.file(HEARTBEAT)) => break,
                Ok(()) => {
                    return Ok(FolderLock {
                        _heartbeat: Some(Heartbeat::start(self.file(HEARTBEAT))),
                        _file: file,
                    });
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(20)),
                Err(TryLockError::Error(error)) => return Err(Error::locking(&self.file(RUN_LOCK), error)),
            }
        }
        Err(Error::Busy(self.0.clone()))
    }

    pub(crate) fn is_file(&self, name: &str, path: &Path) -> bool {
        matches!((self.file(name).canonicalize(), path.canonicalize()), (Ok(ours), Ok(theirs)) if ours == theirs)
    }

    /// Whether a run or a merge has the folder.
    pub fn is_claimed(&self) -> bool {
        self.is_locked() || heartbeat::is_alive(&self.file(HEARTBEAT))
    }

    /// Whether that run or merge is on a node whose locks do not reach this one.
    pub(crate) fn is_claimed_without_lock(&self) -> bool {
        !self.is_locked() && heartbeat::is_alive(&self.file(HEARTBEAT)) && !self.is_locked()
    }

    fn is_locked(&self) -> bool {
        File::open(self.file(RUN_LOCK))
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    /// Fails unless a sweep has been started here.
    pub fn require_store(&self) -> Result<(), Error> {
        if self.has_store() {
            return Ok(());
        }
        Err(Error::Usage(format!("{} is not a sweep's output folder: it has no {STORE}", self.0.display())))
    }

    /// Waits until no one else is writing tables here.
    pub fn lock_tables(&self) -> Result<FolderLock, Error> {
        let file = self.open_lock(TABLES_LOCK)?;
        file.lock().map_err(|error| Error::locking(&self.file(TABLES_LOCK), error))?;
        Ok(FolderLock { _heartbeat: None, _file: file })
    }

    fn open_lock(&self, name: &str) -> Result<File, Error> {
        let path = self.file(name);
        OpenOptions::new().create(true).append(true).open(&path).map_err(|error| Error::io(&path, error))
    }

    /// Replaces a file atomically.
    pub fn replace(&self, name: &str, content: &[u8]) -> Result<(), Error> {
        self.draft(name)?.write_whole(content)
    }

    /// The same for a file that only its owner may read.
    pub(crate) fn replace_private(&self, name: &str, content: &[u8]) -> Result<(), Error> {
        Draft::new(self.file(name), 0o600)?.write_whole(content)
    }

    /// Begins a file that will replace `name`. One writer at a time: hold a lock.
    pub fn draft(&self, name: &str) -> Result<Draft, Error> {
        Draft::new(self.file(name), 0o666)
    }
}

/// A file being written. It takes its real name on [`publish`](Self::publish), or else vanishes.
#[derive(Debug)]
pub struct Draft {
    file: File,
    temporary: PathBuf,
    target: PathBuf,
}

impl Draft {
    fn new(target: PathBuf, mode: u32) -> Result<Self, Error> {
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        let temporary = target.with_file_name(format!(".{name}.part"));
        // One left by a killed process.
        let _ = fs::remove_file(&temporary);
        let file = OpenOptions::new().write(true).create_new(true).mode(mode).open(&temporary);
        Ok(Self { file: file.map_err(|error| Error::io(&target, error))?, temporary, target })
    }

    /// Another handle to write with.
    pub fn writer(&self) -> Result<File, Error> {
        self.file.try_clone().map_err(|error| self.error(error))
    }

    pub(crate) fn temporary_path(&self) -> &Path {
        &self.temporary
    }

    /// Adds the file's path to an error.
    pub fn error(&self, error: io::Error) -> Error {
        Error::io(&self.target, error)
    }

    fn write_whole(mut self, content: &[u8]) -> Result<(), Error> {
        self.file.write_all(content).map_err(|error| self.error(error))?;
        self.publish()
    }

    /// Puts the content on disk, then the name.
    pub fn publish(self) -> Result<(), Error> {
        self.file
            .sync_all()
            .and_then(|()| fs::rename(&self.temporary, &self.target))
            .map_err(|error| self.error(error))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.temporary);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_folder_is_named_after_the_spec() {
        for (spec, shard, folder) in [
            ("sweeps/paper/ht.toml", None, "results/paper/ht"),
            ("/home/me/sweeps/quick.toml", None, "results/quick"),
            ("../specs/mine.toml", Some(3), "results/mine-shard-3"),
            ("sweeps/../mine.toml", None, "results/mine"),
        ] {
            assert_eq!(Folder::default_for(Path::new(spec), shard).path(), Path::new(folder));
        }
    }
}
