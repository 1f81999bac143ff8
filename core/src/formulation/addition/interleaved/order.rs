//! Each tour's order of insertion. A key is a rounded priority above a label, and the few that round
//! alike are then put in order by their exact priority, and then by city.

use std::arch::x86_64::__m256i;
use std::array::from_fn;
use std::cmp::Ordering;

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::cast;
use pulp::x86::V3;

use super::super::order::sample_priorities;
use super::arrays::{ByLabel, Row, TOURS};
use super::network::sort_columns;
use crate::numeric::avx2::with_avx2;
use crate::numeric::simd::{LANES, Lanes, SetBits, vectorisation_barrier};
use crate::optimiser::Batch;

/// Ranks are stored with this bit flipped, since AVX2 compares only signed integers.
pub(super) const RANK_SIGN: u16 = 1 << 15;

#[derive(Default)]
pub(super) struct Orders {
    /// The label of each rank.
    pub(super) labels: Vec<Row>,
    /// The rank of each label. The padding comes last in every order.
    pub(super) ranks: ByLabel<[u16; TOURS]>,
    priorities: Vec<Lanes>,
    keys: Vec<__m256i>,
    /// Each rank whose key rounds like the next one's, and a bit for each lane in which it does.
    ties: Vec<(u16, u8)>,
    tied: Vec<u32>,
}

impl Orders {
    /// Sorts the `count` samples from `first` on.
    pub(super) fn sort(&mut self, simd: V3, cities: &[u32], batch: &Batch, first: usize, count: usize) {
        self.labels.resize(cities.len(), Row::default());
        self.ranks.all_mut()[cities.len()] = [!RANK_SIGN; _];
        self.priorities.resize(cities.len(), Lanes::ZERO);
        self.keys.resize(cities.len().next_power_of_two(), cast([u32::MAX; LANES]));
        self.ties.resize(cities.len(), (0, 0));
        for half in 0..count.div_ceil(LANES) {
            with_avx2(
                simd,
                #[inline(always)]
                || self.make_keys(cities, batch, first / LANES + half),
            );
            with_avx2(
                simd,
                #[inline(always)]
                || sort_columns(simd, &mut self.keys, cities.len()),
            );
            with_avx2(
                simd,
                #[inline(always)]
                || {
                    self.break_ties(simd, cities, (count - half * LANES).min(LANES));
                    self.record(half);
                },
            );
        }
    }

    /// The bits of a key that hold the label.
    #[inline(always)]
    fn label_mask(&self) -> u32 {
        self.keys.len() as u32 - 1
    }

    #[inline(always)]
    fn make_keys(&mut self, cities: &[u32], batch: &Batch, block: usize) {
        let [low, high] = sample_priorities(batch, block, cities, &mut self.priorities);
        let label_bits = self.keys.len().ilog2();
        let scale =
            Lanes::splat(f64::from((u32::MAX >> label_bits) - 1)) / (high - low).max(Lanes::splat(1e-200));
        for ((label, keys), &priority) in (0..).zip(&mut self.keys).zip(&self.priorities) {
            // Adding 2⁵² leaves the rounded number in the low bits.
            let rounded = (high - priority) * scale + (1_u64 << 52) as f64;
            *keys = cast::<[u32; LANES], _>(from_fn(|lane| {
                (rounded.0[lane].to_bits() as u32) << label_bits | label
            }));
            vectorisation_barrier();
        }
    }

    #[inline(always)]
    fn break_ties(&mut self, simd: V3, cities: &[u32], lanes: usize) {
        let V3 { avx, avx2, .. } = simd;
        let mask = self.label_mask();
        let label_bits = avx._mm256_set1_epi32(mask as i32);
        let mut found = 0;
        for (rank, pair) in (0..).zip(self.keys[..cities.len()].windows(2)) {
            let [this, next] = [pair[0], pair[1]].map(
                #[inline(always)]
                |keys| avx2._mm256_or_si256(keys, label_bits),
            );
            let tied = avx._mm256_movemask_ps(cast(avx2._mm256_cmpeq_epi32(this, next))) & ((1 << lanes) - 1);
            self.ties[found] = (rank, tied as u8);
            found += usize::from(tied != 0);
        }
        let keys: &mut [[u32; LANES]] = cast_slice_mut(&mut self.keys[..cities.len()]);
        let mut sorted_up_to = [0; LANES];
        for &(rank, tied) in &self.ties[..found] {
            let start = usize::from(rank);
            for lane in SetBits(tied.into()).map(|lane| lane % LANES) {
                if start < sorted_up_to[lane] {
                    continue;
                }
                let priority = |key: u32| self.priorities[(key & mask) as usize].0[lane] + 0.0;
                let order = |&a: &u32, &b: &u32| -> Ordering {
                    let city = |key: u32| cities[(key & mask) as usize];
                    priority(b).total_cmp(&priority(a)).then_with(|| city(a).cmp(&city(b)))
                };
                let [first, second] = [keys[start][lane], keys[start + 1][lane]];
                let is_tied = |keys: &&[u32; LANES]| keys[lane] | mask == first | mask;
                if keys.get(start + 2).filter(is_tied).is_none() {
                    let swap = usize::from(order(&first, &second).is_gt());
                    keys[start + swap][lane] = first;
                    keys[start + 1 - swap][lane] = second;
                    continue;
                }
                self.tied.clear();
                self.tied.extend(keys[start..].iter().take_while(is_tied).map(|keys| keys[lane]));
                self.tied.sort_unstable_by(order);
                keys[start..].iter_mut().zip(&self.tied).for_each(|(keys, &key)| keys[lane] = key);
                sorted_up_to[lane] = start + self.tied.len();
            }
        }
    }

    #[inline(always)]
    fn record(&mut self, half: usize) {
        let mask = self.label_mask();
        let first = half % 2 * LANES;
        let ranks = self.ranks.all_mut();
        let keys: &[[u32; LANES]] = cast_slice(&self.keys);
        for (rank, (row, keys)) in self.labels.iter_mut().zip(keys).enumerate() {
            let labels = keys.map(|key| (key & mask) as u16);
            row.0[first..][..LANES].copy_from_slice(&labels);
            vectorisation_barrier();
            for lane in first..first + LANES {
                ranks[usize::from(row.0[lane])][lane] = rank as u16 ^ RANK_SIGN;
            }
        }
    }
}
