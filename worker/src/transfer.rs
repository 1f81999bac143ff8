//! Downloads and uploads files for the task threads, through the worker's connection to the coordinator.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use snr_core::Id;
use snr_proto::Task;
use snr_proto::wire::kept_part::Body;
use snr_proto::wire::{FetchRequest, KeptPart, KeptParts};
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::mpsc::{Receiver, UnboundedSender};
use tokio_stream::wrappers::ReceiverStream;

use crate::connect::Client;
use crate::executor::Files;
use crate::program::Kept;

/// The number of messages of an upload that may wait in memory at once.
const WAITING_MESSAGES: usize = 8;
/// A message of an upload is sent once its parts take this many bytes.
const MESSAGE_BYTES: usize = 1 << 17;
/// The interval at which a thread that waits for the connection checks whether it must stop.
const CHECK_INTERVAL: Duration = Duration::from_millis(1);
const RETRY_PAUSE: Duration = Duration::from_millis(200);

/// A thread's request to the connection. If it is dropped without a reply, the transfer has failed.
pub(crate) struct Transfer {
    direction: Direction,
    reply: mpsc::Sender<Vec<u8>>,
}

enum Direction {
    /// The reply is the file's content.
    Download(Id),
    /// The reply is the receipt.
    Upload(Receiver<KeptParts>),
}

impl Transfer {
    pub(crate) async fn carry_out(self, mut client: Client) {
        let reply = match self.direction {
            Direction::Download(id) => download(client, id).await,
            Direction::Upload(parts) => {
                client.keep(ReceiverStream::new(parts)).await.ok().map(|receipt| receipt.into_inner().id)
            }
        };
        let _ = reply.map(|reply| self.reply.send(reply));
    }
}

async fn download(mut client: Client, id: Id) -> Option<Vec<u8>> {
    let mut parts = client.fetch(FetchRequest { id: id.as_bytes().to_vec() }).await.ok()?.into_inner();
    let mut content = Vec::new();
    loop {
        let part = parts.message().await.ok()??;
        content.extend(part.data);
        if part.last {
            return Some(content);
        }
    }
}

impl Files for UnboundedSender<Transfer> {
    fn fetch(&self, id: Id) -> Option<Vec<u8>> {
        let (reply, content) = mpsc::channel();
        self.send(Transfer { direction: Direction::Download(id), reply }).ok()?;
        content.recv().ok()
    }

    /// Uploads the kept files, and tries again on each new connection, since the run itself is already done.
    /// The thread takes no task meanwhile, so files never pile up on a worker with a slow link.
    fn keep(&self, task: &Task, mut kept: Kept, must_stop: &dyn Fn() -> bool) -> Option<Vec<u8>> {
        while !must_stop() {
            if let Some(receipt) = upload(self, task, &mut kept, must_stop) {
                return Some(receipt);
            }
            std::thread::sleep(RETRY_PAUSE);
        }
        None
    }
}

fn upload(
    connection: &UnboundedSender<Transfer>,
    task: &Task,
    kept: &mut Kept,
    must_stop: &dyn Fn() -> bool,
) -> Option<Vec<u8>> {
    let (reply, receipt) = mpsc::channel();
    let (sender, parts) = tokio::sync::mpsc::channel(WAITING_MESSAGES);
    connection.send(Transfer { direction: Direction::Upload(parts), reply }).ok()?;
    let (mut gathered, mut bytes) = (KeptParts::default(), 0);
    let mut send = |body: Body| {
        let is_last = matches!(body, Body::End(_));
        bytes += body.encoded_len();
        gathered.parts.push(KeptPart { body: Some(body) });
        if bytes < MESSAGE_BYTES && !is_last {
            return Ok(());
        }
        bytes = 0;
        let mut message = std::mem::take(&mut gathered);
        loop {
            match sender.try_send(message) {
                Err(TrySendError::Full(unsent)) if !must_stop() => message = unsent,
                sent => return sent.map_err(|_| None),
            }
            std::thread::sleep(CHECK_INTERVAL);
        }
    };
    let sent =
        kept.parts().chain([Ok(Body::End(task.reference()))]).try_for_each(|part| send(part.map_err(Some)?));
    if let Err(unreadable) = sent {
        kept.leave_out(unreadable?);
        return None;
    }
    drop(sender);
    loop {
        match receipt.recv_timeout(25 * CHECK_INTERVAL) {
            Err(RecvTimeoutError::Timeout) if !must_stop() => {}
            answer => return answer.ok(),
        }
    }
}
