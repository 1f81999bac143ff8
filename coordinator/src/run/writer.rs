//! The thread that writes to the store. It commits in groups, since a commit waits for the disk.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use crate::Error;
use crate::hub::{Ack, Batch, NewRow};
use crate::kept::KeptFiles;
use crate::store::{CheckpointChange, Entry, RowIndex, RowState, Store};

/// The usual time between commits. Workers do not wait for commits, so spacing them costs only some memory.
const COMMIT_INTERVAL: Duration = Duration::from_millis(100);
const WAITING_BATCHES: usize = 128;
/// The number of bytes at which a group of batches is committed without waiting for more.
const GROUP_BYTES: usize = 2 << 20;
/// The number of bytes to which a group may grow while another program has the store locked.
const LOCKED_OUT_BYTES: usize = 512 << 20;
const LOCK_REMINDER_INTERVAL: Duration = Duration::from_secs(60);

pub(super) struct Writer {
    batches: mpsc::Sender<Batch>,
    is_ending: Arc<AtomicBool>,
    thread: JoinHandle<Result<(Store, RowIndex), Error>>,
}

impl Writer {
    /// Starts the thread. Returns the writer and a channel of acks, which closes if the store fails.
    pub(super) fn start(
        store: Store,
        index: RowIndex,
        kept: KeptFiles,
    ) -> (Self, mpsc::UnboundedReceiver<Ack>) {
        let (batches, inbox) = mpsc::channel(WAITING_BATCHES);
        let (acks, outbox) = mpsc::unbounded_channel();
        let is_ending = Arc::new(AtomicBool::new(false));
        let mut thread = WriterThread {
            store,
            index,
            kept,
            inbox,
            is_ending: is_ending.clone(),
            group: Vec::new(),
            group_bytes: 0,
        };
        let thread = std::thread::spawn(move || thread.run(&acks).map(|()| (thread.store, thread.index)));
        (Self { batches, is_ending, thread }, outbox)
    }

    /// Waits for room for one batch. Returns `None` if the store has failed, and `finish` then gives the
    /// cause.
    pub(super) async fn reserve(&self) -> Option<mpsc::Permit<'_, Batch>> {
        self.batches.reserve().await.ok()
    }

    pub(super) fn stop_waiting_for_locks(&self) {
        self.is_ending.store(true, Relaxed);
    }

    pub(super) fn finish(self) -> Result<(Store, RowIndex), Error> {
        drop(self.batches);
        self.thread.join().map_err(|_| Error::Fault("the store's thread panicked".to_owned()))?
    }
}

struct WriterThread {
    store: Store,
    index: RowIndex,
    kept: KeptFiles,
    inbox: mpsc::Receiver<Batch>,
    is_ending: Arc<AtomicBool>,
    /// The batches that are not yet on disk.
    group: Vec<Batch>,
    group_bytes: usize,
}

impl WriterThread {
    fn run(&mut self, acks: &mpsc::UnboundedSender<Ack>) -> Result<(), Error> {
        let mut last_commit = Instant::now();
        while let Some(first) = self.inbox.blocking_recv() {
            self.add(first);
            // A leaving worker waits for `Goodbye`, and the hub for `Flushed`.
            let is_urgent = |batch: &Batch| matches!(batch.ack, Some(Ack::Goodbye(_) | Ack::Flushed));
            while self.gather(GROUP_BYTES)
                && last_commit.elapsed() < COMMIT_INTERVAL
                && !self.group.iter().any(is_urgent)
            {
                std::thread::sleep(COMMIT_INTERVAL / 10);
            }
            last_commit = Instant::now();
            self.commit()?;
            let with_files =
                self.group.iter().flat_map(|batch| &batch.rows).filter(|row| row.receipt.is_some());
            with_files.for_each(|row| self.kept.settle(row.id));
            self.group_bytes = 0;
            self.group
                .drain(..)
                .filter_map(|batch| batch.ack)
                .for_each(|ack| acks.send(ack).unwrap_or_default());
        }
        Ok(())
    }

    fn add(&mut self, batch: Batch) {
        let checkpoints = batch.checkpoints.iter().map(CheckpointChange::bytes);
        self.group_bytes += batch.rows.iter().map(|row| row.record.len()).chain(checkpoints).sum::<usize>()
            + size_of::<Batch>();
        self.group.push(batch);
    }

    /// Adds waiting batches to the group until it has `most_bytes`. Returns whether there is room for more.
    fn gather(&mut self, most_bytes: usize) -> bool {
        while self.group_bytes < most_bytes
            && let Ok(batch) = self.inbox.try_recv()
        {
            self.add(batch);
        }
        self.group_bytes < most_bytes
    }

    fn commit(&mut self) -> Result<(), Error> {
        let mut last_warning: Option<Instant> = None;
        for attempt in 0_u64.. {
            let placed = place_files(&self.group, &self.kept, &self.store);
            let Self { store, index, group, .. } = self;
            let changes = || group.iter().try_for_each(|batch| write(batch, store, index));
            // After being locked out, take the lock first, so as not to write a growing group again and
            // again.
            match placed.and_then(|()| {
                if attempt == 0 { store.atomically(changes) } else { store.exclusively(changes) }
            }) {
                Err(Error::Locked(_)) if attempt == 0 => {}
                Err(error @ Error::Locked(_)) if !self.is_ending.load(Relaxed) => {
                    if last_warning.is_none_or(|last| last.elapsed() >= LOCK_REMINDER_INTERVAL) {
                        last_warning = Some(Instant::now());
                        log::warn!("{error}. Work goes on, and its results wait in memory until then");
                    }
                }
                Ok(()) if last_warning.is_some() => {
                    log::info!("the store is free again");
                    break;
                }
                result => return result,
            }
            self.gather(LOCKED_OUT_BYTES);
        }
        Ok(())
    }
}

/// Gives the tasks of `group` the files that go with their new rows. Calling this again does no harm.
fn place_files(group: &[Batch], kept: &KeptFiles, store: &Store) -> Result<(), Error> {
    // The result of a task outside the grid may come again after it has been stored, with its files.
    let is_repeat =
        |row: &NewRow| row.task.is_none() && row.receipt.is_some_and(|own| !kept.is_pending(row.id, own));
    let rows = || group.iter().flat_map(|batch| &batch.rows).filter(|row| !is_repeat(row));
    if !kept.are_in_use() && rows().all(|row| row.receipt.is_none()) {
        return Ok(());
    }
    // Files and rows cannot change in one step. So a retried task's error row is detached first: if the
    // coordinator is killed before the commit, the task has no row and runs again.
    store.detach_errors(&rows().map(|row| row.id).filter(|&task| kept.has(task)).collect())?;
    rows().try_for_each(|row| kept.place(row.id, row.receipt))?;
    kept.sync()
}

fn write(batch: &Batch, store: &Store, index: &mut RowIndex) -> Result<(), Error> {
    let entries: Vec<_> = batch
        .rows
        .iter()
        .map(|new| Entry { task: new.id, is_error: new.is_error, record: &new.record })
        .collect();
    let first_row = if entries.is_empty() { 0 } else { store.append(&entries)? };
    for (new, row) in batch.rows.iter().zip(first_row..) {
        if let Some(task) = new.task {
            index.set(task.0, RowState::Row { row, is_error: new.is_error });
        }
    }
    batch.checkpoints.iter().try_for_each(|change| store.change_checkpoint(change))
}
