//! Makes tours of 1-trees in the manner of Christofides, and keeps the shortest.

use super::one_tree::{Distances, OneTree};
use crate::instance::Instance;
use crate::tsp::{Edge, Graph, perfect_matching, shortcut};

pub(super) struct Tours<'a> {
    instance: &'a Instance,
    shortest: Option<(f64, Vec<u32>)>,
    last_tree: Vec<Edge>,
    graph: Graph,
}

impl<'a> Tours<'a> {
    pub(super) fn new(instance: &'a Instance) -> Self {
        Self { instance, shortest: None, last_tree: Vec::new(), graph: Graph::default() }
    }

    pub(super) fn offer(&mut self, tree: &OneTree, distances: &Distances) {
        if tree.edges == self.last_tree {
            return;
        }
        self.last_tree.clone_from(&tree.edges);
        let odd: Vec<u32> =
            (0..).zip(&tree.degrees).filter(|(_, degree)| *degree % 2 == 1).map(|(city, _)| city).collect();
        let mates = perfect_matching(odd.len(), |a, b| distances.between(odd[a], odd[b]));
        let matching = mates.iter().enumerate().filter(|&(a, &b)| a < b).map(|(a, &b)| [odd[a], odd[b]]);
        let tour = shortcut(
            &mut self.graph,
            distances.cities,
            tree.edges.iter().copied().chain(matching),
            |a, b| distances.between(a, b),
        );
        let length = self.instance.tour_length(&tour);
        if self.shortest.as_ref().is_none_or(|(shortest, _)| length < *shortest) {
            self.shortest = Some((length, tour));
        }
    }

    /// Empty before the first offer.
    pub(super) fn shortest(&self) -> &[u32] {
        self.shortest.as_ref().map_or(&[], |(_, tour)| tour)
    }

    pub(super) fn restore(&mut self, tour: &[u32]) {
        self.shortest = (!tour.is_empty()).then(|| (self.instance.tour_length(tour), tour.to_vec()));
    }

    pub(super) fn into_shortest(self) -> Vec<u32> {
        self.shortest.map_or_else(|| (0..self.instance.cities() as u32).collect(), |(_, tour)| tour)
    }
}
