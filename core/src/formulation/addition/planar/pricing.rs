//! Prices the places beside each anchor in `f32`, to within the [margin](super::scaled).

use std::arch::x86_64::{__m256, __m256i};

use pulp::cast;
use pulp::x86::V3;

use super::by_label::LABELS;
use super::insertion::{GROUP, Insertion};
use super::offers;
use super::scaled::Point;

#[derive(Clone, Copy)]
pub(super) struct Pricing<'a> {
    pub(super) simd: V3,
    pub(super) points: &'a [Point; LABELS],
    pub(super) margin: f32,
}

/// Four anchors, and the cities before and after them.
struct Points([__m256i; 3]);

/// For eight places: the squares from the city to both ends and between the ends, and the label to follow.
struct Squares([__m256; 3], __m256i);

impl Pricing<'_> {
    /// Makes the offers of the next group of each of `groups`.
    #[inline(always)]
    pub(super) fn price(self, groups: &[&Insertion]) {
        let (&[first, second, ..], &[.., last_but_one, last]) = (groups, groups) else {
            if let &[only] = groups {
                self.offer(self.square(self.gather(only), only), only);
            }
            return;
        };
        // Three groups are under way at once. One alone is a chain too long for the CPU to see past.
        let mut squares = self.square(self.gather(first), first);
        let mut points = self.gather(second);
        for [oldest, middle, newest] in groups.array_windows() {
            self.offer(squares, oldest);
            squares = self.square(points, middle);
            points = self.gather(newest);
        }
        self.offer(squares, last_but_one);
        self.offer(self.square(points, last), last);
    }

    #[inline(always)]
    fn gather(&self, insertion: &Insertion) -> Points {
        let mut points = [[[0; 2]; GROUP]; 3];
        for (member, anchor) in insertion.next_group().into_iter().enumerate() {
            let [previous, next] = insertion.ring.beside(anchor);
            points[0][member] = self.points[usize::from(anchor)];
            points[1][member] = self.points[usize::from(previous)];
            points[2][member] = self.points[usize::from(next)];
        }
        Points([self.join(points[0]), self.join(points[1]), self.join(points[2])])
    }

    #[inline(always)]
    fn join(&self, [a, b, c, d]: [Point; GROUP]) -> __m256i {
        let avx = self.simd.avx;
        let mut all = avx._mm256_set1_pd(cast(a));
        all = avx._mm256_blend_pd::<2>(all, avx._mm256_set1_pd(cast(b)));
        all = avx._mm256_blend_pd::<4>(all, avx._mm256_set1_pd(cast(c)));
        cast(avx._mm256_blend_pd::<8>(all, avx._mm256_set1_pd(cast(d))))
    }

    /// Each half of a vector has the places before two anchors, and then those after them.
    #[inline(always)]
    fn square(&self, Points([anchors, previous, next]): Points, insertion: &Insertion) -> Squares {
        const NONE: u32 = u32::MAX;
        const FIRST: u32 = u32::from_le_bytes([0, 4, 0xFF, 0xFF]);
        const SECOND: u32 = u32::from_le_bytes([8, 12, 0xFF, 0xFF]);
        let V3 { avx, avx2, .. } = self.simd;
        let follows = avx2._mm256_or_si256(
            avx2._mm256_shuffle_epi8(previous, cast([[FIRST, SECOND, NONE, NONE]; 2])),
            avx2._mm256_shuffle_epi8(anchors, cast([[NONE, NONE, FIRST, SECOND]; 2])),
        );
        let anchors = avx._mm256_cvtepi32_ps(anchors);
        let anchor = self.coordinates(anchors, anchors);
        let other = self.coordinates(avx._mm256_cvtepi32_ps(previous), avx._mm256_cvtepi32_ps(next));
        let [x, y] = insertion.city.get();
        let city = [avx._mm256_set1_ps(x), avx._mm256_set1_ps(y)];
        Squares([self.between(city, anchor), self.between(city, other), self.between(anchor, other)], follows)
    }

    #[inline(always)]
    fn coordinates(&self, first: __m256, second: __m256) -> [__m256; 2] {
        let avx = self.simd.avx;
        [avx._mm256_shuffle_ps::<0x88>(first, second), avx._mm256_shuffle_ps::<0xDD>(first, second)]
    }

    #[inline(always)]
    fn between(&self, from: [__m256; 2], to: [__m256; 2]) -> __m256 {
        let V3 { avx, fma, .. } = self.simd;
        let (x, y) = (avx._mm256_sub_ps(from[0], to[0]), avx._mm256_sub_ps(from[1], to[1]));
        fma._mm256_fmadd_ps(x, x, avx._mm256_mul_ps(y, y))
    }

    /// Adding the margin keeps every cost positive.
    #[inline(always)]
    fn offer(&self, Squares([to_anchor, to_other, edge], follows): Squares, insertion: &Insertion) {
        let avx = self.simd.avx;
        let added = avx._mm256_add_ps(avx._mm256_sqrt_ps(to_anchor), avx._mm256_sqrt_ps(to_other));
        let removed = avx._mm256_sub_ps(avx._mm256_sqrt_ps(edge), avx._mm256_set1_ps(self.margin));
        offers::make(
            self.simd,
            offers::offer(self.simd, avx._mm256_sub_ps(added, removed), follows),
            insertion,
        );
    }
}
