use serde::{Deserialize, Serialize};

/// A set of seeds: all below `below`, and then `others` in rising order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Seeds {
    below: u64,
    others: Vec<u64>,
}

impl Seeds {
    pub(crate) fn new(below: u64, mut others: Vec<u64>) -> Self {
        others.retain(|&seed| seed >= below);
        others.sort_unstable();
        others.dedup();
        // One form for each set, so that `3` and `[0, 1, 2]` compare equal.
        let adjoining = others.iter().zip(below..).take_while(|&(&seed, next)| seed == next).count();
        others.drain(..adjoining);
        Self { below: below + adjoining as u64, others }
    }

    pub(crate) fn len(&self) -> u64 {
        self.below + self.others.len() as u64
    }

    pub(crate) fn listed(&self) -> usize {
        self.others.len()
    }

    pub(crate) fn get(&self, index: u64) -> u64 {
        index.checked_sub(self.below).map_or(index, |other| self.others[other as usize])
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        Self::new(self.below.max(other.below), [&*self.others, &other.others].concat())
    }
}
