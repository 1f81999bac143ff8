//! The anchors of each insertion: the subtour's cities within 2r. They depend only on the order.

use std::arch::x86_64::__m256i;

use pulp::cast;
use pulp::x86::V3;

use super::super::lists::LIST_LENGTH;
use super::by_label::LABELS;
use super::far::{FarScan, Found};
use super::order::{Orders, RANK_SIGN};
use super::packed::{List, PackedInstance};
use super::row::TOURS;
use super::surface::Surface;
use crate::numeric::avx2::with_avx2;
use crate::numeric::simd::{SetBits, prefetch, vectorisation_barrier};

/// How many ranks ahead the masks are fetched into the cache.
const LOOK_AHEAD: usize = 3;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Masks([u64; TOURS]);

/// A list of anchors that takes the place of a city's own.
pub(super) struct FarList {
    pub(super) rank: usize,
    pub(super) tour: usize,
    start: usize,
}

#[derive(Default)]
pub(super) struct Anchors {
    /// For each rank and tour, a bit for each entry of that city's list that is an anchor. Zero if
    /// there are more anchors than a list holds.
    masks: Vec<Masks>,
    /// By rank.
    pub(super) far_lists: Vec<FarList>,
    /// Each tour's list of its first cities, and then the other far lists. Those have only their
    /// padding and their anchors.
    far_entries: Vec<u16>,
    scans: [FarScan; TOURS],
    found: Vec<u16>,
}

impl Anchors {
    pub(super) fn find(
        &mut self,
        simd: V3,
        packed: &PackedInstance<impl Surface>,
        orders: &Orders,
        live: usize,
    ) {
        self.masks.resize(packed.cities, Masks::default());
        let masks = &mut self.masks[..];
        with_avx2(
            simd,
            #[inline(always)]
            move || find_masks(simd, packed, orders, live, masks),
        );
        with_avx2(
            simd,
            #[inline(always)]
            || self.find_far(simd, packed, orders, live),
        );
    }

    #[inline(always)]
    fn find_far(&mut self, simd: V3, packed: &PackedInstance<impl Surface>, orders: &Orders, live: usize) {
        self.scans.iter_mut().for_each(FarScan::begin_tour);
        self.far_lists.clear();
        self.far_entries.clear();
        self.found.resize(packed.cities + LIST_LENGTH, 0);
        for tour in 0..TOURS {
            self.far_entries.push(packed.padding());
            self.far_entries.extend(orders.labels[..LIST_LENGTH - 1].iter().map(|row| row.0[tour]));
        }
        for (rank, Masks(masks)) in self.masks.iter_mut().enumerate().skip(1) {
            for tour in SetBits(zeros(simd, masks) & ((1 << live) - 1)).map(|tour| tour % TOURS) {
                match self.scans[tour].scan(simd, packed, &orders.labels, tour, rank, &mut self.found) {
                    Found::AmongFirst(ranks) => {
                        masks[tour] = ranks << 1;
                        self.far_lists.push(FarList { rank, tour, start: tour * LIST_LENGTH });
                    }
                    Found::Labels(count @ ..LIST_LENGTH) => {
                        let start = self.far_entries.len();
                        masks[tour] = ((1 << count) - 1) << 1;
                        self.far_lists.push(FarList { rank, tour, start });
                        self.far_entries.push(packed.padding());
                        // A copy of fixed length has no branch.
                        self.far_entries.extend_from_slice(&self.found[..LIST_LENGTH]);
                        self.far_entries.truncate(start + 1 + count);
                    }
                    Found::Labels(_) => {}
                }
            }
        }
        self.far_entries.extend([0; LIST_LENGTH]);
    }

    #[inline(always)]
    pub(super) fn masks(&self, rank: usize) -> &[u64; TOURS] {
        if let Some(later) = self.masks.get(rank + LOOK_AHEAD) {
            later.0.iter().step_by(8).for_each(prefetch);
        }
        &self.masks[rank].0
    }

    #[inline(always)]
    pub(super) fn entries(&self, list: &FarList) -> &List {
        &self.far_entries[list.start..].as_chunks().0[0]
    }
}

#[inline(always)]
fn find_masks(
    simd: V3,
    packed: &PackedInstance<impl Surface>,
    orders: &Orders,
    live: usize,
    masks: &mut [Masks],
) {
    let ranks = orders.ranks.all();
    for ((list, within_twice), own) in packed.lists.all().iter().zip(&packed.within_twice).zip(ranks) {
        let inserted = inserted_before(simd, own, list, ranks);
        let own: [[u16; 4]; 4] = cast(own.map(|rank| rank ^ RANK_SIGN));
        for (four, (inserted, own)) in inserted.iter().zip(&own).enumerate().take(live / 4) {
            for tour in 0..4 {
                let within = within_twice[inserted[tour].trailing_zeros() as usize % LIST_LENGTH];
                masks[usize::from(own[tour])].0[4 * four + tour] =
                    inserted[tour] & !u64::MAX.wrapping_shl(within.into());
            }
            vectorisation_barrier();
        }
    }
}

/// A bit for each mask that is zero.
#[inline(always)]
fn zeros(V3 { avx, avx2, .. }: V3, masks: &[u64; TOURS]) -> u64 {
    let mut bits = 0;
    for &four in masks.as_chunks::<4>().0.iter().rev() {
        let is_zero = avx2._mm256_cmpeq_epi64(cast(four), avx._mm256_setzero_si256());
        bits = bits << 4 | avx._mm256_movemask_pd(cast(is_zero)) as u64;
    }
    bits
}

/// For each tour, a bit for each of `labels` whose rank is below `own`.
#[inline(always)]
fn inserted_before(
    simd: V3,
    own: &[u16; TOURS],
    labels: &[u16; LIST_LENGTH],
    ranks: &[[u16; TOURS]; LABELS],
) -> [[u64; 4]; 4] {
    let V3 { avx, avx2, .. } = simd;
    let own: __m256i = cast(*own);
    let mut words = [avx._mm256_setzero_si256(); 4];
    for entry in 0..16 {
        for (word, bits) in words.iter_mut().enumerate() {
            let other = cast(ranks[usize::from(labels[16 * word + entry])]);
            // The mean with all ones or all zeros shifts that bit in at the top.
            *bits = avx2._mm256_avg_epu16(*bits, avx2._mm256_cmpgt_epi16(own, other));
        }
    }
    let [a, b, c, d] = words;
    let (low_ab, high_ab) = (avx2._mm256_unpacklo_epi16(a, b), avx2._mm256_unpackhi_epi16(a, b));
    let (low_cd, high_cd) = (avx2._mm256_unpacklo_epi16(c, d), avx2._mm256_unpackhi_epi16(c, d));
    let (first, second) =
        (avx2._mm256_unpacklo_epi32(low_ab, low_cd), avx2._mm256_unpackhi_epi32(low_ab, low_cd));
    let (third, fourth) =
        (avx2._mm256_unpacklo_epi32(high_ab, high_cd), avx2._mm256_unpackhi_epi32(high_ab, high_cd));
    // Unpacking works within each half of a vector, and the upper halves hold tours 8 to 15.
    cast([
        avx2._mm256_permute2x128_si256::<0x20>(first, second),
        avx2._mm256_permute2x128_si256::<0x20>(third, fourth),
        avx2._mm256_permute2x128_si256::<0x31>(first, second),
        avx2._mm256_permute2x128_si256::<0x31>(third, fourth),
    ])
}
