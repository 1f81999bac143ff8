//! Joins the folders of one sweep's shards.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use snr_core::Id;
use snr_proto::Record;

use crate::folder::{SPEC, STORE};
use crate::kept::KeptFiles;
use crate::store::{CheckpointChange, Entry, RowState, Store};
use crate::sweep::{Shards, Sweep};
use crate::{Error, Folder, FolderLock, Results};

/// What a merge left behind. The folder stays locked while this lives.
#[non_exhaustive]
pub struct Merged {
    /// The whole grid, with the outcomes that the shards had.
    pub results: Results,
    /// Each shard that has tasks to do and was not among the folders, as I and N.
    pub missing: Vec<(u32, u32)>,
    _lock: FolderLock,
}

/// Copies all that `sources` hold into `target`, which keeps what it has. Two different outcomes of
/// one task are an error, and then nothing is copied, unless a program's task has moved to another shard.
pub fn merge(sources: &[Folder], target: &Folder) -> Result<Merged, Error> {
    let opened = sources
        .iter()
        .map(|folder| Ok((folder, Store::open(folder)?.required_sweep()?)))
        .collect::<Result<Vec<_>, Error>>()?;
    let first = common_sweep(&opened)?;
    let lock = target.claim(None)?;
    let mut store = Store::open_or_create(target)?;
    store.wait_for_locks()?;
    let last = store.sweep()?;
    target.check_spec_copy(last.as_ref(), first)?;
    if last.is_some_and(|sweep| !sweep.has_same_tasks(first)) {
        log::warn!("{} held a different sweep, whose outcomes stay in its store", target.path().display());
    }
    let merged = Sweep { shards: None, ..first.clone() };
    let mut copier = Copier::new(&store, merged.has_commands())?;
    let others = sources.iter().filter(|source| !target.is_file(STORE, &source.file(STORE)));
    store.atomically(|| {
        store.migrate()?;
        for rows in [Rows::Own, Rows::Others] {
            others.clone().try_for_each(|source| copier.copy(source, rows))?;
        }
        copier.merge_checkpoints(others)?;
        copier.copy_kept_files(target)?;
        store.set_sweep(&merged)
    })?;
    if copier.differences > 0 {
        log::warn!(
            "the program gave another result for {} of the tasks that were computed twice. The row that this folder had counts, or else that of the task's shard",
            copier.differences
        );
    }
    drop(copier);
    KeptFiles::of(target).discard_incoming();
    target.replace(SPEC, merged.spec_text.as_bytes())?;
    let results = Results::open(target)?;
    let missing = missing_shards(&results, &opened);
    Ok(Merged { results, missing, _lock: lock })
}

/// The first folder's sweep, if all have its tasks and its number of shards.
fn common_sweep<'a>(opened: &'a [(&Folder, Sweep)]) -> Result<&'a Sweep, Error> {
    let Some((first_folder, first)) = opened.first() else {
        return Err(Error::Usage("there is nothing to merge".to_owned()));
    };
    for (folder, sweep) in opened {
        let (a, b) = (first_folder.path().display(), folder.path().display());
        if !sweep.has_same_tasks(first) {
            return Err(Error::Usage(format!(
                "{a} and {b} hold different sweeps, or different revisions of one"
            )));
        }
        if let (Some(ours), Some(theirs)) = (shard_count(first), shard_count(sweep))
            && ours != theirs
        {
            return Err(Error::Usage(format!("{a} is one of {ours} shards, but {b} one of {theirs}")));
        }
    }
    Ok(first)
}

fn shard_count(sweep: &Sweep) -> Option<u32> {
    sweep.shards.as_ref().map(Shards::count)
}

/// See [`Merged::missing`].
fn missing_shards(results: &Results, opened: &[(&Folder, Sweep)]) -> Vec<(u32, u32)> {
    let count = opened.iter().find_map(|(_, sweep)| shard_count(sweep)).unwrap_or(0);
    let mut missing = BTreeSet::new();
    results.grid.assign_shards(count, |task, shard| {
        if results.index.get(task) == RowState::Missing {
            missing.insert(shard);
        }
    });
    for shards in opened.iter().filter_map(|(_, sweep)| sweep.shards.as_ref()) {
        missing.retain(|shard| !shards.present.contains(shard));
    }
    missing.into_iter().map(|shard| (shard, count)).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Rows {
    /// Those of the tasks that the shard has now.
    Own,
    /// Those from an earlier cut, or an earlier spec.
    Others,
}

struct Copier<'a> {
    target: &'a Store,
    /// Each task's latest row in the target, and whether it is an error.
    known: HashMap<Id, (u32, bool)>,
    /// The rows that the target had.
    earlier_rows: u32,
    /// A user's program need not give the same result twice.
    may_be_noisy: bool,
    differences: u64,
    /// For each task of a program that has got a row, the files of the folder that the row came from.
    origins: HashMap<Id, Rc<KeptFiles>>,
}

impl<'a> Copier<'a> {
    fn new(target: &'a Store, may_be_noisy: bool) -> Result<Self, Error> {
        let mut copier = Self {
            target,
            known: HashMap::new(),
            earlier_rows: 0,
            may_be_noisy,
            differences: 0,
            origins: HashMap::new(),
        };
        target.scan(|row, entry| {
            copier.known.insert(entry.task, (row, entry.is_error));
            copier.earlier_rows = row;
            Ok(())
        })?;
        Ok(copier)
    }

    fn copy(&mut self, source: &Folder, wanted: Rows) -> Result<(), Error> {
        if wanted == Rows::Others && !self.may_be_noisy {
            return Ok(());
        }
        let store = Store::open(source)?;
        if wanted == Rows::Own {
            for id in store.file_ids()? {
                self.target.add_file(id, &store.file(id)?)?;
            }
        }
        let kept = Rc::new(KeptFiles::of(source));
        let own = self.may_be_noisy.then(|| own_rows(source)).transpose()?;
        store.scan(|row, entry| {
            let is_own = own.as_ref().is_none_or(|own| own.contains(&row));
            if is_own == (wanted == Rows::Own) && self.is_news(entry, is_own, source)? {
                self.known.insert(entry.task, (self.target.append(&[entry])?, entry.is_error));
                self.origins.extend(self.may_be_noisy.then(|| (entry.task, kept.clone())));
            }
            Ok(())
        })
    }

    /// Gives each new row the files that it had. All are copied before any is replaced, so a full disk changes nothing.
    fn copy_kept_files(&self, target: &Folder) -> Result<(), Error> {
        let kept = KeptFiles::of(target);
        let copy = |(&task, origin): (&Id, &Rc<KeptFiles>)| Ok((task, kept.receive_copy(origin, task)?));
        let receipts = self.origins.iter().map(copy).collect::<Result<Vec<_>, Error>>()?;
        receipts.into_iter().try_for_each(|(task, receipt)| kept.place(task, receipt))?;
        kept.sync()
    }

    fn is_news(&mut self, entry: Entry, is_own: bool, source: &Folder) -> Result<bool, Error> {
        let Some(&(row, is_error)) = self.known.get(&entry.task) else { return Ok(true) };
        if is_error || entry.is_error {
            return Ok(!entry.is_error);
        }
        let ours = self.target.read(row, |ours| Record::decode(ours.record))?;
        if matches!((ours, Record::decode(entry.record)), (Ok(ours), Ok(theirs)) if ours.has_same_result(&theirs))
        {
            return Ok(false);
        }
        if self.may_be_noisy && (!is_own || row <= self.earlier_rows) {
            self.differences += 1;
            return Ok(false);
        }
        let (task, source) = (entry.task, source.path().display());
        Err(Error::Fault(format!(
            "conflicting rows: task {task} has another result in {source}; nothing was merged"
        )))
    }

    /// Keeps the furthest checkpoint of each task that has no outcome.
    fn merge_checkpoints<'f>(&self, sources: impl Iterator<Item = &'f Folder>) -> Result<(), Error> {
        let has_outcome = |task: &Id| matches!(self.known.get(task), Some((_, false)));
        let mut furthest = HashMap::new();
        for stored in self.target.checkpoints()? {
            match stored.read() {
                Ok(checkpoint) if !has_outcome(&stored.task) => {
                    furthest.extend([(stored.task, checkpoint.evaluations())])
                }
                _ => self.target.change_checkpoint(&CheckpointChange::Delete(stored.task))?,
            }
        }
        for source in sources {
            for stored in Store::open(source)?.checkpoints()? {
                if let Ok(checkpoint) = stored.read()
                    && !has_outcome(&stored.task)
                    && furthest.get(&stored.task) < Some(&checkpoint.evaluations())
                {
                    furthest.insert(stored.task, checkpoint.evaluations());
                    self.target.change_checkpoint(&CheckpointChange::Replace(stored))?;
                }
            }
        }
        Ok(())
    }
}

fn own_rows(folder: &Folder) -> Result<HashSet<u32>, Error> {
    let row = |state| if let RowState::Row { row, .. } = state { Some(row) } else { None };
    Ok(Results::open(folder)?.index.states().filter_map(row).collect())
}
