use super::{DistanceMetric, Place};
use crate::id::{Digest, Id};
use crate::limits;
use crate::numeric::accurate_sum;

/// Cities and the distances between them.
#[derive(Clone, Debug, PartialEq)]
pub struct Instance {
    pub(super) id: Id,
    pub(super) metric: DistanceMetric,
    /// As given in the input. A matrix instance has them only for drawing, if at all.
    pub(super) coordinates: Vec<[f64; 3]>,
    /// A matrix's lower triangle by rows, without the diagonal.
    pub(super) weights: Vec<f64>,
    pub(super) on_unit_square: bool,
    places: Vec<Place>,
}

impl Instance {
    /// Points in the plane, with straight-line distances. The error says what is wrong with them.
    pub fn euclidean(points: &[[f64; 2]]) -> Result<Self, String> {
        let coordinates = points.iter().map(|&[x, y]| [x, y, 0.0]).collect();
        Self::new(DistanceMetric::Euclidean, points.len(), coordinates, Vec::new())
    }

    pub(crate) fn new(
        metric: DistanceMetric,
        cities: usize,
        coordinates: Vec<[f64; 3]>,
        weights: Vec<f64>,
    ) -> Result<Self, String> {
        if !(1..=limits::CITIES).contains(&cities) {
            return Err(format!("there must be 1 to {} cities, not {cities}", limits::CITIES));
        }
        let is_matrix = metric == DistanceMetric::Explicit;
        let pairs = if is_matrix { cities * (cities - 1) / 2 } else { 0 };
        if weights.len() != pairs || !(coordinates.len() == cities || is_matrix && coordinates.is_empty()) {
            return Err(format!("the data does not fit {cities} cities"));
        }
        let magnitudes = || coordinates.as_flattened().iter().chain(&weights).map(|value| value.abs());
        if !magnitudes().all(|size| size <= limits::MAGNITUDE) || weights.iter().any(|&weight| weight < 0.0) {
            return Err("coordinates must be within ±1e100, and weights within 0 to 1e100".to_owned());
        }
        if (f64::MIN_POSITIVE..1.0 / limits::MAGNITUDE).contains(&magnitudes().fold(0.0, f64::max)) {
            return Err("all numbers are below 1e-100, too small to square; scale them up".to_owned());
        }
        Ok(Self::assemble(metric, cities, coordinates, weights))
    }

    pub(super) fn assemble(
        metric: DistanceMetric,
        cities: usize,
        coordinates: Vec<[f64; 3]>,
        weights: Vec<f64>,
    ) -> Self {
        let content = if metric == DistanceMetric::Explicit { &weights } else { coordinates.as_flattened() };
        let id = Digest::new("instance").text(metric.name()).numbers(content).id();
        let mut places: Vec<Place> = coordinates.iter().map(|&point| metric.place(point)).collect();
        places.resize(cities, [0.0; 3]);
        Self { id, metric, coordinates, weights, on_unit_square: false, places }
    }

    /// A hash of the content: the same cities have the same id however their file was saved.
    pub fn id(&self) -> Id {
        self.id
    }

    /// The number of cities.
    pub fn cities(&self) -> usize {
        self.places.len()
    }

    /// The rule for distances.
    pub fn metric(&self) -> DistanceMetric {
        self.metric
    }

    /// Each city's x and y as given. Empty for a matrix without display data.
    pub fn points(&self) -> impl ExactSizeIterator<Item = [f64; 2]> {
        self.coordinates.iter().map(|&[x, y, _]| [x, y])
    }

    /// The distance between two cities, numbered from 0.
    ///
    /// # Panics
    /// If there is no such city.
    #[inline(always)]
    pub fn distance(&self, a: u32, b: u32) -> f64 {
        let (low, high) = (a.min(b) as usize, a.max(b) as usize);
        match self.metric {
            DistanceMetric::Explicit | DistanceMetric::Geo | DistanceMetric::Geom if a == b => 0.0,
            DistanceMetric::Explicit => self.weights[high * (high - 1) / 2 + low],
            metric => metric.between(&self.places[a as usize], &self.places[b as usize]),
        }
    }

    /// The length of the closed tour through `tour`'s cities.
    ///
    /// # Panics
    /// If there is no such city.
    pub fn tour_length(&self, tour: &[u32]) -> f64 {
        let successors = tour.iter().cycle().skip(1);
        accurate_sum(tour.iter().zip(successors).map(|(&a, &b)| self.distance(a, b)))
    }

    /// About how much memory it takes.
    pub fn size_in_bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&*self.places)
            + size_of_val(&*self.coordinates)
            + size_of_val(&*self.weights)
    }

    pub(crate) fn places(&self) -> &[Place] {
        &self.places
    }

    /// Whether two cities at distance zero are sure to have equal distances to every other city.
    pub(crate) fn zero_means_duplicate(&self) -> bool {
        match self.metric {
            DistanceMetric::Explicit | DistanceMetric::Xray1 | DistanceMetric::Xray2 => false,
            metric if metric.is_geographic() => false,
            DistanceMetric::Euclidean
            | DistanceMetric::GreatCircle
            | DistanceMetric::Ceil2d
            | DistanceMetric::Ceil3d
            | DistanceMetric::Att => true,
            _ => self.places.as_flattened().iter().all(|value| value.fract() == 0.0),
        }
    }

    /// The factor that makes this instance as large as a square of side `scale`. Takes n² time.
    pub(crate) fn factor_to(&self, scale: f64) -> f64 {
        if self.on_unit_square {
            return scale;
        }
        let pairs = (0..self.cities() as u32).flat_map(|a| (0..a).map(move |b| self.distance(a, b)));
        let largest = pairs.fold(0.0, f64::max);
        if largest > 0.0 { scale / (largest / std::f64::consts::SQRT_2) } else { scale }
    }
}

impl Instance {
    /// The exact content, in a format that every later release reads: the metric's name and a line feed, then the
    /// numbers of cities and of points, each point's three coordinates, and the weights, all as little-endian doubles.
    pub fn to_bytes(&self) -> Vec<u8> {
        let counts = [self.cities() as f64, self.coordinates.len() as f64];
        let numbers = counts.iter().chain(self.coordinates.as_flattened()).chain(&self.weights);
        let name = self.metric.name().bytes().chain([b'\n']);
        name.chain(numbers.flat_map(|number| number.to_le_bytes())).collect()
    }

    /// Reads back [`to_bytes`](Self::to_bytes). `None` if the bytes are not a valid instance.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let name_end = bytes.iter().position(|&byte| byte == b'\n')?;
        let metric = DistanceMetric::named(str::from_utf8(&bytes[..name_end]).ok()?)?;
        let (numbers, []) = bytes[name_end + 1..].as_chunks() else { return None };
        let ([cities, points], numbers) = numbers.split_first_chunk()?;
        let count = |bytes: &[u8; 8]| f64::from_le_bytes(*bytes) as usize;
        let (coordinates, weights) = numbers.split_at_checked(count(points).checked_mul(3)?)?;
        let coordinates = coordinates.as_chunks().0.iter().map(|point| point.map(f64::from_le_bytes));
        let weights = weights.iter().copied().map(f64::from_le_bytes);
        Self::new(metric, count(cities), coordinates.collect(), weights.collect()).ok()
    }
}
