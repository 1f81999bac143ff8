//! Each label's priority in a block of samples.

use crate::numeric::simd::{LANES, Lanes, prefetch};
use crate::optimiser::Batch;

/// How many cities ahead the noise is fetched into the cache.
const LOOK_AHEAD: usize = 16;

/// Fills `priorities`, and returns each lane's lowest and highest. `cities` has the city of each label.
#[inline(always)]
pub(super) fn gather_priorities(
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
