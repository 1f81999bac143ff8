//! What the kernel needs to know of the plane or the sphere.

use std::arch::x86_64::{__m256, __m256i};

use pulp::x86::V3;

use crate::numeric::simd::{LANES, Lanes};

/// Anchors are priced four at a time, which with their two sides fills a vector.
pub(super) const GROUP: usize = 4;

/// The labels of some anchors, and those before and after them in the tour.
pub(super) struct Group {
    pub(super) anchors: [u16; GROUP],
    pub(super) previous: [u16; GROUP],
    pub(super) next: [u16; GROUP],
}

/// For eight places. Each half of a vector has the places before two anchors, and then those after them.
pub(super) struct Squares {
    pub(super) to_anchor: __m256,
    pub(super) to_other: __m256,
    pub(super) edge: __m256,
    /// The label that the city would follow.
    pub(super) follows: __m256i,
}

pub(super) trait Surface: Sync {
    /// How many [pairs](super::packed::Pair) of coordinates a point takes.
    const PAIRS: usize;

    /// The distance itself, with the bits of the general kernel.
    fn distance(&self, a: u16, b: u16) -> f64;

    /// For each label and each of eight tours, the distance to the next label.
    fn measure_edges(&self, simd: V3, links: [&[[u16; 2]]; LANES], edges: &mut [Lanes]);

    /// From the straight line to the nearest city of the subtour, that to a city twice as far away.
    /// It rises at most twice as fast. Both are in units of `1 / scale` half extents.
    fn reach(&self, simd: V3, nearest: __m256, scale: f32) -> __m256;

    fn pricer(&self, simd: V3) -> impl Pricer;
}

/// Prices the places beside a group of anchors in three steps, which overlap for different groups.
pub(super) trait Pricer: Copy {
    type Points;

    /// See [`margin`](super::scaled::margin).
    fn margin(self) -> f32;

    /// The scaled coordinates of a city.
    fn position(self, label: u16) -> [f32; 4];

    fn gather(self, group: Group) -> Self::Points;

    fn square(self, points: Self::Points, city: [f32; 4]) -> Squares;

    /// Each cost includes the margin, which keeps it positive. The padding's offers are the highest.
    fn offers(self, squares: Squares) -> __m256i;
}
