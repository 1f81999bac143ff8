//! Points scaled for pricing in `f32`, the margin that its errors call for, and the offers that hold its prices.
//!
//! Points lie within ±H. An operation in `f32` has a relative error of at most u = 2⁻²⁴, and each
//! surface derives the error of a cost in units of uH. The errors of `f64`, in scaling and in the cost
//! that decides, are 2²⁹ times smaller.

use std::arch::x86_64::{__m256, __m256i};
use std::array::from_fn;

use pulp::cast;
use pulp::x86::V3;

use crate::instance::Place;

/// H.
pub(super) const HALF_EXTENT: f64 = (1 << 29) as f64;
const ERROR_UNIT: f64 = HALF_EXTENT / (1 << 24) as f64;

/// A place that seems dearer than another by this much truly is: the errors of two costs, and of adding
/// the margin to one. Where a metric rounds, its errors lie in a range of width `rounding`, so those of
/// two costs differ by at most three such widths.
pub(super) fn margin(cost_error: f64, rounding: f64) -> f32 {
    ((2.0 * cost_error + 8.0) * ERROR_UNIT + 3.0 * rounding) as f32
}

/// The least cube around an instance.
pub(super) struct Cube {
    corner: Place,
    pub(super) half_extent: f64,
}

impl Cube {
    pub(super) fn around(places: &[Place]) -> Self {
        let along = |axis: usize| places.iter().map(move |place| place[axis]);
        let corner: Place = from_fn(|axis| along(axis).fold(f64::MAX, f64::min));
        let extent = |axis: usize| along(axis).fold(f64::MIN, f64::max) - corner[axis];
        Self { corner, half_extent: extent(0).max(extent(1)).max(extent(2)) / 2.0 }
    }

    /// Within ±1. It is measured from a corner, since far-off coordinates may have no exact centre.
    pub(super) fn position(&self, place: &Place) -> Place {
        from_fn(|axis| (place[axis] - self.corner[axis]) / self.half_extent - 1.0)
    }
}

const SHARED_BITS: i32 = 4;
const SHARED_PREFIX: i32 = 2.0_f32.to_bits() as i32;
pub(super) const LABEL_BITS: i32 = 0xFFFF;

/// Makes offers. An offer is 16 bits of a place's cost above the label that the city would follow, so offers
/// compare as integers. Costs lie between 2 and 2³³. All such floats begin with the same four bits, and those
/// are shifted out.
///
/// An offer of zero says that a place could not be priced.
#[inline(always)]
pub(super) fn offer(V3 { avx2, .. }: V3, cost: __m256, follows: __m256i) -> __m256i {
    avx2._mm256_blend_epi16::<0x55>(avx2._mm256_slli_epi32::<SHARED_BITS>(cast(cost)), follows)
}

/// An upper bound on the cost that was cut to 16 bits.
#[inline(always)]
pub(super) fn cost_ceiling(V3 { avx, avx2, .. }: V3, offers: __m256i) -> __m256 {
    let highest = avx2._mm256_or_si256(offers, avx._mm256_set1_epi32(LABEL_BITS));
    cast(avx2._mm256_or_si256(
        avx2._mm256_srli_epi32::<SHARED_BITS>(highest),
        avx._mm256_set1_epi32(SHARED_PREFIX),
    ))
}
