//! Each label's priority in each lane. `cities` has the city of each label.

use crate::numeric::simd::{LANES, Lanes, prefetch};
use crate::numeric::{greater, lesser};
use crate::optimiser::Batch;

/// How many cities ahead the noise is fetched into the cache.
const LOOK_AHEAD: usize = 16;

/// Fills `priorities`, and returns each lane's lowest and highest.
#[inline(always)]
pub(super) fn sample_priorities(
    batch: &Batch,
    block: usize,
    cities: &[u32],
    priorities: &mut [Lanes],
) -> [Lanes; 2] {
    let (centre, offsets) = (batch.centre, batch.offsets.starting_at(block));
    let (mut low, mut high) = (Lanes::INFINITY, Lanes::splat(f64::NEG_INFINITY));
    for (label, (priority, &city)) in priorities.iter_mut().zip(cities).enumerate() {
        if let Some(&later) = cities.get(label + LOOK_AHEAD) {
            let later = offsets(later as usize);
            prefetch(&later[LANES - 1]);
            prefetch(&later[0]);
        }
        *priority = Lanes::load(offsets(city as usize), 0) + centre[city as usize];
        (low, high) = (low.min(*priority), high.max(*priority));
    }
    [low, high]
}

/// The same for one point, in all lanes.
#[inline(always)]
pub(super) fn point_priorities(x: &[f64], cities: &[u32], priorities: &mut [Lanes]) -> [Lanes; 2] {
    priorities
        .iter_mut()
        .zip(cities)
        .for_each(|(priority, &city)| *priority = Lanes::splat(x[city as usize]));
    let (low, high) = x
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &x| (lesser(low, x), greater(high, x)));
    [Lanes::splat(low), Lanes::splat(high)]
}
