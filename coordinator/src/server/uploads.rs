//! Takes the logs and files that workers send. Each attempt has a stream of its own, so no result waits for one.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use snr_core::Id;
use snr_proto::wire::KeptPart;
use snr_proto::wire::kept_part::Body;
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
    /// Each is given once, since all tasks tend to have the same.
    warnings: Mutex<HashSet<String>>,
}

/// Runs `work` where waiting for the disk holds up no connection.
async fn on_disk<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, UploadError> {
    let ended = tokio::task::spawn_blocking(work).await;
    ended.map_err(|error| UploadError::Stream(Status::aborted(error.to_string())))?.map_err(UploadError::Disk)
}

async fn apply<T: Send + 'static>(
    mut delivery: Delivery,
    step: impl FnOnce(&mut Delivery) -> Result<T, Error> + Send + 'static,
) -> Result<(Delivery, T), UploadError> {
    on_disk(move || step(&mut delivery).map(|value| (delivery, value))).await
}

impl Uploads {
    pub(super) fn new(kept: KeptFiles) -> Self {
        Self { kept, warnings: Mutex::default() }
    }

    /// Returns the receipt, once all is on disk.
    pub(super) async fn receive(&self, mut parts: Streaming<KeptPart>) -> Result<Id, UploadError> {
        let kept = self.kept.clone();
        let mut delivery = on_disk(move || kept.receive()).await?;
        let mut warnings = Vec::new();
        while let Some(part) = parts.message().await.map_err(UploadError::Stream)? {
            match part.body {
                Some(Body::File(name)) => {
                    let warning =
                        format!("the file {name:?} is left out, since it cannot have that name here");
                    let is_taken;
                    (delivery, is_taken) = apply(delivery, move |own| own.begin_file(&name)).await?;
                    warnings.extend((!is_taken).then_some(warning));
                }
                Some(Body::Data(data)) => {
                    (delivery, ()) = apply(delivery, move |own| own.write(&data)).await?
                }
                Some(Body::Warning(warning)) => warnings.push(warning),
                Some(Body::End(task)) => {
                    let (_, receipt) = apply(delivery, Delivery::finish).await?;
                    Id::from_bytes(&task.id).into_iter().for_each(|task| self.warn(task, &warnings));
                    return Ok(receipt);
                }
                None => {}
            }
            warnings.truncate(MOST_WARNINGS);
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
