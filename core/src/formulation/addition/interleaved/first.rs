//! The anchors of each tour's first cities, by their distances to all before them. The tours take a lane each.

use std::arch::x86_64::__m256i;

use pulp::cast;
use pulp::x86::V3;

use super::super::lists::LIST_LENGTH;
use super::coarse::{Pair, square};
use super::list::{Masks, WORD, masks_of};
use super::packed::PackedInstance;
use super::row::{Row, TOURS};
use super::surface::Surface;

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
