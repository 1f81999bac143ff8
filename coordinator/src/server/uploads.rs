//! Receives the logs and files that workers send. Each attempt at a task has a separate stream, so that no
//! result waits behind an upload.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use snr_core::Id;
use snr_proto::wire::kept_part::Body;
use snr_proto::wire::{KeptPart, KeptParts};
use tonic::{Status, Streaming};

use crate::Error;
use crate::kept::{Delivery, KeptFiles};

const MOST_WARNINGS: usize = 20;
const WARNING_LENGTH: usize = 300;

pub(super) enum UploadError {
    /// The worker's stream is at fault.
    Stream(Status),
    /// The output folder cannot take the files, so the run cannot go on.
    Disk(Error),
}

pub(super) struct Uploads {
    kept: KeptFiles,
    /// The warnings logged so far. Each is logged once, since all tasks tend to have the same warnings.
    warnings: Mutex<HashSet<String>>,
}

/// Runs `work` on a blocking thread, so that waiting for the disk holds up no connection.
async fn on_disk<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, UploadError> {
    let ended = tokio::task::spawn_blocking(work).await;
    ended.map_err(|error| UploadError::Stream(Status::aborted(error.to_string())))?.map_err(UploadError::Disk)
}

/// Writes some parts, and adds to the `warnings`. After the last part, returns the task's id and the receipt.
fn apply(
    parts: Vec<KeptPart>,
    delivery: &mut Delivery,
    warnings: &mut Vec<String>,
) -> Result<Option<(Option<Id>, Id)>, Error> {
    for body in parts.into_iter().filter_map(|part| part.body) {
        match body {
            _ if delivery.is_past_limit() => break,
            Body::File(name) if delivery.begin_file(&name)? => {}
            Body::File(name) => {
                warnings.push(format!("the file {name:?} is left out, since it cannot have that name here"))
            }
            Body::Data(data) => delivery.write(&data)?,
            Body::Warning(warning) => warnings.push(warning),
            Body::End(task) => return Ok(Some((Id::from_bytes(&task.id), delivery.finish()?))),
        }
        warnings.truncate(MOST_WARNINGS);
    }
    Ok(None)
}

impl Uploads {
    pub(super) fn new(kept: KeptFiles) -> Self {
        Self { kept, warnings: Mutex::default() }
    }

    /// Receives the files of one attempt at a task. Returns their receipt once they are all on disk.
    pub(super) async fn receive(&self, mut stream: Streaming<KeptParts>) -> Result<Id, UploadError> {
        let kept = self.kept.clone();
        let mut delivery = on_disk(move || kept.receive()).await?;
        let mut warnings = Vec::new();
        while let Some(KeptParts { parts }) = stream.message().await.map_err(UploadError::Stream)? {
            let ended;
            (ended, delivery, warnings) =
                on_disk(move || Ok((apply(parts, &mut delivery, &mut warnings)?, delivery, warnings)))
                    .await?;
            if let Some((task, receipt)) = ended {
                task.into_iter().for_each(|task| self.warn(task, &warnings));
                return Ok(receipt);
            }
            if delivery.is_past_limit() {
                return Err(UploadError::Stream(Status::invalid_argument(
                    "the files are past the limit for a task",
                )));
            }
        }
        Err(UploadError::Stream(Status::aborted("the files ended early")))
    }

    fn warn(&self, task: Id, warnings: &[String]) {
        let mut given = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        for warning in warnings {
            let text: String = warning.chars().filter(|c| !c.is_control()).take(WARNING_LENGTH).collect();
            if given.len() < MOST_WARNINGS && given.insert(text.clone()) {
                log::warn!("in task {task}, and perhaps in others, {text}");
            }
        }
    }
}
