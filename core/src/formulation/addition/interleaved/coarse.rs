//! Points with 16-bit coordinates, whose squared distances tell nearly all anchors from other cities.

use std::arch::x86_64::{__m256, __m256i};

use pulp::x86::V3;

use super::by_label::ByLabel;
use super::scaled::Cube;
use super::surface::Surface;
use crate::instance::Place;

/// Two coordinates. A curved surface has a second pair: its third coordinate and a zero.
pub(super) type Pair = [i16; 2];

/// The greatest `f32` that an `i32` can hold. No square reaches it.
const GREATEST_LIMIT: f32 = 2_147_483_520.0;

pub(super) struct CoarsePoints {
    /// One for each pair of a point.
    pub(super) pairs: Vec<ByLabel<Pair>>,
    /// Coordinates lie within ± this, so that a squared distance fits in an `i32`.
    half_extent: f32,
    /// The most by which a distance differs from the true one.
    error: f32,
}

impl CoarsePoints {
    /// `rounding` is the most that the metric adds to a straight line.
    pub(super) fn new<S: Surface>(places: &[Place], cube: &Cube, rounding: f64) -> Self {
        // Each end moves by at most half a diagonal. The rest of the error covers the arithmetic in `f32`.
        let (half_extent, grid_error) = if S::PAIRS == 1 { (16_000.0, 1.5) } else { (13_000.0, 1.85) };
        let pair = |place: &Place, index: usize| {
            let [x, y, z] = cube.position(place).map(|value| (value * half_extent).round() as i16);
            [[x, y], [z, 0]][index]
        };
        Self {
            pairs: (0..S::PAIRS)
                .map(|index| places.iter().map(|place| pair(place, index)).collect())
                .collect(),
            half_extent: half_extent as f32,
            error: (grid_error + rounding / cube.half_extent * half_extent) as f32,
        }
    }

    /// In each lane, from the square to the nearest city of the subtour: a city is an anchor if its square is
    /// below the first, and is none unless it is below the second.
    #[inline(always)]
    pub(super) fn limits(&self, simd: V3, surface: &impl Surface, least: __m256i) -> [__m256i; 2] {
        let V3 { avx, avx2, .. } = simd;
        let reach = surface.reach(simd, avx._mm256_sqrt_ps(avx._mm256_cvtepi32_ps(least)), self.half_extent);
        // r and each distance are off by at most the error.
        let slack = avx._mm256_set1_ps(3.0 * self.error);
        let inner = avx._mm256_max_ps(avx._mm256_sub_ps(reach, slack), avx._mm256_setzero_ps());
        let outer = whole_square(simd, avx._mm256_add_ps(reach, slack));
        [whole_square(simd, inner), avx2._mm256_add_epi32(outer, avx._mm256_set1_epi32(1))]
    }
}

#[inline(always)]
fn whole_square(V3 { avx, .. }: V3, distance: __m256) -> __m256i {
    let square = avx._mm256_mul_ps(distance, distance);
    avx._mm256_cvttps_epi32(avx._mm256_min_ps(square, avx._mm256_set1_ps(GREATEST_LIMIT)))
}

/// What eight pairs add to the squared distances from eight others.
#[inline(always)]
pub(super) fn square(V3 { avx2, .. }: V3, from: __m256i, to: __m256i) -> __m256i {
    let difference = avx2._mm256_sub_epi16(from, to);
    avx2._mm256_madd_epi16(difference, difference)
}
