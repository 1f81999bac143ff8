//! The thread that writes outcomes. It commits them in groups, since a commit waits for the disk.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use snr_core::Id;
use tokio::sync::mpsc;

use crate::Error;
use crate::scheduler::WorkerId;
use crate::store::{Entry, Ledger, Place, Store};

/// Workers do not wait for commits, so spacing them costs nothing but a little memory.
const COMMIT_INTERVAL: Duration = Duration::from_millis(100);
const WAITING_BATCHES: usize = 128;

pub(super) struct NewRow {
    /// `None` for a task that is no longer in the grid.
    pub(super) task: Option<u32>,
    pub(super) id: Id,
    pub(super) is_error: bool,
    pub(super) record: Vec<u8>,
}

/// Sent back to the hub once all rows so far are on disk.
#[derive(Clone, Copy)]
pub(super) enum Ack {
    /// The worker may forget its results up to this sequence number.
    Stored(WorkerId, u64),
    /// The connection of a worker that said goodbye may be closed.
    Goodbye(WorkerId),
    /// The last rows of the sweep are stored.
    Flushed,
}

pub(super) struct Batch {
    pub(super) rows: Vec<NewRow>,
    pub(super) ack: Option<Ack>,
}

pub(super) struct Writer {
    batches: mpsc::Sender<Batch>,
    thread: JoinHandle<Result<(Store, Ledger), Error>>,
}

impl Writer {
    /// The channel of acks closes if the store fails.
    pub(super) fn start(store: Store, mut ledger: Ledger) -> (Self, mpsc::UnboundedReceiver<Ack>) {
        let (batches, mut inbox) = mpsc::channel(WAITING_BATCHES);
        let (acks, outbox) = mpsc::unbounded_channel();
        let thread = std::thread::spawn(move || {
            while let Some(first) = inbox.blocking_recv() {
                for ack in store.atomically(|| write_group(first, &mut inbox, &store, &mut ledger))? {
                    let _ = acks.send(ack);
                }
            }
            Ok((store, ledger))
        });
        (Self { batches, thread }, outbox)
    }

    /// Waits while the disk is behind, which in turn holds back the workers.
    pub(super) async fn write(&self, batch: Batch) {
        // On failure the channel of acks closes, and `finish` returns the cause.
        let _ = self.batches.send(batch).await;
    }

    pub(super) fn finish(self) -> Result<(Store, Ledger), Error> {
        drop(self.batches);
        self.thread.join().map_err(|_| Error::Fault("the store's thread panicked".to_owned()))?
    }
}

fn write_group(
    first: Batch,
    inbox: &mut mpsc::Receiver<Batch>,
    store: &Store,
    ledger: &mut Ledger,
) -> Result<Vec<Ack>, Error> {
    let started = Instant::now();
    let mut acks = Vec::new();
    let mut next = Some(first);
    loop {
        match next {
            Some(Batch { rows, ack }) => {
                for NewRow { task, id, is_error, record } in rows {
                    let row = store.append(Entry { task: id, is_error, record: &record })?;
                    task.into_iter().for_each(|task| ledger.set(task, Place::Row { row, is_error }));
                }
                acks.extend(ack);
            }
            // Commit now: a leaving worker waits for `Goodbye`, and the hub for `Flushed`.
            None if acks.iter().any(|ack| !matches!(ack, Ack::Stored(..))) => {
                return Ok(acks);
            }
            None => std::thread::sleep(COMMIT_INTERVAL / 10),
        }
        if started.elapsed() >= COMMIT_INTERVAL {
            return Ok(acks);
        }
        next = inbox.try_recv().ok();
    }
}
