//! Distances over the Earth. A place is its latitude and longitude in radians.

use super::Place;

/// The mean radius, in kilometres.
pub(crate) const MEAN_RADIUS: f64 = 6371.0088;
pub(super) const TSPLIB_RADIUS: f64 = 6378.388;
/// No path on the ellipsoid is shorter than the same angle on a sphere of this radius.
pub(super) const INNER_RADIUS: f64 = 6300.0;
const EQUATORIAL_RADIUS: f64 = 6378.137;
const FLATTENING: f64 = 1.0 / 298.257;

pub(super) fn on_unit_sphere(latitude: f64, longitude: f64) -> Place {
    let (height, radius) = libm::sincos(latitude);
    let (sin, cos) = libm::sincos(longitude);
    [radius * cos, radius * sin, height]
}

/// TSPLIB's `GEO`.
#[inline(never)]
pub(super) fn whole_kilometres(a: &Place, b: &Place) -> f64 {
    let longitudes = libm::cos(a[1] - b[1]);
    let difference = libm::cos(a[0] - b[0]);
    let sum = libm::cos(a[0] + b[0]);
    let cosine = 0.5 * ((1.0 + longitudes) * difference - (1.0 - longitudes) * sum);
    (TSPLIB_RADIUS * libm::acos(cosine.clamp(-1.0, 1.0)) + 1.0).floor()
}

/// The squares of the sine and the cosine of half of an angle.
fn half_squares(angle: f64) -> (f64, f64) {
    let (sin, cos) = libm::sincos(angle.abs() / 2.0);
    (sin * sin, cos * cos)
}

/// The same of the angle between two places. Each is a sum of squares, so neither loses digits.
fn separation(a: &Place, b: &Place) -> (f64, f64) {
    let (sin_sum, cos_sum) = half_squares(a[0] + b[0]);
    let (sin_difference, cos_difference) = half_squares(a[0] - b[0]);
    let (sin_longitude, cos_longitude) = half_squares(a[1] - b[1]);
    (
        sin_difference * cos_longitude + cos_sum * sin_longitude,
        cos_difference * cos_longitude + sin_sum * sin_longitude,
    )
}

/// `GEOM`.
#[inline(never)]
pub(super) fn whole_metres(a: &Place, b: &Place) -> f64 {
    let (sin, cos) = separation(a, b);
    (2000.0 * TSPLIB_RADIUS * libm::atan2(sin.sqrt(), cos.sqrt()) + 1.0).floor()
}

/// Kilometres over the ellipsoid by Andoyer's method (Meeus, Astronomical Algorithms, chapter 11).
#[inline(never)]
pub(super) fn over_ellipsoid(a: &Place, b: &Place) -> f64 {
    let (sin, cos) = separation(a, b);
    let half_angle = libm::atan2(sin.sqrt(), cos.sqrt());
    let ratio = 3.0 * (sin * cos).sqrt() / half_angle;
    let (sin_sum, cos_sum) = half_squares(a[0] + b[0]);
    let (sin_difference, cos_difference) = half_squares(a[0] - b[0]);
    let correction = (ratio - 1.0) / (2.0 * cos) * sin_sum * cos_difference
        - (ratio + 1.0) / (2.0 * sin) * cos_sum * sin_difference;
    // It is 0/0 for one place, and for opposite ones.
    2.0 * half_angle
        * EQUATORIAL_RADIUS
        * (1.0 + if correction.is_finite() { FLATTENING * correction } else { 0.0 })
}
