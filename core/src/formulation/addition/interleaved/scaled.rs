//! Points scaled for pricing in `f32`, and the margin that its errors call for.
//!
//! Points lie within ±H. An operation in `f32` has a relative error of at most u = 2⁻²⁴, and each
//! surface derives the error of a cost in units of uH. The errors of `f64`, in scaling and in the cost
//! that decides, are 2²⁹ times smaller.

use std::array::from_fn;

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
