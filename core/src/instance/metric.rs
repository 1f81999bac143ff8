//! How coordinates become distances.

use std::f64::consts::PI;

use super::earth::{self, INNER_RADIUS, MEAN_RADIUS, TSPLIB_RADIUS, on_unit_sphere};

/// A city's position in the form that its metric computes with.
pub(crate) type Place = [f64; 3];

/// The published optima of GEO instances were computed with this value.
#[expect(clippy::approx_constant)]
const TSPLIB_PI: f64 = 3.141_592;

/// A rule for the distance between two cities. All but the first two are TSPLIB's, or LKH's for its files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DistanceMetric {
    /// The straight line in the plane, not rounded.
    Euclidean,
    /// Kilometres over the Earth, with x the longitude and y the latitude in degrees.
    GreatCircle,
    /// The straight line, rounded to the nearest integer.
    Euc2d,
    /// The same in space.
    Euc3d,
    /// The straight line, rounded up.
    Ceil2d,
    /// The straight line over √10, rounded up.
    Att,
    /// Whole kilometres, with x the latitude and y the longitude in degrees and minutes.
    Geo,
    /// The sum of the differences, rounded.
    Man2d,
    /// The same in space.
    Man3d,
    /// The largest difference, rounded.
    Max2d,
    /// The same in space.
    Max3d,
    /// A matrix.
    Explicit,
    /// The straight line in space, rounded up.
    Ceil3d,
    /// The straight line, rounded down.
    Floor2d,
    /// The same in space.
    Floor3d,
    /// Whole metres, with x the latitude and y the longitude in decimal degrees.
    Geom,
    /// As `Geo`, over the ellipsoid.
    GeoMeeus,
    /// As `Geom`, over the ellipsoid.
    GeomMeeus,
    /// The time that a diffractometer's three motors take, of which the first turns all the way round.
    Xray1,
    /// The same with motors of different speeds.
    Xray2,
}

/// In the order of the variants.
const NAMES: [(DistanceMetric, &str); 20] = [
    (DistanceMetric::Euclidean, "euclidean"),
    (DistanceMetric::GreatCircle, "great-circle"),
    (DistanceMetric::Euc2d, "EUC_2D"),
    (DistanceMetric::Euc3d, "EUC_3D"),
    (DistanceMetric::Ceil2d, "CEIL_2D"),
    (DistanceMetric::Att, "ATT"),
    (DistanceMetric::Geo, "GEO"),
    (DistanceMetric::Man2d, "MAN_2D"),
    (DistanceMetric::Man3d, "MAN_3D"),
    (DistanceMetric::Max2d, "MAX_2D"),
    (DistanceMetric::Max3d, "MAX_3D"),
    (DistanceMetric::Explicit, "EXPLICIT"),
    (DistanceMetric::Ceil3d, "CEIL_3D"),
    (DistanceMetric::Floor2d, "FLOOR_2D"),
    (DistanceMetric::Floor3d, "FLOOR_3D"),
    (DistanceMetric::Geom, "GEOM"),
    (DistanceMetric::GeoMeeus, "GEO_MEEUS"),
    (DistanceMetric::GeomMeeus, "GEOM_MEEUS"),
    (DistanceMetric::Xray1, "XRAY1"),
    (DistanceMetric::Xray2, "XRAY2"),
];

impl DistanceMetric {
    /// TSPLIB's name for it, or else `euclidean` or `great-circle`.
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    /// Whether x is a latitude and y a longitude.
    pub fn is_geographic(self) -> bool {
        matches!(self, Self::Geo | Self::Geom | Self::GeoMeeus | Self::GeomMeeus)
    }

    /// Whether a worker of version 0.1 knows it.
    pub fn is_in_release_1(self) -> bool {
        self as usize <= Self::Explicit as usize
    }

    /// All of them.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        NAMES.into_iter().map(|(metric, _)| metric)
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::all().find(|metric| metric.name() == name)
    }

    /// Whether distances are rounded to integers.
    pub(super) fn rounds(self) -> bool {
        !matches!(self, Self::Euclidean | Self::GreatCircle | Self::Explicit)
    }

    pub(crate) fn axes(self) -> usize {
        if matches!(
            self,
            Self::Euc3d
                | Self::Man3d
                | Self::Max3d
                | Self::Ceil3d
                | Self::Floor3d
                | Self::Xray1
                | Self::Xray2
        ) {
            3
        } else {
            2
        }
    }

    pub(super) fn place(self, [x, y, z]: [f64; 3]) -> Place {
        let radians = |pi: f64, value: f64| pi * (value.trunc() + 5.0 * value.fract() / 3.0) / 180.0;
        match self {
            Self::GreatCircle => on_unit_sphere(y.to_radians(), x.to_radians()),
            Self::Geo => [radians(TSPLIB_PI, x), radians(TSPLIB_PI, y), 0.0],
            Self::GeoMeeus => [radians(PI, x), radians(PI, y), 0.0],
            Self::Geom | Self::GeomMeeus => [x.to_radians(), y.to_radians(), 0.0],
            Self::Explicit => [0.0; 3],
            _ => [x, y, z],
        }
    }

    /// A position in space, for which [`at_least`](Self::at_least) holds.
    pub(crate) fn embed(self, place: Place) -> Place {
        if self.is_geographic() { on_unit_sphere(place[0], place[1]) } else { place }
    }

    /// The distance between two different cities.
    #[inline(always)]
    pub(crate) fn between(self, a: &Place, b: &Place) -> f64 {
        match self {
            Self::Geo => earth::whole_kilometres(a, b),
            Self::Geom => earth::whole_metres(a, b),
            Self::GeoMeeus => nearest_integer(earth::over_ellipsoid(a, b)),
            Self::GeomMeeus => nearest_integer(1000.0 * earth::over_ellipsoid(a, b)),
            _ => self.across([a[0] - b[0], a[1] - b[1], a[2] - b[2]]),
        }
    }

    /// A lower bound on the distance of cities whose embeddings differ by `gap` or more.
    #[inline(always)]
    pub(crate) fn at_least(self, gap: Place) -> f64 {
        let over_sphere = |radius: f64| Self::GreatCircle.across(gap) * (radius / MEAN_RADIUS);
        match self {
            // The margins cover the rounding of the trigonometry.
            Self::Geo => (over_sphere(TSPLIB_RADIUS) + 0.99).floor(),
            Self::Geom => (over_sphere(1000.0 * TSPLIB_RADIUS) - 1.0).floor().max(1.0),
            Self::GeoMeeus => over_sphere(INNER_RADIUS).floor(),
            Self::GeomMeeus => over_sphere(1000.0 * INNER_RADIUS).floor(),
            // A wide gap in the first angle may be a short turn the other way.
            Self::Xray1 | Self::Xray2 => self.across([0.0, gap[1], gap[2]]),
            Self::GreatCircle => self.across(gap) * (1.0 - 1e-12),
            _ => self.across(gap),
        }
    }

    #[inline(always)]
    fn across(self, [x, y, z]: Place) -> f64 {
        let square = x * x + y * y + z * z;
        let turn = || x.abs().min((x.abs() - 360.0).abs());
        match self {
            Self::Euclidean => square.sqrt(),
            Self::GreatCircle => great_circle(square),
            Self::Euc2d | Self::Euc3d => nearest_integer(square.sqrt()),
            Self::Ceil2d | Self::Ceil3d => square.sqrt().ceil(),
            Self::Floor2d | Self::Floor3d => square.sqrt().floor(),
            Self::Att => (square / 10.0).sqrt().ceil(),
            Self::Man2d | Self::Man3d => nearest_integer(x.abs() + y.abs() + z.abs()),
            Self::Max2d | Self::Max3d => nearest_integer(x.abs().max(y.abs()).max(z.abs())),
            Self::Xray1 => nearest_integer(100.0 * turn().max(y.abs()).max(z.abs())),
            Self::Xray2 => nearest_integer(100.0 * (turn() / 1.25).max(y.abs() / 1.5).max(z.abs() / 1.15)),
            Self::Geo | Self::Geom | Self::GeoMeeus | Self::GeomMeeus | Self::Explicit => 0.0,
        }
    }
}

/// Kilometres between two points of the unit sphere, from their squared chord.
#[inline(always)]
pub(crate) fn great_circle(square: f64) -> f64 {
    2.0 * MEAN_RADIUS * libm::asin((square.sqrt() / 2.0).min(1.0))
}

#[inline(always)]
pub(super) fn nearest_integer(value: f64) -> f64 {
    (value + 0.5).floor()
}
