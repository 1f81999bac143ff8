//! Simulated runs for the tests.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use super::sample::{TaskKey, TaskList};
use super::units::{Unit, Units};

pub(super) const ANY: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const TRIALS: usize = 3000;

pub(super) fn normal(rng: &mut ChaCha8Rng) -> f64 {
    StandardNormal.sample(rng)
}

/// Draws units of standard normal runs with this `correlation` within a unit, and applies `shape` to each
/// run.
pub(super) fn draw(
    rng: &mut ChaCha8Rng,
    units: u64,
    runs: u32,
    correlation: f64,
    shape: impl Fn(f64) -> f64,
) -> Vec<Unit> {
    let unit = |_| {
        let shared = correlation.sqrt() * normal(rng);
        let sum = (0..runs).map(|_| shape(shared + (1.0 - correlation).sqrt() * normal(rng))).sum();
        Unit { sum, runs: runs.into() }
    };
    (0..units).map(unit).collect()
}

/// Returns a unit of one run for each value.
pub(super) fn singles(values: &[f64]) -> impl Units {
    values.iter().map(|&sum| Unit { sum, runs: 1.0 })
}

/// Returns the tasks of the first `count` seeds on a single instance.
pub(super) fn seeds(count: usize) -> TaskList {
    (0..count as u64).map(|seed| TaskKey { instance: 0, seed }).collect()
}

pub(super) fn mean_of_trials(mut trial: impl FnMut(&mut ChaCha8Rng) -> f64) -> f64 {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    (0..TRIALS).map(|_| trial(&mut rng)).sum::<f64>() / TRIALS as f64
}

pub(super) fn share_of_trials(mut trial: impl FnMut(&mut ChaCha8Rng) -> bool) -> f64 {
    mean_of_trials(|rng| f64::from(trial(rng)))
}
