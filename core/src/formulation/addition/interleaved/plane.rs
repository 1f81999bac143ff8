//! Cities in the plane.
//!
//! # The error of a cost
//!
//! In the units of [`scaled`](super::scaled):
//!
//! - A coordinate is off by at most 4 for the byte of its label, and 1 more as an `f32`. That moves
//!   a distance by at most 2√2 × 5 < 14.2.
//! - A difference, its square, the sum of two and the root give a distance a relative error of
//!   (2u + u + u) / 2 + u = 3u. No distance exceeds 2√2 H, so that is less than 8.5.
//! - A cost has three distances, which gives 68.1.
//! - It takes three additions, whose results are below 8H. Each is off by at most 4.

use std::arch::x86_64::{__m256, __m256i};

use pulp::cast;
use pulp::x86::V3;

use super::super::distances::Rounding;
use super::arrays::{ByLabel, LABELS};
use super::scaled::{Cube, HALF_EXTENT, margin, offer};
use super::surface::{GROUP, Group, Pricer, Squares, Surface};
use crate::instance::Place;
use crate::numeric::simd::{LANES, Lanes, vectorisation_barrier};

const COST_ERROR: f64 = 82.0;

/// A place beside a city here costs from 7H to 13H, and a real one less than 6H.
const PADDING_POSITION: Place = [3.5, 3.5, 0.0];

/// Two scaled coordinates whose low bytes spell the city's label, so that one load brings all three.
type Point = [i32; 2];

fn point(position: Place, label: u16) -> Point {
    let bytes = label.to_le_bytes();
    [0, 1].map(|axis| {
        let byte = f64::from(bytes[axis]);
        (((position[axis] * HALF_EXTENT - byte) / 256.0).round() * 256.0 + byte) as i32
    })
}

pub(super) struct Plane {
    exact_points: ByLabel<[f64; 2]>,
    rounding: Rounding,
    points: ByLabel<Point>,
    margin: f32,
}

impl Plane {
    /// `None` if rounded distances are too coarse for the padding to stay dearer than any place.
    pub(super) fn new(places: &[Place], cube: &Cube, rounding: Rounding) -> Option<Self> {
        if rounding != Rounding::None && cube.half_extent < 16.0 * rounding.unit() {
            return None;
        }
        let positions = places.iter().map(|place| cube.position(place)).chain([PADDING_POSITION]);
        let [least_error, most_error] = rounding.error_range();
        Some(Self {
            exact_points: places.iter().map(|&[x, y, _]| [x, y]).collect(),
            rounding,
            points: positions.zip(0..=u16::MAX).map(|(position, label)| point(position, label)).collect(),
            margin: margin(COST_ERROR, (most_error - least_error) / cube.half_extent * HALF_EXTENT),
        })
    }

    #[inline(always)]
    fn measure_rounded(
        &self,
        V3 { avx, .. }: V3,
        rounding: Rounding,
        links: [&[[u16; 2]]; LANES],
        edges: &mut [Lanes],
    ) {
        let points = self.exact_points.all();
        for (half, links) in links.as_chunks::<4>().0.iter().enumerate() {
            let links = links.map(|links| &links[..edges.len()]);
            for (label, (edges, &own)) in edges.iter_mut().zip(points).enumerate() {
                let [a, b, c, d] = links.map(|links| points[usize::from(links[label][1])]);
                let own = avx._mm256_set_m128d(cast(own), cast(own));
                let first = avx._mm256_sub_pd(avx._mm256_set_m128d(cast(c), cast(a)), own);
                let second = avx._mm256_sub_pd(avx._mm256_set_m128d(cast(d), cast(b)), own);
                let squares =
                    avx._mm256_hadd_pd(avx._mm256_mul_pd(first, first), avx._mm256_mul_pd(second, second));
                edges.0.as_chunks_mut().0[half] =
                    cast::<_, [f64; 4]>(squares).map(|square| rounding.distance(square));
                vectorisation_barrier();
            }
        }
    }
}

impl Surface for Plane {
    const PAIRS: usize = 1;

    fn distance(&self, a: u16, b: u16) -> f64 {
        let points = self.exact_points.all();
        let ([x, y], [to_x, to_y]) = (points[usize::from(a)], points[usize::from(b)]);
        self.rounding.distance((x - to_x) * (x - to_x) + (y - to_y) * (y - to_y))
    }

    #[inline(always)]
    fn measure_edges(&self, simd: V3, links: [&[[u16; 2]]; LANES], edges: &mut [Lanes]) {
        // Constants, so that each rounding gets a loop of its own.
        match self.rounding {
            Rounding::None => self.measure_rounded(simd, Rounding::None, links, edges),
            Rounding::Nearest => self.measure_rounded(simd, Rounding::Nearest, links, edges),
            Rounding::Up => self.measure_rounded(simd, Rounding::Up, links, edges),
            Rounding::Att => self.measure_rounded(simd, Rounding::Att, links, edges),
        }
    }

    #[inline(always)]
    fn reach(&self, simd: V3, nearest: __m256, _scale: f32) -> __m256 {
        simd.avx._mm256_add_ps(nearest, nearest)
    }

    #[inline(always)]
    fn pricer(&self, simd: V3) -> impl Pricer {
        PlanePricer { simd, points: self.points.all(), margin: self.margin }
    }
}

#[derive(Clone, Copy)]
struct PlanePricer<'a> {
    simd: V3,
    points: &'a [Point; LABELS],
    margin: f32,
}

impl PlanePricer<'_> {
    #[inline(always)]
    fn join(self, labels: [u16; GROUP]) -> __m256i {
        let [a, b, c, d] = labels.map(|label| self.points[usize::from(label)]);
        let avx = self.simd.avx;
        let mut all = avx._mm256_set1_pd(cast(a));
        all = avx._mm256_blend_pd::<2>(all, avx._mm256_set1_pd(cast(b)));
        all = avx._mm256_blend_pd::<4>(all, avx._mm256_set1_pd(cast(c)));
        cast(avx._mm256_blend_pd::<8>(all, avx._mm256_set1_pd(cast(d))))
    }

    #[inline(always)]
    fn coordinates(self, first: __m256, second: __m256) -> [__m256; 2] {
        let avx = self.simd.avx;
        [avx._mm256_shuffle_ps::<0x88>(first, second), avx._mm256_shuffle_ps::<0xDD>(first, second)]
    }

    #[inline(always)]
    fn between(self, from: [__m256; 2], to: [__m256; 2]) -> __m256 {
        let V3 { avx, fma, .. } = self.simd;
        let (x, y) = (avx._mm256_sub_ps(from[0], to[0]), avx._mm256_sub_ps(from[1], to[1]));
        fma._mm256_fmadd_ps(x, x, avx._mm256_mul_ps(y, y))
    }
}

impl Pricer for PlanePricer<'_> {
    type Points = [__m256i; 3];

    #[inline(always)]
    fn margin(self) -> f32 {
        self.margin
    }

    #[inline(always)]
    fn position(self, label: u16) -> [f32; 4] {
        let [x, y] = self.points[usize::from(label)];
        cast(self.simd.sse2._mm_cvtepi32_ps(cast([x, y, 0, 0])))
    }

    #[inline(always)]
    fn gather(self, Group { anchors, previous, next }: Group) -> Self::Points {
        [self.join(anchors), self.join(previous), self.join(next)]
    }

    #[inline(always)]
    fn square(self, [anchors, previous, next]: Self::Points, [x, y, ..]: [f32; 4]) -> Squares {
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
        let city = [avx._mm256_set1_ps(x), avx._mm256_set1_ps(y)];
        Squares {
            to_anchor: self.between(city, anchor),
            to_other: self.between(city, other),
            edge: self.between(anchor, other),
            follows,
        }
    }

    #[inline(always)]
    fn offers(self, Squares { to_anchor, to_other, edge, follows }: Squares) -> __m256i {
        let avx = self.simd.avx;
        let added = avx._mm256_add_ps(avx._mm256_sqrt_ps(to_anchor), avx._mm256_sqrt_ps(to_other));
        let removed = avx._mm256_sub_ps(avx._mm256_sqrt_ps(edge), avx._mm256_set1_ps(self.margin));
        offer(self.simd, avx._mm256_sub_ps(added, removed), follows)
    }
}
