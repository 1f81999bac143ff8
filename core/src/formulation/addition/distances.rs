//! Distances between labels. Each way of getting them is a type of its own, so that the inner loop
//! does not branch on the metric.

use crate::instance::{DistanceMetric, Instance};
use crate::numeric::greater;
use crate::numeric::simd::{LANES, Lanes, vectorisation_barrier};

/// Up to this many cities, a metric that is expensive to compute is stored as a matrix.
const MATRIX_CITIES: usize = 2000;

/// The subtour's cities that lie in one cell, in the order of their insertion.
#[derive(Default)]
pub(super) struct CellMembers {
    pub(super) labels: Vec<u32>,
    /// Their coordinates, padded with infinity. Only [`Plane`] fills this.
    blocks: Vec<[Lanes; 2]>,
    /// The proxy distances to them from the city of the last [`LabelDistances::fill_proxies`].
    pub(super) proxies: Vec<Lanes>,
}

impl CellMembers {
    pub(super) fn clear(&mut self) {
        self.labels.clear();
        self.blocks.clear();
        self.proxies.clear();
    }
}

/// The low and high corners of a box around some cities.
pub(super) type BoundingBox = [[f64; 2]; 2];

pub(super) trait LabelDistances: Copy {
    /// The data of the city that distances are measured from, looked up once.
    type Origin: Copy;
    /// Up to this size of subtour, scanning its cities is faster than searching the k-d tree.
    const SCAN_LIMIT: usize;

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

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn distance(self, from: Self::Origin, to: u32) -> f64 {
        self.proxy_to_distance(self.proxy(from, to))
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
    Plane(Vec<[f64; 2]>),
    RoundedPlane(Vec<[f64; 2]>),
    Matrix(Vec<f64>),
    Computed,
}

impl DistanceData {
    /// `cities` has the city of each label.
    pub(super) fn new(instance: &Instance, cities: &[u32]) -> Self {
        let points =
            || cities.iter().map(|&city| instance.places()[city as usize]).map(|[x, y, _]| [x, y]).collect();
        let pairs = cities.iter().flat_map(|&a| cities.iter().map(move |&b| instance.distance(a, b)));
        match instance.metric() {
            DistanceMetric::Euclidean => Self::Plane(points()),
            DistanceMetric::Euc2d => Self::RoundedPlane(points()),
            _ if cities.len() <= MATRIX_CITIES => Self::Matrix(pairs.collect()),
            _ => Self::Computed,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Plane<'a, const ROUNDED: bool>(pub(super) &'a [[f64; 2]]);

impl<const ROUNDED: bool> LabelDistances for Plane<'_, ROUNDED> {
    type Origin = [f64; 2];
    const SCAN_LIMIT: usize = 30_000;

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
        if ROUNDED { (square.sqrt() + 0.5).floor() } else { square.sqrt() }
    }

    #[inline(always)]
    fn proxy_limit(self, distance: f64) -> f64 {
        let reach = if ROUNDED { distance + 0.5 } else { distance };
        reach * reach * (1.0 + 1e-12)
    }

    #[inline(always)]
    fn proxy_to_box(self, from: [f64; 2], [low, high]: &BoundingBox) -> f64 {
        let [x, y] =
            [0, 1].map(|axis| greater(greater(low[axis] - from[axis], from[axis] - high[axis]), 0.0));
        x * x + y * y
    }

    #[inline(always)]
    fn add_to_cell(self, members: &mut CellMembers, label: u32) {
        let block = members.labels.len() / LANES;
        let lane = members.labels.len() % LANES;
        if lane == 0 {
            members.proxies.push(Lanes::INFINITY);
            members.blocks.push([Lanes::INFINITY; 2]);
        }
        members.labels.push(label);
        let [xs, ys] = &mut members.blocks[block];
        [xs.0[lane], ys.0[lane]] = self.origin(label);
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
