//! The 1-tree bounds of a whole batch. Samples lie so near x that few edges can be in any of their
//! trees. Those edges are found once, exactly, and each tree's weight is computed from them alone.

use super::elimination::Elimination;
use super::one_tree::{Distances, OneTree};
use crate::numeric::greater;
use crate::numeric::simd::{LANES, Lanes, vectorised};
use crate::optimiser::{Batch, Failure};
use crate::tsp::Edge;

#[derive(Default)]
pub(super) struct Samples {
    /// x less its first component, a shift that changes no tree. `lowest` and `highest` are its
    /// range over the samples.
    centre: Vec<f64>,
    lowest: Vec<f64>,
    highest: Vec<f64>,
    highest_tree: OneTree,
    /// Its cities in the order in which they joined, each with its `lowest`.
    joined: Vec<(u32, f64)>,
    possible: Vec<Edge>,
    lengths: Vec<f64>,
    elimination: Elimination,
    scratch: Vec<Scratch>,
}

#[derive(Default)]
struct Scratch {
    penalties: Vec<Lanes>,
    weights: Vec<Lanes>,
    point: Vec<f64>,
    tree: OneTree,
}

impl Samples {
    pub(super) fn bounds(
        &mut self,
        distances: &Distances,
        batch: &Batch,
        out: &mut [f64],
    ) -> Result<(), Failure> {
        let cities = distances.cities;
        let samples = out.len();
        // Past this many steps, Prim's algorithm on each sample is cheaper.
        let budget = cities * cities * samples.min(100) / 200;
        self.find_ranges(batch);
        let is_sparse =
            self.find_possible_edges(distances) && self.elimination.plan(cities, &self.possible, budget);
        self.lengths.clear();
        self.lengths.extend(self.possible.iter().map(|&[a, b]| distances.between(a, b)));
        let Self { centre, possible, lengths, elimination, scratch, .. } = self;
        let cost = samples * cities * if is_sparse { 4 } else { cities / 2 };
        batch.resources.for_each_job(
            cost,
            scratch,
            out.chunks_mut(LANES).enumerate(),
            |scratch, (block, out)| {
                if !is_sparse {
                    return scratch.one_by_one(distances, batch, block, out);
                }
                vectorised(
                    #[inline(always)]
                    || {
                        let Scratch { penalties, weights, .. } = scratch;
                        penalties.resize(cities, Lanes::ZERO);
                        let penalties = &mut penalties[..];
                        for ((penalty, noise), &centre) in
                            penalties.iter_mut().zip(batch.offsets.block(block)).zip(&*centre)
                        {
                            *penalty = noise + centre;
                        }
                        weights.resize(elimination.slots(), Lanes::ZERO);
                        for ((weight, &[a, b]), &length) in weights.iter_mut().zip(&*possible).zip(&*lengths)
                        {
                            *weight = penalties[a as usize] + penalties[b as usize] + length;
                        }
                        weights[possible.len()..].fill(Lanes::INFINITY);
                        (elimination.tree_weight(weights) + rest_of_bound(distances.row(0), penalties))
                            .store(out);
                    },
                );
            },
        )
    }

    fn find_ranges(&mut self, batch: &Batch) {
        self.centre.clear();
        self.centre.extend(batch.centre.iter().map(|x| x - batch.centre[0]));
        self.lowest.clone_from(&self.centre);
        self.highest.clone_from(&self.centre);
        vectorised(
            #[inline(always)]
            || {
                for city in 0..self.centre.len() {
                    let (low, high) = batch.offsets.range(city);
                    self.lowest[city] += low;
                    self.highest[city] += high;
                }
            },
        );
    }

    /// An edge is in no sample's tree if its lowest possible cost exceeds the highest possible cost
    /// of each edge on some path between its ends. Returns false if too many edges remain.
    fn find_possible_edges(&mut self, distances: &Distances) -> bool {
        self.highest_tree.grow(distances, &self.highest);
        let costs = &self.highest_tree.costs;
        let edges = &self.highest_tree.edges;
        self.possible.clear();
        self.joined.clear();
        self.joined.push((1, self.lowest[1]));
        for &[parent, city] in &edges[..costs.len()] {
            let row = distances.row(city as usize);
            let own = self.lowest[city as usize];
            self.possible.push([parent, city]);
            // The costliest edge on the tree path between two cities is the costliest that Prim's
            // algorithm added after the first of them, up to the second.
            let mut path_maximum = f64::NEG_INFINITY;
            for (&(other, lowest), &cost) in self.joined.iter().zip(costs).rev() {
                path_maximum = greater(path_maximum, cost);
                if row[other as usize] + (own + lowest) < path_maximum && other != parent {
                    self.possible.push([other, city]);
                }
            }
            self.joined.push((city, own));
            if self.possible.len() > 10 * distances.cities {
                return false;
            }
        }
        true
    }
}

/// The first city's two cheapest edges, less 2 Σ xᵢ.
#[inline(always)]
fn rest_of_bound(first_row: &[f64], penalties: &[Lanes]) -> Lanes {
    let mut least = Lanes::INFINITY;
    let mut second = Lanes::INFINITY;
    let mut sum = Lanes::ZERO;
    for (&penalty, &distance) in penalties.iter().zip(first_row).skip(1) {
        let cost = penalty + distance;
        second = second.min(least.max(cost));
        least = least.min(cost);
        sum += penalty;
    }
    least + second - sum * 2.0
}

impl Scratch {
    fn one_by_one(&mut self, distances: &Distances, batch: &Batch, block: usize, out: &mut [f64]) {
        self.point.resize(distances.cities, 0.0);
        for (lane, bound) in out.iter_mut().enumerate() {
            batch.point(block * LANES + lane, &mut self.point);
            self.tree.grow(distances, &self.point);
            *bound = self.tree.bound(distances, &self.point);
        }
    }
}
