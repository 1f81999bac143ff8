//! The logs and files that are kept of tasks, in `tasks/TASK_ID/` of the output folder.
//!
//! The files of an attempt first go into a folder of their own under `.incoming`, which a receipt names. That
//! folder takes the task's name only when the attempt's row is about to be stored. So a row has the whole
//! files of its own attempt, however many attempts there were and wherever a process was killed.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use snr_core::Id;
use snr_core::param::ProgramFile;
use snr_proto::{MAX_KEPT_BYTES, MAX_KEPT_FILES};

use crate::grid::Grid;
use crate::store::{RowIndex, RowState};
use crate::{Error, Folder};

/// The name of the folder that holds a subfolder for each task with kept files.
const TASKS: &str = "tasks";
/// The name of the folder in which an attempt's files wait until its row is stored.
const INCOMING: &str = ".incoming";
/// The number of bytes after which a file that is arriving is synced again, so that a commit of the store
/// never waits for the whole of a large file.
const SYNC_BYTES: u64 = 16 << 20;

/// The kept files of one output folder.
#[derive(Clone)]
pub struct KeptFiles {
    tasks: PathBuf,
    incoming: PathBuf,
}

fn at<T>(path: &Path, action: impl FnOnce(&Path) -> io::Result<T>) -> Result<T, Error> {
    action(path).map_err(|error| Error::io(path, error))
}

fn sync_folder(path: &Path) -> Result<(), Error> {
    at(path, |path| File::open(path)?.sync_all())
}

fn remove_folder(path: &Path) -> Result<(), Error> {
    at(path, |path| match fs::remove_dir_all(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed,
    })
}

impl KeptFiles {
    pub fn of(folder: &Folder) -> Self {
        Self { tasks: folder.file(TASKS), incoming: folder.file(INCOMING) }
    }

    /// Returns whether any task has ever had files in this output folder.
    pub(crate) fn are_in_use(&self) -> bool {
        self.tasks.exists()
    }

    /// Returns the path of a task's folder relative to the output folder, or `None` if the task has no
    /// folder.
    pub fn name_of(&self, task: Id) -> Option<String> {
        self.has(task).then(|| format!("{TASKS}/{task}/"))
    }

    pub(crate) fn has(&self, task: Id) -> bool {
        self.folder_of(task).is_dir()
    }

    fn folder_of(&self, task: Id) -> PathBuf {
        self.tasks.join(task.to_string())
    }

    /// Returns the path of a task's marker file. The marker holds the receipt of the files that were last
    /// placed for the task, until their row is stored.
    fn marker_of(&self, task: Id) -> PathBuf {
        self.incoming.join(format!("{task}.placed"))
    }

    /// Creates an incoming folder with a new receipt, to receive the files of one attempt.
    pub(crate) fn receive(&self) -> Result<Delivery, Error> {
        at(&self.incoming, |path| fs::create_dir_all(path))?;
        let receipt = Id::of_file(&crate::identity::random_bytes()?);
        let root = self.incoming.join(receipt.to_string());
        at(&root, |path| fs::create_dir(path))?;
        let folders = BTreeSet::from([self.incoming.clone(), root.clone()]);
        Ok(Delivery { receipt, root, folders, file: None, files: 0, bytes: 0, is_whole: false })
    }

    /// Moves the files of the attempt whose row is about to be stored into the task's folder, replacing any
    /// earlier files. If the attempt has no receipt, the task is left without files. [`sync`](Self::sync)
    /// must be called before the row is committed.
    pub(crate) fn place(&self, task: Id, receipt: Option<Id>) -> Result<(), Error> {
        let (target, marker) = (self.folder_of(task), self.marker_of(task));
        let Some(receipt) = receipt else { return self.remove(task) };
        let source = self.incoming.join(receipt.to_string());
        if source.is_dir() {
            at(&self.tasks, |path| fs::create_dir_all(path))?;
            self.remove(task)?;
            at(&marker, |path| fs::write(path, receipt.as_bytes()))?;
            return at(&target, |path| fs::rename(&source, path));
        }
        // A coordinator that was killed may have placed these very files, and not stored their row.
        if fs::read(&marker).is_ok_and(|placed| placed == receipt.as_bytes()) {
            return Ok(());
        }
        log::warn!(
            "the files of task {task} are no longer in {}, so its row has none",
            self.incoming.display()
        );
        self.remove(task)
    }

    /// Returns whether an attempt's files are still waiting for their row to be stored.
    pub(crate) fn is_pending(&self, task: Id, receipt: Id) -> bool {
        self.incoming.join(receipt.to_string()).is_dir() || self.marker_of(task).exists()
    }

    fn remove(&self, task: Id) -> Result<(), Error> {
        let _ = fs::remove_file(self.marker_of(task));
        remove_folder(&self.folder_of(task))
    }

    pub(crate) fn sync(&self) -> Result<(), Error> {
        if self.are_in_use() { sync_folder(&self.tasks) } else { Ok(()) }
    }

    /// Removes the marker of a task whose row has been stored.
    pub(crate) fn settle(&self, task: Id) {
        let _ = fs::remove_file(self.marker_of(task));
    }

    /// Removes the files of attempts that produced no row. Call this only once the sweep is done, because
    /// until then a worker may still send such a row.
    pub(crate) fn discard_incoming(&self) {
        let _ = fs::remove_dir_all(&self.incoming);
    }

    /// Copies a task's files from another output folder, and returns their receipt if it has any.
    pub(crate) fn receive_copy(&self, source: &Self, task: Id) -> Result<Option<Id>, Error> {
        if !source.has(task) {
            return Ok(None);
        }
        let (root, mut delivery) = (source.folder_of(task), self.receive()?);
        for entry in walkdir::WalkDir::new(&root) {
            let entry = entry.map_err(|error| Error::io(&root, error.into()))?;
            let name = entry.path().strip_prefix(&root).unwrap_or(entry.path()).to_string_lossy();
            if entry.file_type().is_file() && delivery.begin_file(&name)? {
                delivery.copy_from(entry.path())?;
            }
        }
        delivery.finish().map(Some)
    }

    /// Counts the finished tasks that have no files although their block asks to keep some.
    pub(crate) fn count_lacking(&self, grid: &Grid, index: &RowIndex) -> usize {
        if grid.sweep().families.iter().all(|family| family.block.keep.is_empty()) {
            return 0;
        }
        let lacks = |cell: &crate::grid::Cell, task| {
            matches!(index.get(task), RowState::Row { .. }) && !self.has(cell.task(task).id())
        };
        let cells = index.cells(grid).filter(|cell| !cell.params().block().keep.is_empty());
        cells.map(|cell| cell.tasks().filter(|&task| lacks(&cell, task)).count()).sum()
    }
}

/// The files of one attempt while they arrive. Dropping a delivery removes its files, unless it has been
/// [finished](Self::finish).
pub(crate) struct Delivery {
    receipt: Id,
    root: PathBuf,
    /// The folders that have gained an entry, and so must be synced at the end.
    folders: BTreeSet<PathBuf>,
    /// The file that is being written, with its path.
    file: Option<(File, PathBuf)>,
    files: usize,
    bytes: u64,
    is_whole: bool,
}

impl Delivery {
    /// Returns whether the delivery has more bytes or files than any snr worker would send.
    pub(crate) fn is_past_limit(&self) -> bool {
        self.bytes > MAX_KEPT_BYTES || self.files > MAX_KEPT_FILES
    }

    /// Starts the next file. Returns false if the name is unsafe, taken or invalid, in which case the data
    /// that follow are dropped.
    pub(crate) fn begin_file(&mut self, name: &str) -> Result<bool, Error> {
        self.end_file()?;
        self.files += 1;
        if !ProgramFile::is_safe_name(name) {
            return Ok(false);
        }
        // The path cannot lead through a link: this delivery creates everything below `root`, and it creates
        // no links.
        let path = self.root.join(name);
        let created = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create_new(&path));
        match created.map_err(|error| (error.kind(), error)) {
            Ok(file) => {
                let parents = path.ancestors().skip(1).take_while(|folder| *folder != self.root);
                self.folders.extend(parents.map(Path::to_owned));
                self.file = Some((file, path));
                Ok(true)
            }
            Err((
                ErrorKind::AlreadyExists
                | ErrorKind::NotADirectory
                | ErrorKind::InvalidFilename
                | ErrorKind::InvalidInput,
                _,
            )) => Ok(false),
            Err((_, error)) => Err(Error::io(&path, error)),
        }
    }

    pub(crate) fn write(&mut self, data: &[u8]) -> Result<(), Error> {
        let earlier_syncs = self.bytes / SYNC_BYTES;
        self.bytes += data.len() as u64;
        let Some((file, path)) = &mut self.file else { return Ok(()) };
        at(path, |_| file.write_all(data))?;
        if self.bytes / SYNC_BYTES > earlier_syncs { at(path, |_| file.sync_data()) } else { Ok(()) }
    }

    fn copy_from(&mut self, source: &Path) -> Result<(), Error> {
        let mut source = at(source, |path| File::open(path))?;
        let Some((file, path)) = &mut self.file else { return Ok(()) };
        at(path, |_| io::copy(&mut source, file)).map(drop)
    }

    fn end_file(&mut self) -> Result<(), Error> {
        self.file.take().map_or(Ok(()), |(file, path)| at(&path, |_| file.sync_all()))
    }

    /// Syncs all files and folders to disk, and returns the receipt.
    pub(crate) fn finish(&mut self) -> Result<Id, Error> {
        self.end_file()?;
        self.folders.iter().try_for_each(|folder| sync_folder(folder))?;
        self.is_whole = true;
        Ok(self.receipt)
    }
}

impl Drop for Delivery {
    fn drop(&mut self) {
        if !self.is_whole {
            let _ = fs::remove_dir_all(&self.root);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn deliver(kept: &KeptFiles, text: &str) -> Id {
        let mut delivery = kept.receive().unwrap();
        assert!(delivery.begin_file("logs/a").unwrap());
        delivery.write(text.as_bytes()).unwrap();
        delivery.finish().unwrap()
    }

    #[test]
    fn a_row_that_is_sent_again_after_a_kill_gets_its_own_files_or_none() {
        let scratch = tempfile::tempdir().unwrap();
        let (kept, task) = (KeptFiles::of(&Folder::new(scratch.path())), Id::of_file(b"task"));
        let content = || fs::read_to_string(kept.folder_of(task).join("logs/a")).ok();
        let [first, second] = ["first", "second"].map(|text| deliver(&kept, text));
        for (receipt, expected) in
            [(first, Some("first")), (first, Some("first")), (second, Some("second")), (first, None)]
        {
            kept.place(task, Some(receipt)).unwrap();
            assert_eq!(content().as_deref(), expected);
        }
        kept.place(task, Some(deliver(&kept, "third"))).unwrap();
        kept.place(task, None).unwrap();
        assert!(!kept.has(task));
    }

    #[test]
    fn no_name_leads_outside_and_an_unfinished_delivery_leaves_nothing() {
        let scratch = tempfile::tempdir().unwrap();
        let kept = KeptFiles::of(&Folder::new(scratch.path()));
        let mut delivery = kept.receive().unwrap();
        assert!(delivery.begin_file("a").unwrap());
        let outside = scratch.path().join("outside").display().to_string();
        for name in ["../b", "../../b", "c/../../b", &outside, "", ".", "a", "a/b", "a\0", &"x".repeat(5000)]
        {
            assert!(!delivery.begin_file(name).unwrap(), "{name}");
            delivery.write(b"data").unwrap();
        }
        drop(delivery);
        assert_eq!(walkdir::WalkDir::new(scratch.path()).into_iter().count(), 2);
    }
}
