//! Distances between labels. Each way of getting them is a type of its own, so that the inner loop
//! does not branch on the metric.

use super::cells::{BoundingBox, square_between};
use crate::instance::{DistanceMetric, Instance, MEAN_RADIUS, Place, great_circle};
use crate::numeric::lesser;
use crate::numeric::simd::{LANES, Lanes, prefetch_at, vectorisation_barrier};

/// Up to this many cities, a metric that is expensive to compute is stored as a matrix.
const MATRIX_CITIES: usize = 2000;
/// With more cities than this, an insertion mostly waits for memory.
const CITIES_IN_THE_CACHE: usize = 6000;

/// The subtour's cities that lie in one cell, in the order of their insertion.
#[derive(Default)]
pub(super) struct CellMembers {
    pub(super) labels: Vec<u32>,
    /// Their coordinates, padded with infinity. Only [`Plane`] and [`Sphere`] fill this.
    blocks: Vec<[Lanes; 2]>,
    /// Their third coordinates, on a [`Sphere`].
    heights: Vec<Lanes>,
    /// The proxy distances to them from the city of the last [`LabelDistances::fill_proxies`].
    pub(super) proxies: Vec<Lanes>,
}

impl CellMembers {
    pub(super) fn clear(&mut self) {
        self.labels.clear();
        self.blocks.clear();
        self.heights.clear();
        self.proxies.clear();
    }

    #[inline(always)]
    fn push_at(&mut self, label: u32, [x, y]: [f64; 2]) {
        let (block, lane) = (self.labels.len() / LANES, self.labels.len() % LANES);
        if lane == 0 {
            self.proxies.push(Lanes::INFINITY);
            self.blocks.push([Lanes::INFINITY; 2]);
        }
        self.labels.push(label);
        let [xs, ys] = &mut self.blocks[block];
        [xs.0[lane], ys.0[lane]] = [x, y];
    }
}

pub(super) trait LabelDistances: Copy {
    /// The data of the city that distances are measured from, looked up once.
    type Origin: Copy;
    /// Up to this size of subtour, scanning its cities is faster than searching the k-d tree.
    const SCAN_LIMIT: usize;
    /// Whether the proxy is a squared distance between places, which the gap between two cells bounds.
    const HAS_PLACES: bool = false;
    /// Whether a distance is computed again wherever it is needed, since fetching it would take longer.
    const RECOMPUTES: bool = false;

    /// Asks for the data of `label` to be brought into the cache.
    #[inline(always)]
    fn prefetch(self, _label: u32) {}

    fn origin(self, label: u32) -> Self::Origin;

    /// A proxy for the distance: it rises with the distance, and may be cheaper to compute. In the
    /// plane it is the squared distance.
    fn proxy(self, from: Self::Origin, to: u32) -> f64;

    /// The distance that corresponds to `proxy`.
    #[inline(always)]
    fn proxy_to_distance(self, proxy: f64) -> f64 {
        proxy
    }

    /// An upper bound on the proxy of any pair within `distance`.
    #[inline(always)]
    fn proxy_limit(self, distance: f64) -> f64 {
        distance
    }

    /// The distance to the nearest of `members`, whose least proxy is given.
    #[inline(always)]
    fn least_distance(self, least_proxy: f64, _members: &CellMembers) -> f64 {
        self.proxy_to_distance(least_proxy)
    }

    #[inline(always)]
    fn to_both(self, from: Self::Origin, [a, b]: [u32; 2]) -> [f64; 2] {
        let (a, b) = (self.proxy(from, a), self.proxy(from, b));
        [self.proxy_to_distance(a), self.proxy_to_distance(b)]
    }

    /// A lower bound on the proxy of any city in the box.
    #[inline(always)]
    fn proxy_to_box(self, _from: Self::Origin, _bounding_box: &BoundingBox) -> f64 {
        0.0
    }

    #[inline(always)]
    fn add_to_cell(self, members: &mut CellMembers, label: u32) {
        if members.labels.len().is_multiple_of(LANES) {
            members.proxies.push(Lanes::INFINITY);
        }
        members.labels.push(label);
    }

    /// Fills `members.proxies`, and returns each lane's minimum.
    #[inline(always)]
    fn fill_proxies(self, from: Self::Origin, members: &mut CellMembers) -> Lanes {
        let mut least = Lanes::INFINITY;
        for (out, labels) in members.proxies.iter_mut().zip(members.labels.chunks(LANES)) {
            out.0.iter_mut().zip(labels).for_each(|(out, &label)| *out = self.proxy(from, label));
            least = out.min(least);
        }
        least
    }
}

/// The data behind each implementation of [`LabelDistances`].
pub(super) enum DistanceData {
    Plane(Vec<[f64; 2]>, Rounding),
    LargePlane(Vec<[f64; 2]>, Rounding),
    Sphere(Vec<Place>),
    Matrix(Vec<f64>),
    Computed,
}

impl DistanceData {
    /// `cities` has the city of each label.
    pub(super) fn new(instance: &Instance, cities: &[u32]) -> Self {
        let places = || cities.iter().map(|&city| instance.places()[city as usize]);
        if let Some(rounding) = Rounding::of(instance.metric()) {
            let points = places().map(|[x, y, _]| [x, y]).collect();
            return if cities.len() > CITIES_IN_THE_CACHE {
                Self::LargePlane(points, rounding)
            } else {
                Self::Plane(points, rounding)
            };
        }
        let pairs = cities.iter().flat_map(|&a| cities.iter().map(move |&b| instance.distance(a, b)));
        match instance.metric() {
            _ if cities.len() <= MATRIX_CITIES => Self::Matrix(pairs.collect()),
            DistanceMetric::GreatCircle => Self::Sphere(places().collect()),
            _ => Self::Computed,
        }
    }
}

/// Points, and a function that gives a constant, so that each rounding gets a loop of its own.
#[derive(Clone, Copy)]
pub(super) struct Plane<'a, R, const IS_LARGE: bool>(pub(super) &'a [[f64; 2]], pub(super) R);

impl<R: Fn() -> Rounding + Copy, const IS_LARGE: bool> LabelDistances for Plane<'_, R, IS_LARGE> {
    type Origin = [f64; 2];
    const SCAN_LIMIT: usize = 50_000;
    const HAS_PLACES: bool = true;
    const RECOMPUTES: bool = IS_LARGE;

    #[inline(always)]
    fn prefetch(self, label: u32) {
        prefetch_at(self.0, label as usize);
    }

    #[inline(always)]
    fn origin(self, label: u32) -> [f64; 2] {
        self.0[label as usize]
    }

    #[inline(always)]
    fn proxy(self, [x, y]: [f64; 2], to: u32) -> f64 {
        let [to_x, to_y] = self.origin(to);
        (x - to_x) * (x - to_x) + (y - to_y) * (y - to_y)
    }

    #[inline(always)]
    fn proxy_to_distance(self, square: f64) -> f64 {
        self.1().distance(square)
    }

    #[inline(always)]
    fn proxy_limit(self, distance: f64) -> f64 {
        self.1().square_limit(distance)
    }

    #[inline(always)]
    fn proxy_to_box(self, from: [f64; 2], bounding_box: &BoundingBox) -> f64 {
        square_between(&[from; 2], bounding_box)
    }

    #[inline(always)]
    fn add_to_cell(self, members: &mut CellMembers, label: u32) {
        members.push_at(label, self.origin(label));
    }

    #[inline(always)]
    fn fill_proxies(self, [x, y]: [f64; 2], members: &mut CellMembers) -> Lanes {
        let mut least = Lanes::INFINITY;
        for (out, &[xs, ys]) in members.proxies.iter_mut().zip(&members.blocks) {
            let square = (xs - x) * (xs - x) + (ys - y) * (ys - y);
            *out = square;
            least = least.min(square);
            vectorisation_barrier();
        }
        least
    }
}

#[inline(always)]
pub(super) fn squared_chord([x, y, z]: Place, [to_x, to_y, to_z]: Place) -> f64 {
    (x - to_x) * (x - to_x) + (y - to_y) * (y - to_y) + (z - to_z) * (z - to_z)
}

/// Points on the unit sphere. The proxy is the squared chord.
#[derive(Clone, Copy)]
pub(super) struct Sphere<'a>(pub(super) &'a [Place]);

impl LabelDistances for Sphere<'_> {
    type Origin = Place;
    const SCAN_LIMIT: usize = 50_000;
    const HAS_PLACES: bool = true;

    #[inline(always)]
    fn prefetch(self, label: u32) {
        prefetch_at(self.0, label as usize);
    }

    #[inline(always)]
    fn origin(self, label: u32) -> Place {
        self.0[label as usize]
    }

    #[inline(always)]
    fn proxy(self, from: Place, to: u32) -> f64 {
        squared_chord(from, self.origin(to))
    }

    #[inline(always)]
    fn proxy_to_distance(self, square: f64) -> f64 {
        great_circle(square)
    }

    #[inline(always)]
    fn proxy_limit(self, distance: f64) -> f64 {
        // No chord is longer than its arc.
        let angle = distance / MEAN_RADIUS;
        // Finite, so that the padding stays beyond it.
        lesser(angle * angle * (1.0 + 1e-12), f64::MAX)
    }

    #[inline(always)]
    fn least_distance(self, least_square: f64, members: &CellMembers) -> f64 {
        // Below a half, the arc sine is x plus a term too small for its rounding to undo a rise of x.
        if least_square < 0.9 {
            return great_circle(least_square);
        }
        let squares = members.proxies.iter().flat_map(|lanes| lanes.0).take(members.labels.len());
        squares.map(great_circle).fold(f64::INFINITY, lesser)
    }

    #[inline(always)]
    fn proxy_to_box(self, [x, y, _]: Place, bounding_box: &BoundingBox) -> f64 {
        square_between(&[[x, y]; 2], bounding_box)
    }

    #[inline(always)]
    fn add_to_cell(self, members: &mut CellMembers, label: u32) {
        let [x, y, z] = self.origin(label);
        let place = members.labels.len();
        members.push_at(label, [x, y]);
        members.heights.resize(members.blocks.len(), Lanes::ZERO);
        members.heights[place / LANES].0[place % LANES] = z;
    }

    #[inline(always)]
    fn fill_proxies(self, [x, y, z]: Place, members: &mut CellMembers) -> Lanes {
        let mut least = Lanes::INFINITY;
        for ((out, &[xs, ys]), &zs) in members.proxies.iter_mut().zip(&members.blocks).zip(&members.heights) {
            let square = (xs - x) * (xs - x) + (ys - y) * (ys - y) + (zs - z) * (zs - z);
            *out = square;
            least = least.min(square);
            vectorisation_barrier();
        }
        least
    }
}

/// A distance matrix in row-major order, and the length of a row.
#[derive(Clone, Copy)]
pub(super) struct Matrix<'a>(pub(super) &'a [f64], pub(super) usize);

impl<'a> LabelDistances for Matrix<'a> {
    type Origin = &'a [f64];
    const SCAN_LIMIT: usize = MATRIX_CITIES;

    #[inline(always)]
    fn origin(self, label: u32) -> &'a [f64] {
        &self.0[label as usize * self.1..][..self.1]
    }

    #[inline(always)]
    fn proxy(self, row: &[f64], to: u32) -> f64 {
        row[to as usize]
    }
}

/// Computes each distance on demand, from the instance and the city of each label.
#[derive(Clone, Copy)]
pub(super) struct Computed<'a>(pub(super) &'a Instance, pub(super) &'a [u32]);

impl LabelDistances for Computed<'_> {
    type Origin = u32;
    const SCAN_LIMIT: usize = 200;

    fn origin(self, label: u32) -> u32 {
        self.1[label as usize]
    }

    fn proxy(self, from: u32, to: u32) -> f64 {
        self.0.distance(from, self.origin(to))
    }
}

/// How a metric of the plane turns a squared straight line into its distance.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rounding {
    None,
    Nearest,
    Up,
    /// Over √10, and then up.
    Att,
}

impl Rounding {
    pub(super) fn of(metric: DistanceMetric) -> Option<Self> {
        match metric {
            DistanceMetric::Euclidean => Some(Self::None),
            DistanceMetric::Euc2d => Some(Self::Nearest),
            DistanceMetric::Ceil2d => Some(Self::Up),
            DistanceMetric::Att => Some(Self::Att),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn distance(self, square: f64) -> f64 {
        match self {
            Self::None => square.sqrt(),
            Self::Nearest => (square.sqrt() + 0.5).floor(),
            Self::Up => square.sqrt().ceil(),
            Self::Att => (square / 10.0).sqrt().ceil(),
        }
    }

    /// An upper bound on the square of any pair within `distance`.
    #[inline(always)]
    pub(super) fn square_limit(self, distance: f64) -> f64 {
        let reach = if self == Self::Nearest { distance + 0.5 } else { distance * self.unit() };
        reach * reach * (1.0 + 1e-12)
    }

    /// The straight line that counts as a distance of 1.
    #[inline(always)]
    pub(super) fn unit(self) -> f64 {
        if self == Self::Att { 10.0_f64.sqrt() } else { 1.0 }
    }

    /// The least and the most that rounding adds to a straight line, in the units of the coordinates.
    #[cfg(target_arch = "x86_64")]
    pub(super) fn error_range(self) -> [f64; 2] {
        match self {
            Self::None => [0.0, 0.0],
            Self::Nearest => [-0.5, 0.5],
            Self::Up | Self::Att => [0.0, self.unit()],
        }
    }
}
