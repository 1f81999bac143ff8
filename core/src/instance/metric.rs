//! How coordinates become distances.

/// A city's position in the form that its metric computes with.
pub(crate) type Place = [f64; 3];

/// The mean radius of the Earth, in kilometres.
const EARTH_RADIUS: f64 = 6371.0088;
const TSPLIB_RADIUS: f64 = 6378.388;
/// The published optima of GEO instances were computed with this value.
#[expect(clippy::approx_constant)]
const TSPLIB_PI: f64 = 3.141_592;

/// A rule for the distance between two cities. All but the first two are TSPLIB's.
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
}

/// In the order of the variants.
const NAMES: [(DistanceMetric, &str); 12] = [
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
];

impl DistanceMetric {
    /// TSPLIB's name for it, or else `euclidean` or `great-circle`.
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        NAMES.into_iter().map(|(metric, _)| metric)
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::all().find(|metric| metric.name() == name)
    }

    /// Whether distances are rounded to integers.
    pub(super) fn rounds(self) -> bool {
        !matches!(self, Self::Euclidean | Self::GreatCircle | Self::Explicit)
    }

    pub(super) fn axes(self) -> usize {
        if matches!(self, Self::Euc3d | Self::Man3d | Self::Max3d) { 3 } else { 2 }
    }

    pub(super) fn place(self, [x, y, z]: [f64; 3]) -> Place {
        let radians = |value: f64| TSPLIB_PI * (value.trunc() + 5.0 * value.fract() / 3.0) / 180.0;
        match self {
            Self::GreatCircle => on_unit_sphere(y.to_radians(), x.to_radians()),
            Self::Geo => [radians(x), radians(y), 0.0],
            Self::Explicit => [0.0; 3],
            _ => [x, y, z],
        }
    }

    /// A position in space, for which [`at_least`](Self::at_least) holds.
    pub(crate) fn embed(self, place: Place) -> Place {
        if self == Self::Geo { on_unit_sphere(place[0], place[1]) } else { place }
    }

    /// The distance between two different cities.
    #[inline(always)]
    pub(crate) fn between(self, a: &Place, b: &Place) -> f64 {
        match self {
            Self::Geo => geo(a, b),
            _ => self.across([a[0] - b[0], a[1] - b[1], a[2] - b[2]]),
        }
    }

    /// A lower bound on the distance of cities whose embeddings differ by `gap` or more.
    #[inline(always)]
    pub(crate) fn at_least(self, gap: Place) -> f64 {
        match self {
            // The margins cover the rounding of the trigonometry.
            Self::Geo => (Self::GreatCircle.across(gap) * (TSPLIB_RADIUS / EARTH_RADIUS) + 0.99).floor(),
            Self::GreatCircle => self.across(gap) * (1.0 - 1e-12),
            _ => self.across(gap),
        }
    }

    #[inline(always)]
    fn across(self, [x, y, z]: Place) -> f64 {
        let square = x * x + y * y + z * z;
        let nearest_integer = |value: f64| (value + 0.5).floor();
        match self {
            Self::Euclidean => square.sqrt(),
            Self::GreatCircle => 2.0 * EARTH_RADIUS * libm::asin((square.sqrt() / 2.0).min(1.0)),
            Self::Euc2d | Self::Euc3d => nearest_integer(square.sqrt()),
            Self::Ceil2d => square.sqrt().ceil(),
            Self::Att => (square / 10.0).sqrt().ceil(),
            Self::Man2d | Self::Man3d => nearest_integer(x.abs() + y.abs() + z.abs()),
            Self::Max2d | Self::Max3d => nearest_integer(x.abs().max(y.abs()).max(z.abs())),
            Self::Geo | Self::Explicit => 0.0,
        }
    }
}

fn on_unit_sphere(latitude: f64, longitude: f64) -> Place {
    let (height, radius) = libm::sincos(latitude);
    let (sin, cos) = libm::sincos(longitude);
    [radius * cos, radius * sin, height]
}

fn geo(a: &Place, b: &Place) -> f64 {
    let longitudes = libm::cos(a[1] - b[1]);
    let difference = libm::cos(a[0] - b[0]);
    let sum = libm::cos(a[0] + b[0]);
    let cosine = 0.5 * ((1.0 + longitudes) * difference - (1.0 - longitudes) * sum);
    (TSPLIB_RADIUS * libm::acos(cosine.clamp(-1.0, 1.0)) + 1.0).floor()
}
