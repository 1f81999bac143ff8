//! Distances between labels, with a type for each way to get them, so that the inner loop does
//! not ask which metric it has.

use crate::instance::{Instance, Metric};
use crate::numeric::greater;
use crate::numeric::simd::{LANES, Lanes, keep_lanes};

/// Up to this many cities, a metric that is dear to compute is kept in a table.
const TABLE_CITIES: usize = 2000;

/// Some cities of the subtour, in the order of their insertion.
#[derive(Default)]
pub(super) struct Trail {
    pub(super) labels: Vec<u32>,
    /// Their coordinates, padded with infinity, if the ruler has any.
    blocks: Vec<[Lanes; 2]>,
    /// The rough measures to them from the city last asked about.
    pub(super) rough: Vec<Lanes>,
}

impl Trail {
    pub(super) fn clear(&mut self) {
        self.labels.clear();
        self.blocks.clear();
        self.rough.clear();
    }
}

/// The corners of a box around some cities.
pub(super) type Frame = [[f64; 2]; 2];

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

    /// A rough measure that no city within `frame` is below.
    #[inline(always)]
    fn rough_to_frame(self, _from: Self::Origin, _frame: &Frame) -> f64 {
        0.0
    }

    #[inline(always)]
    fn extend(self, trail: &mut Trail, label: u32) {
        if trail.labels.len().is_multiple_of(LANES) {
            trail.rough.push(Lanes::INFINITY);
        }
        trail.labels.push(label);
    }

    /// Fills the trail's `rough`, and returns each lane's least.
    #[inline(always)]
    fn measure(self, from: Self::Origin, trail: &mut Trail) -> Lanes {
        let mut least = Lanes::INFINITY;
        for (out, labels) in trail.rough.iter_mut().zip(trail.labels.chunks(LANES)) {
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
    const WORTH_SCANNING: usize = 30_000;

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
    fn rough_to_frame(self, from: [f64; 2], [low, high]: &Frame) -> f64 {
        let [x, y] =
            [0, 1].map(|axis| greater(greater(low[axis] - from[axis], from[axis] - high[axis]), 0.0));
        x * x + y * y
    }

    #[inline(always)]
    fn extend(self, trail: &mut Trail, label: u32) {
        let block = trail.labels.len() / LANES;
        let lane = trail.labels.len() % LANES;
        if lane == 0 {
            trail.rough.push(Lanes::INFINITY);
            trail.blocks.push([Lanes::INFINITY; 2]);
        }
        trail.labels.push(label);
        let [xs, ys] = &mut trail.blocks[block];
        [xs.0[lane], ys.0[lane]] = self.origin(label);
    }

    #[inline(always)]
    fn measure(self, [x, y]: [f64; 2], trail: &mut Trail) -> Lanes {
        let mut least = Lanes::INFINITY;
        for (out, &[xs, ys]) in trail.rough.iter_mut().zip(&trail.blocks) {
            let square = (xs - x) * (xs - x) + (ys - y) * (ys - y);
            *out = square;
            least = least.min(square);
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
