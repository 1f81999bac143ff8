//! Content hashes. What goes into them is frozen: stores are keyed by the results.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A 128-bit BLAKE3 hash that names a task, an instance or a file by its content.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Id([u8; 16]);

impl Id {
    /// The id of a file with these bytes.
    pub fn of_file(content: &[u8]) -> Self {
        Digest::new("file").bytes(content).id()
    }

    /// Reads back [`as_bytes`](Self::as_bytes). `None` if the length is wrong.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self)
    }

    /// The hash itself.
    pub fn as_bytes(&self) -> &[u8; 16] {
        &self.0
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl From<Id> for String {
    fn from(id: Id) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for Id {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        u128::from_str_radix(&text, 16).map(|number| Self(number.to_be_bytes()))
    }
}

/// The stable name of a task, from its [`Params::digest`](crate::param::Params::digest), its
/// instance's id and its seed.
pub fn task_id(params: Id, instance: Option<Id>, seed: u64) -> Id {
    Digest::new("task").maybe_id(Some(params)).maybe_id(instance).integer(seed).id()
}

/// Hashes a sequence of fields so that no two sequences run together.
pub(crate) struct Digest(Vec<u8>);

impl Digest {
    pub(crate) fn new(purpose: &str) -> Self {
        let mut digest = Self(Vec::with_capacity(512));
        digest.text(purpose);
        digest
    }

    pub(crate) fn integer(&mut self, value: u64) -> &mut Self {
        self.0.extend_from_slice(&value.to_le_bytes());
        self
    }

    pub(crate) fn number(&mut self, value: f64) -> &mut Self {
        // Adding zero turns -0 into 0.
        self.integer((value + 0.0).to_bits())
    }

    pub(crate) fn numbers(&mut self, values: &[f64]) -> &mut Self {
        self.integer(values.len() as u64);
        values.iter().fold(self, |digest, &value| digest.number(value))
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.integer(bytes.len() as u64).0.extend_from_slice(bytes);
        self
    }

    pub(crate) fn text(&mut self, text: &str) -> &mut Self {
        self.bytes(text.as_bytes())
    }

    pub(crate) fn maybe_id(&mut self, id: Option<Id>) -> &mut Self {
        self.bytes(id.as_ref().map_or(&[], |id| id.as_bytes()))
    }

    pub(crate) fn key(&self) -> [u8; 32] {
        blake3::hash(&self.0).into()
    }

    pub(crate) fn id(&self) -> Id {
        let key = self.key();
        Id(std::array::from_fn(|i| key[i]))
    }
}
