//! Algorithms on tours and trees.

mod bound;
mod kd_tree;
mod lin_kernighan;
mod matching;
mod neighbours;
mod references;
mod shortcut;
mod spanning;

pub(crate) use kd_tree::{KdTree, Node, Visitor};
pub use lin_kernighan::lin_kernighan;
pub(crate) use matching::perfect_matching;
pub(crate) use neighbours::{Neighbour, nearest, nearest_likely_within};
pub use references::References;
pub(crate) use shortcut::{Graph, shortcut};
pub(crate) use spanning::{Edge, two_least};

/// The same cycle written from city 0, toward the lower of its two neighbours.
pub(crate) fn canonical(mut tour: Vec<u32>) -> Vec<u32> {
    let first = tour.iter().position(|&city| city == 0).unwrap_or(0);
    tour.rotate_left(first);
    if tour.len() > 2 && tour[1] > tour[tour.len() - 1] {
        tour[1..].reverse();
    }
    tour
}
