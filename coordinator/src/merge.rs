//! Joins the folders of one sweep's shards.

use std::collections::{BTreeSet, HashMap};

use snr_core::Id;
use snr_proto::Record;

use crate::folder::{SPEC, STORE};
use crate::store::{Entry, RowState, Store};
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
/// one task are an error, and then nothing is copied.
pub fn merge(sources: &[Folder], target: &Folder) -> Result<Merged, Error> {
    let opened = sources
        .iter()
        .map(|folder| Ok((folder, Store::open(folder)?.required_sweep()?)))
        .collect::<Result<Vec<_>, Error>>()?;
    let Some((first_folder, first)) = opened.first() else {
        return Err(Error::Usage("there is nothing to merge".to_owned()));
    };
    let check_same = |folder: &Folder, sweep: &Sweep| {
        let a = first_folder.path().display();
        let b = folder.path().display();
        let count = |sweep: &Sweep| sweep.shards.as_ref().map(Shards::count);
        match (count(first), count(sweep)) {
            _ if !sweep.has_same_tasks(first) => {
                Err(Error::Usage(format!("{a} and {b} hold different sweeps, or different revisions of one")))
            }
            (Some(ours), Some(theirs)) if ours != theirs => {
                Err(Error::Usage(format!("{a} is one of {ours} shards, but {b} one of {theirs}")))
            }
            _ => Ok(()),
        }
    };
    opened.iter().try_for_each(|(folder, sweep)| check_same(folder, sweep))?;

    let lock = target.claim(None)?;
    let mut store = Store::open_or_create(target)?;
    store.wait_for_locks()?;
    let last = store.sweep()?;
    target.check_spec_copy(last.as_ref(), first)?;
    if last.is_some_and(|sweep| !sweep.has_same_tasks(first)) {
        log::warn!("{} held a different sweep, whose outcomes stay in its store", target.path().display());
    }
    let merged = Sweep { shards: None, ..first.clone() };
    let mut known = HashMap::new();
    store.scan(|row, entry| {
        known.insert(entry.task, row);
        Ok(())
    })?;
    store.atomically(|| {
        store.migrate()?;
        let mut others = sources.iter().filter(|source| !target.is_file(STORE, &source.file(STORE)));
        others.try_for_each(|source| copy(source, &store, &mut known))?;
        store.set_sweep(&merged)
    })?;
    drop(known);
    target.replace(SPEC, merged.spec_text.as_bytes())?;

    let is_absent = |shard: &u32| {
        opened.iter().all(|(_, sweep)| sweep.shards.as_ref().is_none_or(|own| !own.present.contains(shard)))
    };
    let count = opened.iter().find_map(|(_, sweep)| sweep.shards.as_ref()).map_or(0, Shards::count);
    let results = Results::open(target)?;
    let mut unfinished = BTreeSet::new();
    results.grid.assign_shards(count, |task, shard| {
        unfinished.extend((results.index.get(task) == RowState::Missing).then_some(shard))
    });
    let missing = unfinished.into_iter().filter(is_absent).map(|shard| (shard, count)).collect();
    Ok(Merged { results, missing, _lock: lock })
}

fn copy(source: &Folder, target: &Store, known: &mut HashMap<Id, u32>) -> Result<(), Error> {
    let store = Store::open(source)?;
    for id in store.file_ids()? {
        target.add_file(id, &store.file(id)?)?;
    }
    store.scan(|_, entry| {
        let outcome = |entry: Entry| Record::decode(entry.record).ok().filter(|record| record.result.is_ok());
        let is_news = match known.get(&entry.task).map(|&row| target.read(row, outcome)).transpose()? {
            None => true,
            Some(_) if entry.is_error => false,
            Some(None) => true,
            Some(Some(ours)) if outcome(entry).is_some_and(|theirs| theirs.has_same_result(&ours)) => false,
            Some(_) => {
                let task = entry.task;
                let source = source.path().display();
                return Err(Error::Fault(format!(
                    "conflicting rows: task {task} has another result in {source}; nothing was merged"
                )));
            }
        };
        if is_news {
            known.insert(entry.task, target.append(&[entry])?);
        }
        Ok(())
    })
}
