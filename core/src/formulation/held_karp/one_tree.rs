//! The minimum 1-tree of one point, by Prim's algorithm on rows of lanes.

use crate::instance::Instance;
use crate::numeric::lesser;
use crate::numeric::simd::{Aligned, LANES, Lanes, vectorised};
use crate::tsp::{Edge, two_least};

/// The scaled distance matrix, with rows padded to whole blocks of lanes.
pub(crate) struct Distances {
    pub(super) cities: usize,
    width: usize,
    values: Aligned,
}

impl Distances {
    pub(crate) fn new(instance: &Instance, factor: f64) -> Self {
        let cities = instance.cities();
        let width = instance.cities().next_multiple_of(LANES);
        let mut values = Aligned::default();
        values.set_length(cities * width);
        for (a, b) in (0..cities).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let distance = factor * instance.distance(a as u32, b as u32);
            values[a * width + b] = distance;
            values[b * width + a] = distance;
        }
        Self { cities, width, values }
    }

    #[inline(always)]
    pub(super) fn row(&self, city: usize) -> &[f64] {
        &self.values[city * self.width..][..self.width]
    }

    pub(super) fn between(&self, a: u32, b: u32) -> f64 {
        self.row(a as usize)[b as usize]
    }
}

#[derive(Default)]
pub(super) struct OneTree {
    /// The spanning tree's edges in Prim's order from city 1, each with its new city last, and
    /// then the two edges of city 0.
    pub(super) edges: Vec<Edge>,
    /// The costs of the spanning tree's edges.
    pub(super) costs: Vec<f64>,
    pub(super) degrees: Vec<u32>,
    /// x, but infinite for cities already in the tree, which excludes them without a branch.
    penalties: Aligned,
    keys: Aligned,
    /// For each key, how many edges the tree had when it was set. That names its parent.
    key_steps: Aligned,
}

impl OneTree {
    /// Needs three cities or more.
    pub(super) fn grow(&mut self, distances: &Distances, x: &[f64]) {
        for (vector, value) in [
            (&mut self.penalties, f64::INFINITY),
            (&mut self.keys, f64::INFINITY),
            (&mut self.key_steps, 0.0),
        ] {
            vector.set_length(distances.width);
            vector.fill(value);
        }
        self.penalties[2..x.len()].copy_from_slice(&x[2..]);
        self.edges.clear();
        self.costs.clear();
        vectorised(
            #[inline(always)]
            || {
                let mut joined = 1;
                for _ in 2..x.len() {
                    joined = self.join_nearest(distances.row(joined), x[joined]);
                }
            },
        );
        let first_costs = (1..x.len()).map(|city| (city as u32, distances.row(0)[city] + x[city]));
        self.edges.extend(two_least(first_costs).map(|city| [0, city]));
        self.degrees.clear();
        self.degrees.resize(x.len(), 0);
        self.edges.as_flattened().iter().for_each(|&city| self.degrees[city as usize] += 1);
    }

    /// Relaxes the edges of the city that joined last, then adds the cheapest city to the tree.
    #[inline(always)]
    fn join_nearest(&mut self, row: &[f64], last_penalty: f64) -> usize {
        let mut least = Lanes::INFINITY;
        let mut least_block = Lanes::ZERO;
        let mut block = Lanes::ZERO;
        let step = Lanes::splat(self.edges.len() as f64);
        let inputs = row.as_chunks().0.iter().zip(self.penalties.as_chunks().0);
        let states = self.keys.as_chunks_mut().0.iter_mut().zip(self.key_steps.as_chunks_mut().0);
        for ((row, penalties), (keys, steps)) in inputs.zip(states) {
            let cost = Lanes(*row) + (Lanes(*penalties) + last_penalty);
            // A plain choice would become a masked store, which is slow on AMD's CPUs.
            *steps = cost.if_less(Lanes(*keys), step, Lanes::ZERO).max(Lanes(*steps)).0;
            let key = cost.min(Lanes(*keys));
            *keys = key.0;
            least_block = key.if_less(least, block, least_block);
            least = key.min(least);
            block = block + LANES as f64;
        }
        let cost = least.reduce(lesser);
        let cities = least_block + Lanes(std::array::from_fn(|lane| lane as f64));
        let city = Lanes::splat(cost).if_less(least, Lanes::INFINITY, cities).reduce(lesser) as usize;
        self.keys[city] = f64::INFINITY;
        self.penalties[city] = f64::INFINITY;
        let parent = (self.key_steps[city] as usize).checked_sub(1).map_or(1, |edge| self.edges[edge][1]);
        self.edges.push([parent, city as u32]);
        self.costs.push(cost);
        city
    }

    /// The 1-tree's cost less 2 Σ xᵢ, summed so that a large common part of x cancels.
    pub(super) fn bound(&self, distances: &Distances, x: &[f64]) -> f64 {
        let length: f64 = self.edges.iter().map(|&[a, b]| distances.between(a, b)).sum();
        let excess =
            self.degrees.iter().zip(x).map(|(&degree, penalty)| (f64::from(degree) - 2.0) * (penalty - x[0]));
        length + excess.sum::<f64>()
    }
}
