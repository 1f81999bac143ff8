//! An instance in the compact form that this kernel reads.

use std::arch::x86_64::{__m256, __m256i};
use std::array::from_fn;

use pulp::x86::V3;

use super::super::prepared::{LIST_LENGTH, NeighbourLists};
use super::arrays::{ByLabel, LABELS, List};
use super::scaled::Cube;
use super::surface::Surface;
use crate::instance::Place;

/// With more, what sixteen tours read does not fit a core's own cache.
pub(super) const MOST_CITIES_IN_CACHE: usize = 8000;

pub(super) struct PackedInstance<S> {
    pub(super) surface: S,
    pub(super) cities: usize,
    /// See [`OwnLists`].
    rows: ByLabel<[u16; LIST_LENGTH]>,
    /// For one label after another: if its q-th neighbour is the nearest city of the subtour, the number of
    /// neighbours within 2r. Zero if the list may not reach that far.
    pub(super) within_twice: Vec<u8>,
    pub(super) coarse: CoarsePoints,
}

/// Each city's 63 nearest neighbours, between two paddings. The nearest come last, since most insertions then read
/// a single cache line. A list starts on the last entry of the one before it.
#[derive(Clone, Copy)]
pub(super) struct OwnLists<'a>(&'a [[u16; LIST_LENGTH]; LABELS]);

impl<'a> OwnLists<'a> {
    #[inline(always)]
    pub(super) fn of(self, label: u16) -> &'a List {
        &self.0.as_flattened()[(usize::from(label) + 1) * LIST_LENGTH - 1..].as_chunks().0[0]
    }
}

impl<S: Surface> PackedInstance<S> {
    /// `rounding` is the most that the metric adds to a straight line.
    pub(super) fn new(
        surface: S,
        places: &[Place],
        cube: &Cube,
        lists: &NeighbourLists,
        rounding: f64,
    ) -> Self {
        let padding = places.len() as u16;
        let rows = lists.labels.iter().map(|list| {
            from_fn(|entry| (LIST_LENGTH - 2).checked_sub(entry).map_or(padding, |q| list.0[q] as u16))
        });
        // With no neighbour in the subtour, q is one past a city's own. That selects from an empty mask.
        let within_twice = lists.reaches.iter().flat_map(|reach| reach.within_twice).chain([0]);
        Self {
            surface,
            cities: places.len(),
            rows: [[padding; _]].into_iter().chain(rows).collect(),
            within_twice: within_twice.collect(),
            coarse: CoarsePoints::new::<S>(places, cube, rounding),
        }
    }

    #[inline(always)]
    pub(super) fn lists(&self) -> OwnLists<'_> {
        OwnLists(self.rows.all())
    }

    /// Whether it pays to fetch further ahead. On a small instance that costs more than it saves.
    #[inline(always)]
    pub(super) fn is_large(&self) -> bool {
        self.cities > MOST_CITIES_IN_CACHE
    }

    /// The label that fills up a group of anchors.
    #[inline(always)]
    pub(super) fn padding(&self) -> u16 {
        self.cities as u16
    }
}

/// Two coordinates. A curved surface has a second pair: its third coordinate and a zero.
pub(super) type Pair = [i16; 2];

/// The greatest `f32` that an `i32` can hold. No square reaches it.
const GREATEST_LIMIT: f32 = 2_147_483_520.0;

/// Points with 16-bit coordinates, whose squared distances tell nearly all anchors from other cities.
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
