//! Distances between labels, with a type for each way to get them, so that the inner loop does
//! not ask which metric it has.

use crate::instance::{Instance, Metric};
use crate::numeric::simd::{LANES, Lanes};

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

pub(super) trait Ruler {
    /// Up to this size of subtour, measuring it all beats searching the k-d tree.
    const WORTH_SCANNING: usize;

    /// Rises with the distance, and may be cheaper to compute.
    fn rough(&self, a: u32, b: u32) -> f64;

    /// The distance that a rough measure stands for.
    #[inline(always)]
    fn refine(&self, rough: f64) -> f64 {
        rough
    }

    /// A rough measure that no pair within `distance` exceeds.
    #[inline(always)]
    fn coarsen(&self, distance: f64) -> f64 {
        distance
    }

    #[inline(always)]
    fn to_both(&self, from: u32, [a, b]: [u32; 2]) -> [f64; 2] {
        [self.refine(self.rough(from, a)), self.refine(self.rough(from, b))]
    }

    /// Measures to each city of `subtour`, and pads `out` with infinity.
    #[inline(always)]
    fn rough_to_all(&self, from: u32, subtour: &[u32], _: &mut Trail, out: &mut [Lanes]) {
        for (out, labels) in out.iter_mut().zip(subtour.chunks(LANES)) {
            *out = Lanes::INFINITY;
            out.0.iter_mut().zip(labels).for_each(|(out, &label)| *out = self.rough(from, label));
        }
    }
}

pub(super) enum Rulers<'a> {
    Plane(Plane<false>),
    RoundedPlane(Plane<true>),
    Table(Table),
    Computed(Computed<'a>),
}

impl<'a> Rulers<'a> {
    /// `cities` has the city of each label.
    pub(super) fn new(instance: &'a Instance, cities: &[u32]) -> Self {
        let points =
            || cities.iter().map(|&city| instance.places()[city as usize]).map(|[x, y, _]| [x, y]).collect();
        let pairs = cities.iter().flat_map(|&a| cities.iter().map(move |&b| instance.distance(a, b)));
        match instance.metric() {
            Metric::Euclidean => Self::Plane(Plane(points())),
            Metric::Euc2d => Self::RoundedPlane(Plane(points())),
            _ if cities.len() <= TABLE_CITIES => {
                Self::Table(Table { width: cities.len(), distances: pairs.collect() })
            }
            _ => Self::Computed(Computed { instance, cities: cities.to_vec() }),
        }
    }
}

pub(super) struct Plane<const ROUNDED: bool>(Vec<[f64; 2]>);

impl<const ROUNDED: bool> Ruler for Plane<ROUNDED> {
    const WORTH_SCANNING: usize = 8000;

    #[inline(always)]
    fn rough(&self, a: u32, b: u32) -> f64 {
        let ([ax, ay], [bx, by]) = (self.0[a as usize], self.0[b as usize]);
        (ax - bx) * (ax - bx) + (ay - by) * (ay - by)
    }

    #[inline(always)]
    fn refine(&self, square: f64) -> f64 {
        if ROUNDED { (square.sqrt() + 0.5).floor() } else { square.sqrt() }
    }

    #[inline(always)]
    fn coarsen(&self, distance: f64) -> f64 {
        let reach = if ROUNDED { distance + 0.5 } else { distance };
        reach * reach * (1.0 + 1e-12)
    }

    #[inline(always)]
    fn rough_to_all(&self, from: u32, subtour: &[u32], trail: &mut Trail, out: &mut [Lanes]) {
        trail.blocks.resize(out.len(), [Lanes::INFINITY; 2]);
        for (rank, &label) in subtour.iter().enumerate().skip(trail.cities) {
            let [xs, ys] = &mut trail.blocks[rank / LANES];
            [xs.0[rank % LANES], ys.0[rank % LANES]] = self.0[label as usize];
        }
        trail.cities = subtour.len();
        let [x, y] = self.0[from as usize];
        for (out, &[xs, ys]) in out.iter_mut().zip(&trail.blocks) {
            *out = (xs - x) * (xs - x) + (ys - y) * (ys - y);
        }
    }
}

pub(super) struct Table {
    width: usize,
    distances: Vec<f64>,
}

impl Ruler for Table {
    const WORTH_SCANNING: usize = TABLE_CITIES;

    #[inline(always)]
    fn rough(&self, a: u32, b: u32) -> f64 {
        self.distances[a as usize * self.width + b as usize]
    }
}

pub(super) struct Computed<'a> {
    instance: &'a Instance,
    cities: Vec<u32>,
}

impl Ruler for Computed<'_> {
    const WORTH_SCANNING: usize = 200;

    #[inline(always)]
    fn rough(&self, a: u32, b: u32) -> f64 {
        self.instance.distance(self.cities[a as usize], self.cities[b as usize])
    }
}
