//! Points scaled for pricing in `f32`, and the error that this brings.
//!
//! # The margin
//!
//! Points are scaled to lie within ±H. An operation in `f32` has a relative error of at most
//! u = 2⁻²⁴, and the errors below are in units of uH.
//!
//! - A coordinate is off by at most 4 for the byte of its label, and 1 more as an `f32`. That moves
//!   a distance by at most 2√2 × 5 < 14.2.
//! - A difference, its square, the sum of two and the root give a distance a relative error of
//!   (2u + u + u) / 2 + u = 3u. No distance exceeds 2√2 H, so that is less than 8.5.
//! - A cost has three distances, which gives 68.1.
//! - It takes three additions, whose results are below 8H. Each is off by at most 4.
//!
//! So a cost is off by less than 82. Where a metric rounds, its errors lie in a range of some width,
//! so those of two costs differ by at most three such widths. The errors of `f64`, in scaling and
//! in the cost that decides, are 2²⁹ times smaller.

/// H.
pub(super) const HALF_EXTENT: f64 = (1 << 29) as f64;
const ERROR_UNIT: f64 = HALF_EXTENT / (1 << 24) as f64;

/// The errors of two costs, and of adding the margin to one. `rounding` is the width of a distance's errors.
pub(super) fn margin(rounding: f64) -> f32 {
    ((2.0 * 82.0 + 8.0) * ERROR_UNIT + 3.0 * rounding) as f32
}

/// Two scaled coordinates whose low bytes spell the city's label, so that one load brings all three.
pub(super) type Point = [i32; 2];

/// A place beside a city here costs from 7H to 13H, and a real one less than 6H.
pub(super) const PADDING_POSITION: [f64; 2] = [3.5; 2];

/// `position` is in units of H.
pub(super) fn point(position: [f64; 2], label: u16) -> Point {
    let bytes = label.to_le_bytes();
    [0, 1].map(|axis| {
        let byte = f64::from(bytes[axis]);
        (((position[axis] * HALF_EXTENT - byte) / 256.0).round() * 256.0 + byte) as i32
    })
}
