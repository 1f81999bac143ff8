//! Picks each tour's cheapest place, and says where another is too close to rule out.

use std::arch::x86_64::__m256i;

use pulp::cast;
use pulp::x86::V3;

use super::insertion::Insertion;
use super::offer::{LABEL_BITS, cost_ceiling, offer};
use super::row::TOURS;

/// The label that each tour's city is to follow, and a bit for each tour that has no anchor, a place
/// that could not be priced, or another within the margin.
#[inline(always)]
pub(super) fn choose(
    simd: V3,
    insertions: &[Insertion; TOURS],
    margin: f32,
    padding: u16,
    live: usize,
) -> ([u32; TOURS], u64) {
    let V3 { avx, avx2, .. } = simd;
    let mut places = [0; TOURS];
    let mut unsure = 0;
    for (half, eight) in insertions.as_chunks().0.iter().enumerate().take(live.div_ceil(8)) {
        let (lowest, runner_up) = two_lowest(simd, eight);
        let label_bits = avx._mm256_set1_epi32(LABEL_BITS);
        let ceiling = cost_ceiling(simd, lowest);
        let limit = offer(simd, avx._mm256_add_ps(ceiling, avx._mm256_set1_ps(margin)), label_bits);
        let limit = avx2._mm256_max_epu32(limit, lowest);
        let is_close = avx2._mm256_cmpeq_epi32(avx2._mm256_min_epu32(runner_up, limit), runner_up);
        let is_unpriced = avx2._mm256_cmpeq_epi32(lowest, avx._mm256_setzero_si256());
        let follows = avx2._mm256_and_si256(lowest, label_bits);
        let has_no_anchor = avx2._mm256_cmpeq_epi32(follows, avx._mm256_set1_epi32(padding.into()));
        let is_unsure = avx2._mm256_or_si256(avx2._mm256_or_si256(is_close, is_unpriced), has_no_anchor);
        unsure |= (avx._mm256_movemask_ps(cast(is_unsure)) as u64) << (8 * half);
        places.as_chunks_mut::<8>().0[half] = cast(follows);
    }
    (places, unsure & ((1 << live) - 1))
}

/// For each of eight tours, its lowest offer and the lowest that differs from that.
#[inline(always)]
fn two_lowest(simd: V3, tours: &[Insertion; 8]) -> (__m256i, __m256i) {
    let V3 { avx, avx2, .. } = simd;
    let lowest = minima(simd, tours.each_ref().map(|tour| tour.best.get()));
    let above = avx2._mm256_add_epi32(lowest, avx._mm256_set1_epi32(1));
    let mut gaps = [above; 8];
    for (tour, (gap, Insertion { best, second, .. })) in gaps.iter_mut().zip(tours).enumerate() {
        // Less one more than itself, the lowest offer wraps around to the highest number.
        let above = avx2._mm256_permutevar8x32_epi32(above, avx._mm256_set1_epi32(tour as i32));
        *gap = avx2._mm256_min_epu32(
            avx2._mm256_sub_epi32(best.get(), above),
            avx2._mm256_sub_epi32(second.get(), above),
        );
    }
    (lowest, avx2._mm256_add_epi32(minima(simd, gaps), above))
}

/// The least lane of each of eight vectors.
#[inline(always)]
fn minima(V3 { avx2, .. }: V3, [a, b, c, d, e, f, g, h]: [__m256i; 8]) -> __m256i {
    let of_two =
        |a, b| avx2._mm256_min_epu32(avx2._mm256_unpacklo_epi32(a, b), avx2._mm256_unpackhi_epi32(a, b));
    let of_four =
        |a, b| avx2._mm256_min_epu32(avx2._mm256_unpacklo_epi64(a, b), avx2._mm256_unpackhi_epi64(a, b));
    let (low, high) = (of_four(of_two(a, b), of_two(c, d)), of_four(of_two(e, f), of_two(g, h)));
    avx2._mm256_min_epu32(
        avx2._mm256_blend_epi32::<0xF0>(low, high),
        avx2._mm256_permute2x128_si256::<0x21>(low, high),
    )
}
