//! The values of past generations, from which a run that has stopped improving is recognised.

use serde::{Deserialize, Serialize};

/// Relative, so that scaling f changes nothing. It is a few hundred rounding errors.
const FLAT: f64 = 1e-13;
const MOST_GENERATIONS: usize = 20_000;

/// Each generation's best and median value. Those that are not finite are infinity.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct History {
    generations: usize,
    values: Vec<[f64; 2]>,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

impl History {
    /// Takes a generation's values in rising order. Returns whether it is time to restart.
    pub(super) fn add(&mut self, values: &[f64], variables: usize) -> bool {
        if self.values.len() == 2 * MOST_GENERATIONS {
            self.values.drain(..MOST_GENERATIONS);
        }
        self.values.push([values[0], values[values.len() / 2]]);
        self.generations += 1;
        let memory = (30 * variables).div_ceil(values.len());
        self.is_flat(10 + memory) || self.generations.is_multiple_of(10) && self.stagnates(120 + memory)
    }

    fn last(&self, generations: usize) -> Option<&[[f64; 2]]> {
        self.values.get(self.values.len().checked_sub(generations.min(MOST_GENERATIONS))?..)
    }

    /// Where nothing has been finite, the growing step is left to go on searching.
    fn is_flat(&self, generations: usize) -> bool {
        self.last(generations).is_some_and(|recent| {
            let latest = recent[recent.len() - 1][0];
            latest.is_finite() && recent.iter().all(|[best, _]| (best - latest).abs() <= FLAT * latest.abs())
        })
    }

    /// Whether, in the last fifth of the run, the latest 30% are no better than the first 30%.
    fn stagnates(&self, least_generations: usize) -> bool {
        self.last(least_generations.max(self.generations / 5)).is_some_and(|recent| {
            let part = recent.len() * 3 / 10;
            let typical = |generations: &[[f64; 2]], which: usize| {
                median(generations.iter().map(|values| values[which]))
            };
            (0..2).all(|which| {
                typical(&recent[recent.len() - part..], which) >= typical(&recent[..part], which)
            })
        })
    }
}
