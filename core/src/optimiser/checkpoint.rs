//! A run's state as bytes: a checksum, a header and the state, the last two in postcard's encoding.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::state::State;
use crate::id::{Id, task_id};
use crate::param::{Formulation, Method, Params};

/// The version of the encoding. It must rise with any change to what a search or a method saves.
const FORMAT: u8 = 1;
const CHECKSUM_BYTES: usize = 16;

/// The reason why a run cannot resume from a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// The checkpoint has a wrong checksum, or cannot be decoded.
    #[error("it is cut short or damaged")]
    Damaged,
    /// The checkpoint was written by a release that computes differently.
    #[error("it is of another revision")]
    OtherRevision,
    /// The checkpoint was taken with other parameters, on another instance or with another seed.
    #[error("it belongs to another task")]
    OtherTask,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Header {
    pub(super) task: Id,
    /// The formulation's name and revision.
    formulation: (String, u32),
    /// The method's name and revision.
    method: (String, u32),
    evaluations: u64,
    share: f64,
}

impl Header {
    pub(super) fn new(
        params: &Params,
        instance: Option<Id>,
        seed: u64,
        evaluations: u64,
        share: f64,
    ) -> Self {
        let formulation = params.formulation();
        let method = params.method();
        Self {
            task: task_id(params.digest(formulation.revision()), instance, seed),
            formulation: (formulation.name().to_owned(), formulation.revision()),
            method: (method.name().to_owned(), method.revision()),
            evaluations,
            share,
        }
    }
}

/// The best point of a run that has not ended.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BestSoFar {
    /// The least value of f so far.
    pub f_best: f64,
    /// The point at which f had that value.
    pub x_best: Vec<f64>,
    /// The number of evaluations among which this point is the best.
    pub evaluations: u64,
}

/// The state of a run that has not ended. Resuming from it gives the same bits as an undisturbed run.
#[derive(Clone, Debug, PartialEq)]
pub struct Checkpoint {
    bytes: Vec<u8>,
    header: Header,
}

impl Checkpoint {
    pub(super) fn new(header: Header, content: &impl Serialize) -> Self {
        let bytes = postcard::to_extend(&(FORMAT, &header, content), vec![0; CHECKSUM_BYTES]);
        let mut bytes = bytes.expect("postcard encodes every list whose length is known");
        let checksum = Id::of_file(&bytes[CHECKSUM_BYTES..]);
        bytes[..CHECKSUM_BYTES].copy_from_slice(checksum.as_bytes());
        Self { bytes, header }
    }

    /// Checks and decodes the bytes that [`as_bytes`](Self::as_bytes) returned.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self, CheckpointError> {
        let parts = bytes.split_at_checked(CHECKSUM_BYTES);
        let (_, rest) = parts
            .filter(|(checksum, rest)| Id::of_file(rest).as_bytes() == checksum)
            .ok_or(CheckpointError::Damaged)?;
        let Some((&FORMAT, rest)) = rest.split_first() else { return Err(CheckpointError::OtherRevision) };
        let (header, _): (Header, _) =
            postcard::take_from_bytes(rest).map_err(|_| CheckpointError::Damaged)?;
        let is_current = Formulation::named(&header.formulation.0).map(Formulation::revision)
            == Some(header.formulation.1)
            && Method::named(&header.method.0).map(Method::revision) == Some(header.method.1);
        if is_current { Ok(Self { bytes, header }) } else { Err(CheckpointError::OtherRevision) }
    }

    /// Returns the encoded checkpoint, for storing or sending.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Returns the id of the checkpoint's task.
    pub fn task(&self) -> Id {
        self.header.task
    }

    /// Returns the number of evaluations that the checkpoint covers. Of two checkpoints of a task, the later
    /// has more.
    pub fn evaluations(&self) -> u64 {
        self.header.evaluations
    }

    /// Returns the share of the task's budget that the checkpoint covers, from 0 to 1.
    pub fn share(&self) -> f64 {
        self.header.share
    }

    /// Returns the best point of the run's finished batches, or `None` if no value was finite.
    pub fn best(&self) -> Option<BestSoFar> {
        let State { f_best, x_best, evaluations, .. } = self.content(self.task()).ok()?;
        f_best.is_finite().then_some(BestSoFar { f_best, x_best, evaluations })
    }

    pub(super) fn content<T: DeserializeOwned>(&self, task: Id) -> Result<T, CheckpointError> {
        if self.task() != task {
            return Err(CheckpointError::OtherTask);
        }
        let decoded = postcard::from_bytes::<(u8, Header, T)>(&self.bytes[CHECKSUM_BYTES..]);
        decoded.map(|(.., content)| content).map_err(|_| CheckpointError::Damaged)
    }
}
