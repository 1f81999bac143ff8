//! The anchors of each insertion: the subtour's cities within 2r. They depend only on the order.
//!
//! Each tour's first cities find them by their distances to all before them, with a lane for each tour.

use std::arch::x86_64::__m256i;
use std::array::from_fn;

use pulp::cast;
use pulp::x86::V3;

use super::super::prepared::LIST_LENGTH;
use super::arrays::{List, Masks, Row, TOURS, WORD, empty_masks, masks_of};
use super::far::FarScan;
use super::order::{Orders, RANK_SIGN};
use super::packed::{PackedInstance, Pair, square};
use super::surface::Surface;
use crate::numeric::avx2::with_avx2;
use crate::numeric::simd::{SetBits, prefetch, vectorisation_barrier};

/// How many ranks ahead the masks are fetched into the cache.
const LOOK_AHEAD: usize = 3;

/// A list of anchors that takes the place of the usual one.
pub(super) struct FarList {
    pub(super) rank: usize,
    pub(super) tour: usize,
    end: usize,
}

#[derive(Default)]
pub(super) struct Anchors {
    /// For each rank and tour, a bit for each entry of a list that is an anchor. That is the tour's first list
    /// for the first ranks, and then the city's own. Empty if there are more anchors than a list holds.
    masks: Vec<Masks>,
    /// By rank.
    pub(super) far_lists: Vec<FarList>,
    /// Each tour's list of its first cities, and then the far lists. Those have only their anchors and the padding.
    entries: Vec<u16>,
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
            || find_listed(simd, packed, orders, live, masks),
        );
        with_avx2(
            simd,
            #[inline(always)]
            || find_first(simd, packed, &orders.labels, &mut masks[..first_ranks(packed.cities)]),
        );
        self.entries.clear();
        for tour in 0..TOURS {
            self.entries.extend(orders.labels[..LIST_LENGTH].iter().map(|row| row.0[tour]));
            self.entries.push(packed.padding());
        }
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
        self.found.resize(packed.cities + LIST_LENGTH, 0);
        for (rank, masks) in self.masks.iter_mut().enumerate().skip(1) {
            for tour in SetBits(empty_masks(simd, masks) & ((1 << live) - 1)).map(|tour| tour % TOURS) {
                let count = self.scans[tour].scan(simd, packed, &orders.labels, tour, rank, &mut self.found);
                if count < LIST_LENGTH {
                    let end = self.entries.len() + count + 1;
                    masks.0[tour] = !(u64::MAX >> count);
                    self.far_lists.push(FarList { rank, tour, end });
                    // A copy of fixed length has no branch.
                    self.entries.extend_from_slice(&self.found[..LIST_LENGTH]);
                    self.entries.truncate(end);
                    self.entries[end - 1] = packed.padding();
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn masks(&self, rank: usize) -> &Masks {
        if let Some(later) = self.masks.get(rank + LOOK_AHEAD) {
            later.0.iter().step_by(8).for_each(prefetch);
        }
        &self.masks[rank]
    }

    pub(super) fn first_lists(&self) -> [&List; TOURS] {
        from_fn(|tour| &self.entries.as_chunks().0[tour])
    }

    #[inline(always)]
    pub(super) fn far_list(&self, list: &FarList) -> &List {
        &self.entries[list.end - (LIST_LENGTH + 1)..].as_chunks().0[0]
    }
}

/// The anchors in each city's own list. A mask is empty if that does not reach to 2r.
#[inline(always)]
fn find_listed(
    simd: V3,
    packed: &PackedInstance<impl Surface>,
    orders: &Orders,
    live: usize,
    masks: &mut [Masks],
) {
    let (lists, ranks) = (packed.lists(), orders.ranks.all());
    let reaches = packed.within_twice.array_windows::<{ LIST_LENGTH + 1 }>().step_by(LIST_LENGTH);
    for ((label, within_twice), &own) in (0..u16::MAX).zip(reaches).zip(ranks) {
        let list = lists.of(label);
        if packed.is_large() {
            for (tour, rank) in own.into_iter().enumerate().take(live) {
                prefetch(&masks[usize::from(rank ^ RANK_SIGN)].0[tour]);
            }
        }
        let Masks(inserted) = masks_of(
            simd,
            LIST_LENGTH / WORD,
            #[inline(always)]
            |entry| simd.avx2._mm256_cmpgt_epi16(cast(own), cast(ranks[usize::from(list[entry])])),
        );
        let own = own.map(|rank| rank ^ RANK_SIGN);
        for four in 0..(live / 4).min(TOURS / 4) {
            for tour in 4 * four..4 * four + 4 {
                let within = within_twice[inserted[tour].leading_zeros() as usize];
                masks[usize::from(own[tour])].0[tour] =
                    inserted[tour] & !u64::MAX.wrapping_shr(within.into());
            }
            vectorisation_barrier();
        }
    }
}

/// A 32-bit lane for each tour.
type Wide = [__m256i; 2];

/// The tour of each lane. Packing two vectors into one brings these into order.
const TOUR_OF_LANE: [usize; TOURS] = [0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15];

/// How many cities count as the first. Later ones mostly find their anchors in their own lists.
pub(super) fn first_ranks(cities: usize) -> usize {
    (cities / 8).min(LIST_LENGTH)
}

/// For each of the first ranks, a bit for each rank that is an anchor. A mask is empty where coarse points cannot tell.
#[inline(always)]
pub(super) fn find_first<S: Surface>(
    simd: V3,
    packed: &PackedInstance<S>,
    labels: &[Row],
    masks: &mut [Masks],
) {
    let V3 { avx, avx2, .. } = simd;
    let none = [avx._mm256_set1_epi32(i32::MAX); 2];
    let (mut points, mut squares) = ([[none; 2]; LIST_LENGTH], [none; LIST_LENGTH]);
    for (rank, (masks, Row(cities))) in masks.iter_mut().zip(labels).enumerate().take(LIST_LENGTH) {
        for (pairs, coarse) in points[rank].iter_mut().zip(&packed.coarse.pairs) {
            let coarse = coarse.all();
            let mut lanes = [Pair::default(); TOURS];
            lanes
                .iter_mut()
                .zip(TOUR_OF_LANE)
                .for_each(|(lane, tour)| *lane = coarse[usize::from(cities[tour])]);
            *pairs = cast(lanes);
        }
        let mut least = none;
        for (squares, earlier) in squares.iter_mut().zip(&points[..rank]) {
            *squares = between::<S>(simd, &points[rank], earlier);
            for half in 0..2 {
                least[half] = avx2._mm256_min_epi32(least[half], squares[half]);
            }
        }
        let [low_inner, low_outer] = packed.coarse.limits(simd, &packed.surface, least[0]);
        let [high_inner, high_outer] = packed.coarse.limits(simd, &packed.surface, least[1]);
        let certain = below(simd, &squares, rank, [low_inner, high_inner]);
        let possible = below(simd, &squares, rank, [low_outer, high_outer]);
        for ((mask, certain), possible) in masks.0.iter_mut().zip(certain.0).zip(possible.0) {
            *mask = if certain == possible { certain } else { 0 };
        }
    }
}

#[inline(always)]
fn between<S: Surface>(simd: V3, from: &[Wide; 2], to: &[Wide; 2]) -> Wide {
    let mut sums = [simd.avx._mm256_setzero_si256(); 2];
    for pair in 0..S::PAIRS {
        for (half, sum) in sums.iter_mut().enumerate() {
            *sum = simd.avx2._mm256_add_epi32(*sum, square(simd, from[pair][half], to[pair][half]));
        }
    }
    sums
}

/// The squares from `count` on must be above any limit.
#[inline(always)]
fn below(simd: V3, squares: &[Wide; LIST_LENGTH], count: usize, limit: Wide) -> Masks {
    let avx2 = simd.avx2;
    masks_of(
        simd,
        count.div_ceil(WORD),
        #[inline(always)]
        |rank| {
            let [low, high] = squares[rank];
            avx2._mm256_packs_epi32(
                avx2._mm256_cmpgt_epi32(limit[0], low),
                avx2._mm256_cmpgt_epi32(limit[1], high),
            )
        },
    )
}
