//! What goes into the hub, and what comes out.

use std::time::Duration;

use snr_core::Id;
use snr_proto::Malformed;
use snr_proto::wire::coordinator_message::Body as ToWorker;
use snr_proto::wire::worker_message::Body as ToCoordinator;

use crate::scheduler::{TaskIndex, WorkerId};
use crate::store::CheckpointChange;

/// How a hub runs. Times are on the clock that its events come with.
#[derive(Clone, Copy, Default)]
pub struct Settings {
    /// No task goes out before this, so that the workers of an earlier coordinator can report theirs.
    pub not_before: Duration,
    /// How long a command's first errors wait for a worker on which it might work.
    pub patience: Duration,
    /// The time between a task's checkpoints.
    pub checkpoint_interval: Option<Duration>,
}

/// How a worker came to be started.
#[derive(Clone, Copy, Default)]
pub(crate) struct Origin {
    /// The coordinator started it on its own machine.
    pub(crate) is_local: bool,
    /// Not every scheduler's command passes a signal on, so such a worker is told to leave when the run ends.
    pub(crate) ends_with_run: bool,
}

/// What happens on a worker's connection.
pub enum Event {
    /// With the version of snr that the worker reports.
    Opened(String),
    /// `None` for a heartbeat, or for a part that does not complete a message.
    Message(Option<ToCoordinator>),
    /// A message could not be read.
    Malformed(Malformed),
    /// It has closed.
    Closed,
}

/// What the hub wants done, in order.
pub enum Output {
    /// Send a message.
    Send(WorkerId, ToWorker),
    /// End a worker's stream with an error.
    Refuse(WorkerId, tonic::Status),
    /// End a worker's stream.
    Close(WorkerId),
    /// Cut a connection that may be dead.
    Disconnect(WorkerId),
    /// Store this.
    Write(Batch),
    /// This worker has joined.
    Joined(WorkerId),
    /// What this worker sent was refused, for this reason.
    Rejected(WorkerId, String),
}

/// A result to store.
pub struct NewRow {
    /// `None` for a task that is no longer in the grid.
    pub task: Option<TaskIndex>,
    /// The task's id.
    pub id: Id,
    /// Whether it is an error.
    pub is_error: bool,
    /// An encoded [`snr_proto::Record`].
    pub record: Vec<u8>,
    /// It names the files that were kept of the attempt.
    pub receipt: Option<Id>,
}

/// Goes back to the hub once its batch and all before it are on disk.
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
    /// Results.
    pub rows: Vec<NewRow>,
    /// New checkpoints, and the deletion of old ones.
    pub checkpoints: Vec<CheckpointChange>,
    /// What to tell the hub afterwards.
    pub ack: Option<Ack>,
}
