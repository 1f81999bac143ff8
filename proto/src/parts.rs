//! Large messages go in parts, so that gRPC's 4 MiB limit need not be raised, and a worker in a slow
//! transfer is not taken for silent.

use prost::Message;

use crate::Malformed;
use crate::wire::{CoordinatorMessage, Part, WorkerMessage, coordinator_message, worker_message};

/// The most data in one [`Part`].
pub const PART_BYTES: usize = 1 << 20;
/// Above the largest outcome that the limits on a task allow, and below SQLite's largest value.
const MESSAGE_BYTES: usize = 960_000_000;

/// A message that can go in parts.
pub trait Divisible: Message + Default {
    /// Wraps a part.
    fn from_part(part: Part) -> Self;

    /// Unwraps a part, or gives the message back.
    fn into_part(self) -> Result<Part, Self>;

    /// The message itself if it is small, or else its parts.
    fn divide(self) -> Vec<Self> {
        if self.encoded_len() <= PART_BYTES {
            return vec![self];
        }
        let bytes = self.encode_to_vec();
        let count = bytes.len().div_ceil(PART_BYTES);
        let parts = bytes
            .chunks(PART_BYTES)
            .zip(1..)
            .map(|(data, number)| Part { data: data.to_vec(), last: number == count });
        parts.map(Self::from_part).collect()
    }
}

macro_rules! divisible {
    ($($message:ident in $module:ident),*) => {$(
        impl From<$module::Body> for $message {
            fn from(body: $module::Body) -> Self {
                Self { body: Some(body) }
            }
        }

        impl Divisible for $message {
            fn from_part(part: Part) -> Self {
                $module::Body::Part(part).into()
            }

            fn into_part(self) -> Result<Part, Self> {
                match self.body {
                    Some($module::Body::Part(part)) => Ok(part),
                    _ => Err(self),
                }
            }
        }
    )*};
}
divisible!(WorkerMessage in worker_message, CoordinatorMessage in coordinator_message);

/// Puts parts together again.
#[derive(Debug, Default)]
pub struct Assembler(Vec<u8>);

impl Assembler {
    /// Takes the next message of a stream, and returns a whole one if there is one.
    pub fn push<M: Divisible>(&mut self, message: M) -> Result<Option<M>, Malformed> {
        let part = match message.into_part() {
            Ok(part) => part,
            Err(whole) => return Ok(Some(whole)),
        };
        if self.0.len() + part.data.len() > MESSAGE_BYTES {
            return Err(Malformed::new("a message is larger than any task can need"));
        }
        self.0.extend(part.data);
        let whole = part.last.then(|| M::decode(std::mem::take(&mut self.0).as_slice()));
        whole.transpose().map_err(Malformed::new)
    }
}
