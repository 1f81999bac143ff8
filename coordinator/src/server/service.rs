//! The gRPC service, for authenticated callers.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use snr_core::Id;
use snr_proto::wire::coordinator_message::Body as ToWorker;
use snr_proto::wire::coordinator_server::Coordinator;
use snr_proto::wire::{CoordinatorMessage, FetchRequest, KeptParts, KeptReceipt, Part, WorkerMessage};
use snr_proto::{Assembler, Divisible, Malformed, PART_BYTES, VERSION_HEADER};
use tokio::sync::mpsc;
use tokio_stream::Stream;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Request, Response, Status, Streaming};

use super::auth::{Authenticator, Peer};
use super::uploads::{UploadError, Uploads};
use crate::hub::{Event, WorkerId};
use crate::kept::KeptFiles;

pub(crate) enum Incoming {
    /// A worker has opened its stream. The string is the version of snr that the worker reports.
    Opened(Link, String),
    Event(Event),
    /// A worker's files could not be written, for this reason.
    CannotKeep(String),
}

/// The sending side of a worker's connection. Dropping it ends the worker's stream.
pub(crate) struct Link {
    sender: mpsc::UnboundedSender<Result<CoordinatorMessage, Status>>,
    peer: Arc<Peer>,
}

impl Link {
    pub(crate) fn send(&self, body: ToWorker) {
        for part in CoordinatorMessage::from(body).divide() {
            // If the worker has gone, the hub learns it from `Event::Closed`.
            let _ = self.sender.send(Ok(part));
        }
    }

    pub(crate) fn refuse(self, status: Status) {
        log::warn!("refused {}: {}", self.peer.address, status.message());
        let _ = self.sender.send(Err(status));
    }

    pub(crate) fn disconnect(self) {
        self.peer.disconnect.notify_one();
    }
}

pub(crate) struct Shared {
    pub(super) authenticator: Authenticator,
    files: BTreeMap<Id, Vec<u8>>,
    uploads: Uploads,
    events: mpsc::Sender<(WorkerId, Incoming)>,
    next_worker: AtomicU64,
}

impl Shared {
    pub(crate) fn new(
        secret: &str,
        files: BTreeMap<Id, Vec<u8>>,
        kept: KeptFiles,
        events: mpsc::Sender<(WorkerId, Incoming)>,
    ) -> Self {
        Self {
            authenticator: Authenticator::new(secret),
            files,
            uploads: Uploads::new(kept),
            events,
            next_worker: AtomicU64::new(0),
        }
    }
}

pub(super) struct Service {
    pub(super) shared: Arc<Shared>,
    pub(super) peer: Arc<Peer>,
}

#[tonic::async_trait]
impl Coordinator for Service {
    type WorkStream = UnboundedReceiverStream<Result<CoordinatorMessage, Status>>;
    type FetchStream = Pin<Box<dyn Stream<Item = Result<Part, Status>> + Send>>;

    async fn work(
        &self,
        request: Request<Streaming<WorkerMessage>>,
    ) -> Result<Response<Self::WorkStream>, Status> {
        let version =
            request.metadata().get(VERSION_HEADER).and_then(|value| value.to_str().ok()).unwrap_or("unknown");
        let (sender, receiver) = mpsc::unbounded_channel();
        let opened = Incoming::Opened(Link { sender, peer: self.peer.clone() }, version.to_owned());
        let worker = WorkerId(self.shared.next_worker.fetch_add(1, Ordering::Relaxed));
        tokio::spawn(forward(worker, opened, request.into_inner(), self.shared.events.clone()));
        Ok(Response::new(receiver.into()))
    }

    async fn fetch(&self, request: Request<FetchRequest>) -> Result<Response<Self::FetchStream>, Status> {
        let shared = self.shared.clone();
        let known =
            Id::from_bytes(&request.get_ref().id).and_then(|id| Some((id, shared.files.get(&id)?.len())));
        let (id, length) = known.ok_or_else(|| Status::not_found("the sweep has no such file"))?;
        let part = move |start: usize| {
            let end = length.min(start + PART_BYTES);
            Ok(Part { data: shared.files[&id][start..end].to_vec(), last: end == length })
        };
        Ok(Response::new(Box::pin(tokio_stream::iter((0..length.max(1)).step_by(PART_BYTES).map(part)))))
    }

    async fn keep(&self, request: Request<Streaming<KeptParts>>) -> Result<Response<KeptReceipt>, Status> {
        match self.shared.uploads.receive(request.into_inner()).await {
            Ok(receipt) => Ok(Response::new(KeptReceipt { id: receipt.as_bytes().to_vec() })),
            Err(UploadError::Stream(status)) => Err(status),
            Err(UploadError::Disk(error)) => {
                let _ = self.shared.events.send((WorkerId(0), Incoming::CannotKeep(error.to_string()))).await;
                Err(Status::unavailable("the coordinator cannot write the files"))
            }
        }
    }
}

/// Sends `incoming` to the dispatcher, and then an event for each message until the stream ends or is bad.
async fn forward(
    worker: WorkerId,
    mut incoming: Incoming,
    mut messages: Streaming<WorkerMessage>,
    events: mpsc::Sender<(WorkerId, Incoming)>,
) {
    let mut assembler = Assembler::default();
    loop {
        let is_last = matches!(incoming, Incoming::Event(Event::Malformed(_) | Event::Closed));
        if events.send((worker, incoming)).await.is_err() || is_last {
            return;
        }
        incoming = Incoming::Event(match messages.message().await {
            Ok(Some(message)) => match assembler.push(message) {
                Ok(whole) => Event::Message(whole.and_then(|message| message.body)),
                Err(error) => Event::Malformed(error),
            },
            Err(status) if is_about_the_message(&status) => {
                Event::Malformed(Malformed::new(status.message()))
            }
            Ok(None) | Err(_) => Event::Closed,
        });
    }
}

/// Returns whether `status` is about a message that is too large or does not decode. A broken connection
/// differs in that its status has a source.
fn is_about_the_message(status: &Status) -> bool {
    status.code() == Code::OutOfRange
        || status.code() == Code::Internal && std::error::Error::source(status).is_none()
}
