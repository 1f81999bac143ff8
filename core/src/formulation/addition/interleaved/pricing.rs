//! Prices the places beside each anchor in `f32`, to within the [margin](super::scaled). Then picks each tour's
//! cheapest place, and says where another is too close to rule out.

use std::arch::x86_64::__m256i;

use pulp::cast;
use pulp::x86::V3;

use super::arrays::{Masks, Row, TOURS};
use super::packed::OwnLists;
use super::scaled::{LABEL_BITS, cost_ceiling, offer};
use super::surface::Pricer;
use super::tours::Insertion;

/// The insertions that have more anchors to price. Sixteen lists have fewer than 256 further groups.
pub(super) type Queue<'a, 'b> = [&'a Insertion<'b>; 256];

/// Makes the offers of all anchors in `masks`. Most insertions have a single group of them. One loop goes
/// over all further groups, since a loop for each insertion would end unpredictably.
///
/// The `next` cities are fetched meanwhile, one at a time, since sixteen at once would wait for each other.
#[inline(always)]
pub(super) fn price<'a, 'b, P: Pricer>(
    simd: V3,
    pricer: P,
    insertions: &'a [Insertion<'b>],
    masks: &Masks,
    next: Option<(OwnLists, &Row)>,
    queue: &mut Queue<'a, 'b>,
) {
    let (mut firsts, mut head, mut tail) = (insertions.iter().zip(&masks.0).enumerate(), 0, 0);
    overlap(
        pricer,
        #[inline(always)]
        || {
            let (tour, (insertion, &entries)) = firsts.next()?;
            if let Some((lists, Row(cities))) = next {
                insertion.prefetch(lists, cities[tour % TOURS]);
            }
            Some((insertion, gather(pricer, insertion, entries, queue, &mut tail)))
        },
        #[inline(always)]
        |insertion, offers| insertion.take_first(offers),
    );
    overlap(
        pricer,
        #[inline(always)]
        || {
            let insertion = (head != tail).then_some(queue[usize::from(head)])?;
            head += 1;
            Some((insertion, gather(pricer, insertion, insertion.entries.get(), queue, &mut tail)))
        },
        #[inline(always)]
        |insertion, offers| insertion.take(simd, offers),
    );
}

/// The points of the first group of `entries`. If there are more, the insertion joins the queue.
#[inline(always)]
fn gather<'a, 'b, P: Pricer>(
    pricer: P,
    insertion: &'a Insertion<'b>,
    entries: u64,
    queue: &mut Queue<'a, 'b>,
    tail: &mut u8,
) -> P::Points {
    let (anchors, has_more) = insertion.anchors(entries);
    queue[usize::from(*tail)] = insertion;
    *tail += u8::from(has_more);
    pricer.gather(insertion.group(anchors))
}

/// Three groups are under way at once. One alone is a chain too long for the CPU to see past.
#[inline(always)]
fn overlap<'a, 'b: 'a, P: Pricer>(
    pricer: P,
    mut next: impl FnMut() -> Option<(&'a Insertion<'b>, P::Points)>,
    take: impl Fn(&Insertion, __m256i),
) {
    let Some((mut oldest, points)) = next() else { return };
    let mut squares = pricer.square(points, oldest.city.get());
    if let Some((mut middle, mut points)) = next() {
        while let Some(newest) = next() {
            take(oldest, pricer.offers(squares));
            (oldest, squares) = (middle, pricer.square(points, middle.city.get()));
            (middle, points) = newest;
        }
        take(oldest, pricer.offers(squares));
        (oldest, squares) = (middle, pricer.square(points, middle.city.get()));
    }
    take(oldest, pricer.offers(squares));
}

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
