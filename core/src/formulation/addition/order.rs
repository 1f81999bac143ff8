//! The order of insertion in each lane of a block: a radix sort on rounded priorities, whose few
//! ties are then broken by the exact priority, and then by city.

use std::array::from_fn;

use crate::numeric::simd::{LANES, Lanes, prefetch, vectorisation_barrier};
use crate::numeric::{greater, lesser};
use crate::optimiser::Batch;

/// How many cities ahead the noise is fetched into the cache.
const LOOK_AHEAD: usize = 16;

/// Fills `priorities` by label, and returns each lane's lowest and highest. `cities` has the city of each label.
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

/// Does as [`sample_priorities`] for one point, which all lanes get.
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

#[derive(Default)]
pub(super) struct Orders {
    /// By label.
    priorities: Vec<Lanes>,
    keys: Vec<[u32; LANES]>,
    /// Each label's rank in each lane's order. Signed, since AVX2 compares only signed integers.
    pub(super) ranks: Vec<[i32; LANES]>,
    pub(super) orders: [Vec<u32>; LANES],
    counts: Vec<[u32; 2]>,
    /// The radix sort's two buffers. An entry has a key in its high 32 bits and a label in its low 32.
    entries: [Vec<u64>; 2],
}

impl Orders {
    #[inline(always)]
    pub(super) fn sort(
        &mut self,
        cities: &[u32],
        lanes: usize,
        priorities: impl FnOnce(&mut [Lanes]) -> [Lanes; 2],
    ) {
        let count = cities.len();
        self.priorities.resize(count, Lanes::ZERO);
        self.keys.resize(count, [0; LANES]);
        self.ranks.resize(count, [0; LANES]);
        let [low, high] = priorities(&mut self.priorities);
        // Keys have two digits of `bits` bits each, which gives about 256 possible keys for each city.
        let bits = (count.ilog2() + 9) / 2;
        let (low, high) = (low.reduce(lesser), high.reduce(greater));
        let scale = f64::from((1_u32 << (2 * bits)) - 2) / greater(high - low, 1e-200);
        for (keys, &priority) in self.keys.iter_mut().zip(&self.priorities) {
            // Adding 2⁵² leaves the rounded number in the low bits.
            let rounded = (Lanes::splat(high) - priority) * scale + (1_u64 << 52) as f64;
            *keys = from_fn(|lane| rounded.0[lane].to_bits() as u32);
            vectorisation_barrier();
        }
        for lane in 0..lanes.min(LANES) {
            self.sort_keys(lane, bits);
            self.break_ties(lane, cities);
            let order = &mut self.orders[lane];
            order.resize(count, 0);
            let ranks = &mut self.ranks[..];
            for (rank, (label, &entry)) in order.iter_mut().zip(&self.entries[1]).enumerate() {
                *label = entry as u32;
                ranks[*label as usize][lane] = rank as i32;
            }
        }
    }

    #[inline(always)]
    fn sort_keys(&mut self, lane: usize, bits: u32) {
        let [first, second] = &mut self.entries;
        first.resize(self.keys.len(), 0);
        second.resize(self.keys.len(), 0);
        self.counts.clear();
        self.counts.resize(1 << bits, [0; 2]);
        let keys = &self.keys[..];
        let first = &mut first[..];
        let second = &mut second[..];
        // Masking both digits shows the compiler that they are in range.
        let lane = lane % LANES;
        let mask = (1_usize << bits) - 1;
        let counts = &mut self.counts[..=mask];
        for keys in keys {
            counts[keys[lane] as usize & mask][0] += 1;
            counts[(keys[lane] >> bits) as usize & mask][1] += 1;
        }
        let mut starts = [0; 2];
        for count in counts.iter_mut() {
            (*count, starts) = (starts, [starts[0] + count[0], starts[1] + count[1]]);
        }
        let mut next_place = |digit: usize, pass: usize| {
            let count = &mut counts[digit & mask][pass];
            std::mem::replace(count, *count + 1) as usize
        };
        for (label, keys) in keys.iter().enumerate() {
            first[next_place(keys[lane] as usize, 0)] = u64::from(keys[lane]) << 32 | label as u64;
        }
        for &entry in first.iter() {
            second[next_place((entry >> (32 + bits)) as usize, 1)] = entry;
        }
    }

    #[inline(always)]
    fn break_ties(&mut self, lane: usize, cities: &[u32]) {
        let mut rest = &mut self.entries[1][..];
        while let Some(start) = rest.windows(2).position(|pair| (pair[0] ^ pair[1]) >> 32 == 0) {
            let length = rest[start..].iter().take_while(|&&entry| (entry ^ rest[start]) >> 32 == 0).count();
            let tied;
            (tied, rest) = rest[start..].split_at_mut(length);
            let label = |entry: &u64| *entry as u32 as usize;
            let priority = |label: usize| self.priorities[label].0[lane] + 0.0;
            tied.sort_unstable_by(|a, b| {
                priority(label(b))
                    .total_cmp(&priority(label(a)))
                    .then(cities[label(a)].cmp(&cities[label(b)]))
            });
        }
    }
}
