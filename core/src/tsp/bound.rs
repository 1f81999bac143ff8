//! The Held-Karp lower bound: the maximum over π of (cost of the minimum 1-tree) − 2 Σ πᵢ.
//!
//! The subgradient ascent runs on a sparse graph, whose 1-trees do not give a valid bound. Between
//! rounds the 1-tree of the complete graph is computed. Only these give the bound, and their edges
//! are added to the sparse graph.

use std::collections::HashSet;

use super::spanning::{Components, complete_tree};
use super::{Edge, KdTree, Neighbour, two_least};
use crate::instance::Instance;
use crate::numeric::accurate_sum;

const ROUNDS: usize = 16;
const STEPS_IN_A_ROUND: usize = 25;
/// The weight of the previous direction in the next one, which damps zigzags.
const MOMENTUM: f64 = 0.9;

/// Edges between clusters change only when a cluster's penalties move together. Returns the squared
/// length of the cities' and the clusters' excesses.
fn add_excess_of_clusters(excess: &mut [f64], clusters: &[usize]) -> f64 {
    let mut of_cluster = vec![0.0; excess.len()];
    for (&cluster, excess) in clusters.iter().zip(&*excess) {
        of_cluster[cluster] += excess;
    }
    let square = excess.iter().chain(&of_cluster).map(|excess| excess * excess).sum();
    for (&cluster, excess) in clusters.iter().zip(excess) {
        *excess += of_cluster[cluster];
    }
    square
}

/// Needs three cities or more, and any `tour` of them.
pub(super) fn held_karp_bound(
    instance: &Instance,
    tree: &KdTree,
    candidates: &[Vec<Neighbour>],
    tour: &[u32],
) -> f64 {
    let cities = instance.cities();
    let tour_length = instance.tour_length(tour);
    let mut graph = SparseGraph { instance, edges: Vec::new(), known: HashSet::new() };
    graph.extend((0..).zip(candidates).flat_map(|(a, list)| list.iter().take(5).map(move |b| [a, b.city])));
    graph.extend((0..cities).map(|stop| [tour[stop], tour[(stop + 1) % cities]]));

    let mut penalties = vec![0.0; cities];
    let mut direction = vec![0.0; cities];
    let mut bound = 0.0_f64;
    let mut step_factor = 4.0;
    let clusters = clusters(instance, &complete_tree(instance, tree, &penalties));

    for round in 0..=ROUNDS {
        let edges = complete_tree(instance, tree, &penalties);
        bound = bound.max(one_tree(instance, &edges, &penalties).0);
        if round == ROUNDS || bound >= tour_length * (1.0 - 1e-9) {
            break;
        }
        graph.extend(edges);
        for _ in 0..STEPS_IN_A_ROUND {
            let (value, mut excess) = one_tree(instance, &graph.tree(&penalties), &penalties);
            let square = add_excess_of_clusters(&mut excess, &clusters);
            if square == 0.0 {
                break;
            }
            // Polyak's step size, with the tour's length as the target value.
            let step = step_factor * (tour_length - value).max(0.0) / square;
            for ((penalty, direction), excess) in penalties.iter_mut().zip(&mut direction).zip(excess) {
                *direction = MOMENTUM * *direction + (1.0 - MOMENTUM) * excess;
                *penalty += step * *direction;
            }
            step_factor *= 0.987;
        }
    }
    // The margin keeps rounding from lifting a tight bound above the optimum.
    bound.min(tour_length) * (1.0 - 1e-12)
}

/// Each city's component, once the long edges of a spanning tree are cut.
fn clusters(instance: &Instance, tree: &[Edge]) -> Vec<usize> {
    let length = |&[a, b]: &Edge| instance.distance(a, b);
    let long = 3.0 * tree.iter().map(length).sum::<f64>() / tree.len() as f64;
    let mut components = Components::new(instance.cities());
    for &edge in tree.iter().filter(|edge| length(edge) <= long) {
        components.join(edge);
    }
    (0..instance.cities() as u32).map(|city| components.root(city) as usize).collect()
}

/// Adds the first city to a tree of the others. Returns the value, and each degree less two.
fn one_tree(instance: &Instance, tree: &[Edge], penalties: &[f64]) -> (f64, Vec<f64>) {
    let costs = (1..instance.cities() as u32)
        .map(|city| (city, instance.distance(0, city) + penalties[city as usize]));
    let first_edges = two_least(costs).map(|city| [0, city]);
    let edges = || tree.iter().chain(&first_edges);
    let mut excess = vec![-2.0; penalties.len()];
    edges().flatten().for_each(|&city| excess[city as usize] += 1.0);
    let lengths = edges().map(|&[a, b]| instance.distance(a, b));
    (
        accurate_sum(lengths.chain(excess.iter().zip(penalties).map(|(excess, penalty)| excess * penalty))),
        excess,
    )
}

struct SparseEdge {
    ends: Edge,
    length: f64,
    cost: f64,
}

struct SparseGraph<'a> {
    instance: &'a Instance,
    edges: Vec<SparseEdge>,
    known: HashSet<Edge>,
}

impl SparseGraph<'_> {
    fn extend(&mut self, edges: impl IntoIterator<Item = Edge>) {
        for [a, b] in edges {
            if a != 0 && b != 0 && self.known.insert([a.min(b), a.max(b)]) {
                self.edges.push(SparseEdge { ends: [a, b], length: self.instance.distance(a, b), cost: 0.0 });
            }
        }
    }

    /// Kruskal's algorithm.
    fn tree(&mut self, penalties: &[f64]) -> Vec<Edge> {
        for edge in &mut self.edges {
            edge.cost = edge.length + penalties[edge.ends[0] as usize] + penalties[edge.ends[1] as usize];
        }
        self.edges.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let mut components = Components::new(penalties.len());
        self.edges.iter().map(|edge| edge.ends).filter(|&ends| components.join(ends)).collect()
    }
}
