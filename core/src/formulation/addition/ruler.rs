//! Distances between labels, with a type for each way to get them, so that the inner loop does
//! not ask which metric it has.

use crate::instance::{Instance, Metric};
use crate::numeric::simd::{LANES, Lanes, keep_lanes};

/// Up to this many cities, a metric that is dear to compute is kept in a table.
const TABLE_CITIES: usize = 2000;

/// The coordinates of a subtour's cities in the order of their insertion, padded with infinity.
#[derive(Default)]
pub(super) struct Trail {
    blocks: Vec<[Lanes; 2]>,
    cities: usize,
}

impl Trail {
    pub(super) fn clear(&mut self) {
        self.blocks.clear();
        self.cities = 0;
    }
}

pub(super) trait Ruler: Copy {
    /// What is looked up once for the city that is measured from.
    type Origin: Copy;
    /// Up to this size of subtour, measuring it all beats searching the k-d tree.
    const WORTH_SCANNING: usize;

    fn origin(self, label: u32) -> Self::Origin;

    /// Rises with the distance, and may be cheaper to compute.
    fn rough(self, from: Self::Origin, to: u32) -> f64;

    /// The distance that a rough measure stands for.
    #[inline(always)]
    fn refine(self, rough: f64) -> f64 {
        rough
    }

    /// A rough measure that no pair within `distance` exceeds.
    #[inline(always)]
    fn coarsen(self, distance: f64) -> f64 {
        distance
    }

    #[inline(always)]
    fn to_both(self, from: Self::Origin, [a, b]: [u32; 2]) -> [f64; 2] {
        let (a, b) = (self.rough(from, a), self.rough(from, b));
        [self.refine(a), self.refine(b)]
    }

    /// Measures to each city of `subtour`, pads `out` with infinity, and returns each lane's least.
    #[inline(always)]
    fn rough_to_all(self, from: Self::Origin, subtour: &[u32], _: &mut Trail, out: &mut [Lanes]) -> Lanes {
        let mut least = Lanes::INFINITY;
        for (out, labels) in out.iter_mut().zip(subtour.chunks(LANES)) {
            *out = Lanes::INFINITY;
            out.0.iter_mut().zip(labels).for_each(|(out, &label)| *out = self.rough(from, label));
            least = out.min(least);
        }
        least
    }
}

/// What the rulers read.
pub(super) enum Measures {
    Plane(Vec<[f64; 2]>),
    RoundedPlane(Vec<[f64; 2]>),
    Table(Vec<f64>),
    Computed,
}

impl Measures {
    /// `cities` has the city of each label.
    pub(super) fn new(instance: &Instance, cities: &[u32]) -> Self {
        let points =
            || cities.iter().map(|&city| instance.places()[city as usize]).map(|[x, y, _]| [x, y]).collect();
        let pairs = cities.iter().flat_map(|&a| cities.iter().map(move |&b| instance.distance(a, b)));
        match instance.metric() {
            Metric::Euclidean => Self::Plane(points()),
            Metric::Euc2d => Self::RoundedPlane(points()),
            _ if cities.len() <= TABLE_CITIES => Self::Table(pairs.collect()),
            _ => Self::Computed,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Plane<'a, const ROUNDED: bool>(pub(super) &'a [[f64; 2]]);

impl<const ROUNDED: bool> Ruler for Plane<'_, ROUNDED> {
    type Origin = [f64; 2];
    const WORTH_SCANNING: usize = 8000;

    #[inline(always)]
    fn origin(self, label: u32) -> [f64; 2] {
        self.0[label as usize]
    }

    #[inline(always)]
    fn rough(self, [x, y]: [f64; 2], to: u32) -> f64 {
        let [to_x, to_y] = self.origin(to);
        (x - to_x) * (x - to_x) + (y - to_y) * (y - to_y)
    }

    #[inline(always)]
    fn refine(self, square: f64) -> f64 {
        if ROUNDED { (square.sqrt() + 0.5).floor() } else { square.sqrt() }
    }

    #[inline(always)]
    fn coarsen(self, distance: f64) -> f64 {
        let reach = if ROUNDED { distance + 0.5 } else { distance };
        reach * reach * (1.0 + 1e-12)
    }

    #[inline(always)]
    fn rough_to_all(self, [x, y]: [f64; 2], subtour: &[u32], trail: &mut Trail, out: &mut [Lanes]) -> Lanes {
        trail.blocks.resize(out.len(), [Lanes::INFINITY; 2]);
        let (blocks, mut least) = (&mut trail.blocks[..], Lanes::INFINITY);
        for (rank, &label) in (trail.cities..).zip(&subtour[trail.cities..]) {
            let [xs, ys] = &mut blocks[rank / LANES];
            [xs.0[rank % LANES], ys.0[rank % LANES]] = self.origin(label);
        }
        trail.cities = subtour.len();
        for (out, &[xs, ys]) in out.iter_mut().zip(&*blocks) {
            let square = (xs - x) * (xs - x) + (ys - y) * (ys - y);
            (*out, least) = (square, least.min(square));
            keep_lanes();
        }
        least
    }
}

/// The rows, and their length.
#[derive(Clone, Copy)]
pub(super) struct Table<'a>(pub(super) &'a [f64], pub(super) usize);

impl<'a> Ruler for Table<'a> {
    type Origin = &'a [f64];
    const WORTH_SCANNING: usize = TABLE_CITIES;

    #[inline(always)]
    fn origin(self, label: u32) -> &'a [f64] {
        &self.0[label as usize * self.1..][..self.1]
    }

    #[inline(always)]
    fn rough(self, row: &[f64], to: u32) -> f64 {
        row[to as usize]
    }
}

/// The instance, and the city of each label.
#[derive(Clone, Copy)]
pub(super) struct Computed<'a>(pub(super) &'a Instance, pub(super) &'a [u32]);

impl Ruler for Computed<'_> {
    type Origin = u32;
    const WORTH_SCANNING: usize = 200;

    fn origin(self, label: u32) -> u32 {
        self.1[label as usize]
    }

    fn rough(self, from: u32, to: u32) -> f64 {
        self.0.distance(from, self.origin(to))
    }
}
