//! What goes into the hub, and what comes out.

use std::time::Duration;

use snr_core::Id;
use snr_proto::Malformed;
use snr_proto::wire::coordinator_message::Body as ToWorker;
use snr_proto::wire::worker_message::Body as ToCoordinator;

use crate::scheduler::{TaskIndex, WorkerId};
use crate::store::CheckpointChange;

/// The options of a hub. Times are on the same clock as the hub's events.
#[derive(Clone, Copy, Default)]
pub struct Settings {
    /// The time before which no task goes out, so that an earlier coordinator's workers can report their
    /// tasks.
    pub not_before: Duration,
    /// The time for which a command's first errors wait for a worker on which the command might work.
    pub patience: Duration,
    /// The time between a task's checkpoints.
    pub checkpoint_interval: Option<Duration>,
}

/// The way in which a worker was started.
#[derive(Clone, Copy, Default)]
pub(crate) struct Origin {
    /// Whether the coordinator started the worker on the coordinator's machine.
    pub(crate) is_local: bool,
    /// Whether the worker is told to leave when the run ends. This is for workers that a launch command
    /// started, since not every job scheduler's command passes a signal on.
    pub(crate) ends_with_run: bool,
}

/// An event on a worker's connection.
pub enum Event {
    /// The connection has opened. The string is the version of snr that the worker reports.
    Opened(String),
    /// A message has arrived. It is `None` for a heartbeat, or for a part that does not complete a message.
    Message(Option<ToCoordinator>),
    /// A message could not be read.
    Malformed(Malformed),
    /// The connection has closed.
    Closed,
}

/// An instruction from the hub to its driver, which must carry them out in order.
pub enum Output {
    /// Send a message.
    Send(WorkerId, ToWorker),
    /// End a worker's stream with an error.
    Refuse(WorkerId, tonic::Status),
    /// End a worker's stream.
    Close(WorkerId),
    /// Cut a connection that may be dead.
    Disconnect(WorkerId),
    /// Write a batch to the store.
    Write(Batch),
    /// This worker has joined.
    Joined(WorkerId),
    /// What this worker sent was refused, for this reason.
    Rejected(WorkerId, String),
}

/// A result to store.
pub struct NewRow {
    /// The task's index, or `None` for a task that the grid does not have.
    pub task: Option<TaskIndex>,
    /// The task's id.
    pub id: Id,
    /// Whether the result is an error.
    pub is_error: bool,
    /// An encoded [`snr_proto::Record`].
    pub record: Vec<u8>,
    /// The receipt that names the files that were kept of this attempt, if any were.
    pub receipt: Option<Id>,
}

/// An acknowledgement that goes back to the hub once its batch and all earlier batches are on disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ack {
    /// The worker may forget its results up to this sequence number.
    Stored(WorkerId, u64),
    /// The connection of a worker that said goodbye may be closed.
    Goodbye(WorkerId),
    /// The last rows of the sweep are stored.
    Flushed,
}

/// Changes that reach the disk together.
pub struct Batch {
    /// The results to store.
    pub rows: Vec<NewRow>,
    /// New checkpoints, and the deletion of old ones.
    pub checkpoints: Vec<CheckpointChange>,
    /// The acknowledgement to hand to the hub once the batch is on disk.
    pub ack: Option<Ack>,
}
