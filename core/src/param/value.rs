use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::id::Digest;

/// The value of a parameter. Counts are numbers too, so that 1, 1.0 and 1e0 are one value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Value {
    /// A number. It is finite, but for an open bound.
    Number(#[serde(with = "super::stored::number")] f64),
    /// True or false.
    Flag(bool),
    /// A word or other text.
    Text(Arc<str>),
    /// One number for each variable.
    Numbers(#[serde(with = "super::stored::numbers")] Arc<[f64]>),
    /// A program's arguments, or a variable that stands for several of them.
    Texts(Arc<[String]>),
}

impl Value {
    /// The number, if this is one.
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// The text, if this is one.
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Numbers by size, and others as they are written.
    pub fn total_cmp(&self, other: &Self) -> std::cmp::Ordering {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a.total_cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            _ if self == other => std::cmp::Ordering::Equal,
            _ => self.to_string().cmp(&other.to_string()),
        }
    }

    /// The same, for values that may be absent.
    pub fn cmp_absent_first(a: Option<&Self>, b: Option<&Self>) -> std::cmp::Ordering {
        a.zip(b).map_or(a.is_some().cmp(&b.is_some()), |(a, b)| a.total_cmp(b))
    }

    /// As a program gets it in its arguments: a whole number that fits 64 bits has all its digits.
    pub fn to_argument(&self) -> String {
        match self {
            Self::Number(number) if number.fract() == 0.0 && number.abs() <= u64::MAX as f64 => {
                format!("{number:.0}")
            }
            other => other.to_string(),
        }
    }

    pub(super) fn digest(&self, digest: &mut Digest) {
        match self {
            Self::Number(number) => digest.integer(0).number(*number),
            Self::Flag(flag) => digest.integer(1).integer(u64::from(*flag)),
            Self::Text(text) => digest.integer(2).text(text),
            Self::Numbers(numbers) => digest.integer(3).numbers(numbers),
            Self::Texts(texts) => {
                let digest = digest.integer(4).integer(texts.len() as u64);
                texts.iter().fold(digest, |digest, text| digest.text(text))
            }
        };
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        // Adding zero turns -0 into 0.
        Self::Number(number + 0.0)
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Flag(flag)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

/// Numbers read back exactly.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) if *number == 0.0 || (1e-6..1e16).contains(&number.abs()) => {
                write!(f, "{number}")
            }
            Self::Number(number) => write!(f, "{number:e}"),
            Self::Flag(flag) => write!(f, "{flag}"),
            Self::Text(text) => f.write_str(text),
            Self::Numbers(numbers) => write!(f, "{numbers:?}"),
            Self::Texts(texts) => {
                // As a shell would read them, so that no two lists look alike.
                let is_bare = |word: &str| {
                    !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "_-+=.,:/@%".contains(c))
                };
                let quoted = texts.iter().map(|word| {
                    if is_bare(word) { word.into() } else { shlex::try_quote(word).unwrap_or_default() }
                });
                f.write_str(&quoted.collect::<Vec<_>>().join(" "))
            }
        }
    }
}
