//! Cities on the unit sphere. A polynomial turns chords of up to 1, which span 60°, into arcs. A place
//! with a longer chord is not priced.
//!
//! # The error of a cost
//!
//! In the units of [`scaled`](super::scaled):
//!
//! - A coordinate is off by at most 1 as an `f32`. That moves a chord by at most 2√3 < 3.5.
//! - A difference, its square, the sum of three and the root give a chord a relative error of
//!   (2u + 3u) / 2 + u = 3.5u. No chord exceeds 2√3 H, so that is less than 12.2.
//! - An arc grows at most 2 / √3 times as fast as its chord, so it is off by less than 18.2.
//! - The polynomial has a relative error of 2u. Its terms past the first are under a twentieth of the
//!   arc and lose less than 10u, and the last addition loses u. No arc exceeds 3.64 H, so that is 12.8.
//! - A cost has three arcs, which gives 93.
//! - It takes three additions, whose results are below 8H. Each is off by at most 4.

use std::arch::x86_64::{__m256, __m256i, _CMP_GT_OQ};
use std::f32::consts::SQRT_2;

use pulp::cast;
use pulp::x86::V3;

use super::super::distances::squared_chord;
use super::arrays::{ByLabel, LABELS};
use super::scaled::{Cube, HALF_EXTENT, margin, offer};
use super::surface::{GROUP, Group, Pricer, Squares, Surface};
use crate::instance::{Place, great_circle};
use crate::numeric::simd::{LANES, Lanes};

const COST_ERROR: f64 = 105.0;

/// With t the squared chord, an arc is the chord times 1 + at + bt² + ct³ + dt⁴. This is the minimax
/// fit for t up to 1.001.
const ARC_TERMS: [f32; 4] = [0.041_663_896, 0.004_713_176_3, 0.000_624_929_96, 0.000_195_462_46];

/// Three scaled coordinates, and the bits of the label.
type Point = [f32; 4];

pub(super) struct Sphere {
    places: ByLabel<Place>,
    points: ByLabel<Point>,
    padding: u16,
    half_extent: f64,
}

impl Sphere {
    pub(super) fn new(places: &[Place], cube: &Cube) -> Self {
        let positions = places.iter().map(|place| cube.position(place)).chain([[0.0; 3]]);
        let point = |(position, label): (Place, u32)| {
            let [x, y, z] = position.map(|value| (value * HALF_EXTENT) as f32);
            [x, y, z, f32::from_bits(label)]
        };
        Self {
            places: places.iter().copied().collect(),
            points: positions.zip(0..).map(point).collect(),
            padding: places.len() as u16,
            half_extent: cube.half_extent,
        }
    }
}

impl Surface for Sphere {
    const PAIRS: usize = 2;

    fn distance(&self, a: u16, b: u16) -> f64 {
        let places = self.places.all();
        great_circle(squared_chord(places[usize::from(a)], places[usize::from(b)]))
    }

    #[inline(always)]
    fn measure_edges(&self, _simd: V3, links: [&[[u16; 2]]; LANES], edges: &mut [Lanes]) {
        let places = self.places.all();
        for (label, (edges, &own)) in edges.iter_mut().zip(places).enumerate() {
            for (edge, links) in edges.0.iter_mut().zip(links) {
                *edge = great_circle(squared_chord(own, places[usize::from(links[label][1])]));
            }
        }
    }

    #[inline(always)]
    fn reach(&self, _simd: V3, nearest: __m256, scale: f32) -> __m256 {
        let radius = scale / self.half_extent as f32;
        let mut chords: [f32; 8] = cast(nearest);
        for chord in &mut chords {
            // Twice a quarter circle takes in the whole sphere.
            let nearest = chord.min(SQRT_2 * radius);
            let half_angle_sine = nearest / (2.0 * radius);
            *chord = 2.0 * nearest * (1.0 - half_angle_sine * half_angle_sine).sqrt();
        }
        cast(chords)
    }

    #[inline(always)]
    fn pricer(&self, simd: V3) -> impl Pricer {
        let unit = self.half_extent / HALF_EXTENT;
        SpherePricer {
            simd,
            points: self.points.all(),
            padding: self.padding,
            unit_square: (unit * unit) as f32,
        }
    }
}

#[derive(Clone, Copy)]
struct SpherePricer<'a> {
    simd: V3,
    points: &'a [Point; LABELS],
    padding: u16,
    /// From a scaled square to one on the unit sphere.
    unit_square: f32,
}

impl SpherePricer<'_> {
    /// Each half has x, x, y, y of two points in the first vector, and z, z, label, label in the second.
    #[inline(always)]
    fn join(self, labels: [u16; GROUP]) -> [__m256; 2] {
        let [a, b, c, d] = labels.map(|label| self.points[usize::from(label)]);
        let avx = self.simd.avx;
        let (first, second) = (avx._mm256_set_m128(cast(c), cast(a)), avx._mm256_set_m128(cast(d), cast(b)));
        [avx._mm256_unpacklo_ps(first, second), avx._mm256_unpackhi_ps(first, second)]
    }

    #[inline(always)]
    fn coordinates(self, first: [__m256; 2], second: [__m256; 2]) -> [__m256; 3] {
        let avx = self.simd.avx;
        [
            avx._mm256_shuffle_ps::<0x44>(first[0], second[0]),
            avx._mm256_shuffle_ps::<0xEE>(first[0], second[0]),
            avx._mm256_shuffle_ps::<0x44>(first[1], second[1]),
        ]
    }

    #[inline(always)]
    fn between(self, from: [__m256; 3], to: [__m256; 3]) -> __m256 {
        let V3 { avx, fma, .. } = self.simd;
        let x = avx._mm256_sub_ps(from[0], to[0]);
        let y = avx._mm256_sub_ps(from[1], to[1]);
        let z = avx._mm256_sub_ps(from[2], to[2]);
        fma._mm256_fmadd_ps(x, x, fma._mm256_fmadd_ps(y, y, avx._mm256_mul_ps(z, z)))
    }

    /// The scaled arc, and its squared chord on the unit sphere.
    #[inline(always)]
    fn arc(self, square: __m256) -> (__m256, __m256) {
        let V3 { avx, fma, .. } = self.simd;
        let t = avx._mm256_mul_ps(square, avx._mm256_set1_ps(self.unit_square));
        let mut excess = avx._mm256_set1_ps(ARC_TERMS[3]);
        for &term in ARC_TERMS[..3].iter().rev() {
            excess = fma._mm256_fmadd_ps(excess, t, avx._mm256_set1_ps(term));
        }
        let chord = avx._mm256_sqrt_ps(square);
        (fma._mm256_fmadd_ps(chord, avx._mm256_mul_ps(excess, t), chord), t)
    }
}

impl Pricer for SpherePricer<'_> {
    type Points = [[__m256; 2]; 3];

    #[inline(always)]
    fn margin(self) -> f32 {
        margin(COST_ERROR, 0.0)
    }

    #[inline(always)]
    fn position(self, label: u16) -> [f32; 4] {
        self.points[usize::from(label)]
    }

    #[inline(always)]
    fn gather(self, Group { anchors, previous, next }: Group) -> Self::Points {
        [self.join(anchors), self.join(previous), self.join(next)]
    }

    #[inline(always)]
    fn square(self, [anchors, previous, next]: Self::Points, [x, y, z, _]: [f32; 4]) -> Squares {
        let avx = self.simd.avx;
        let (anchor, other) = (self.coordinates(anchors, anchors), self.coordinates(previous, next));
        let city = [avx._mm256_set1_ps(x), avx._mm256_set1_ps(y), avx._mm256_set1_ps(z)];
        Squares {
            to_anchor: self.between(city, anchor),
            to_other: self.between(city, other),
            edge: self.between(anchor, other),
            follows: cast(avx._mm256_shuffle_ps::<0xEE>(previous[1], anchors[1])),
        }
    }

    #[inline(always)]
    fn offers(self, Squares { to_anchor, to_other, edge, follows }: Squares) -> __m256i {
        let V3 { avx, avx2, .. } = self.simd;
        let (to_anchor, to_other, edge) = (self.arc(to_anchor), self.arc(to_other), self.arc(edge));
        let added = avx._mm256_add_ps(to_anchor.0, to_other.0);
        let removed = avx._mm256_sub_ps(edge.0, avx._mm256_set1_ps(self.margin()));
        let offers = offer(self.simd, avx._mm256_sub_ps(added, removed), follows);
        let longest = avx._mm256_max_ps(avx._mm256_max_ps(to_anchor.1, to_other.1), edge.1);
        let is_too_long = cast(avx._mm256_cmp_ps::<_CMP_GT_OQ>(longest, avx._mm256_set1_ps(1.0)));
        let is_padding = avx2._mm256_cmpeq_epi32(follows, avx._mm256_set1_epi32(self.padding.into()));
        avx2._mm256_or_si256(avx2._mm256_andnot_si256(is_too_long, offers), is_padding)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_polynomial_has_the_error_that_the_margin_assumes() {
        for step in 1..=100_100 {
            let t = f64::from(step) / 100_000.0;
            let excess = ARC_TERMS.iter().rev().fold(0.0, |sum, &term| (sum + f64::from(term)) * t);
            let exact = 2.0 * libm::asin(t.sqrt() / 2.0) / t.sqrt();
            assert!((1.0 + excess - exact).abs() < 2.0 / f64::from(1 << 24), "{t}");
        }
    }
}
