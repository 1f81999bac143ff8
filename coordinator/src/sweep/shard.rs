use std::collections::BTreeSet;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

const MAX_SHARDS: u32 = 100_000;

/// Some of the equal parts that a grid is cut into.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shards {
    pub(crate) present: BTreeSet<u32>,
    pub(crate) count: u32,
}

impl Shards {
    /// Returns the indices of the selected shards, counted from 0.
    pub fn present(&self) -> impl Iterator<Item = u32> {
        self.present.iter().copied()
    }

    /// Returns the number of shards that the grid is cut into.
    pub fn count(&self) -> u32 {
        self.count
    }
}

/// Reads `I/N`, which selects the shard with index I out of N.
impl FromStr for Shards {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
        match numbers {
            Some((index, count)) if index < count && count <= MAX_SHARDS => {
                Ok(Self { present: [index].into(), count })
            }
            _ => Err(format!("expected I/N with I from 0 to N - 1, such as 0/4, and N at most {MAX_SHARDS}")),
        }
    }
}
