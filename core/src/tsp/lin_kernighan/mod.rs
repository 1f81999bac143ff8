//! The Lin-Kernighan heuristic: one descent from a greedy tour, with no restarts or kicks.

mod greedy;
mod path;
mod search;

use super::neighbours::candidates;
use super::{KdTree, Neighbour, canonical};
use crate::instance::Instance;

/// A tour that Lin-Kernighan moves cannot shorten. It depends on the instance alone.
pub fn lin_kernighan(instance: &Instance) -> Vec<u32> {
    let tree = KdTree::new(instance);
    run(instance, &tree, &candidates(instance, &tree))
}

pub(super) fn run(instance: &Instance, tree: &KdTree, candidates: &[Vec<Neighbour>]) -> Vec<u32> {
    let tour = greedy::greedy_tour(instance, tree, candidates);
    canonical(if tour.len() < 4 { tour } else { search::descend(instance, candidates, tour) })
}
