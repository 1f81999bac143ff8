//! The growing tour, as a doubly linked ring of labels.

use std::hint::select_unpredictable;

use super::distances::LabelDistances;
use crate::numeric::lesser;

/// A city's neighbours in the tour, the next and then the previous, and the edges to them.
#[derive(Clone, Copy, Default)]
pub(super) struct TourNode {
    edges: [f64; 2],
    beside: [u32; 2],
}

/// Has a node for each label. The nodes of cities not yet inserted hold stale data.
pub(super) struct Subtour<'a>(&'a mut [TourNode]);

impl<'a> Subtour<'a> {
    #[inline(always)]
    pub(super) fn new(nodes: &'a mut [TourNode], first: u32) -> Self {
        nodes[first as usize] = TourNode { edges: [0.0; 2], beside: [first; 2] };
        Self(nodes)
    }

    #[inline(always)]
    pub(super) fn reborrow(&mut self) -> Subtour<'_> {
        Subtour(self.0)
    }

    /// Compares inserting `city` before and after `anchor`, which is at distance `away` from it.
    /// Returns the lower cost, and the label that `city` would then follow.
    #[inline(always)]
    pub(super) fn insertion_cost<D: LabelDistances>(
        &self,
        distances: D,
        city: D::Origin,
        anchor: u32,
        away: f64,
    ) -> (f64, u32) {
        let TourNode { edges, beside } = self.0[anchor as usize];
        let far = distances.to_both(city, beside);
        let after = away + far[0] - edges[0];
        let before = away + far[1] - edges[1];
        (lesser(before, after), select_unpredictable(before < after, beside[1], anchor))
    }

    #[inline(always)]
    pub(super) fn next(&self, label: u32) -> u32 {
        self.0[label as usize].beside[0]
    }

    /// Puts `city` between `previous` and `next`.
    #[inline(always)]
    pub(super) fn insert(&mut self, distances: impl LabelDistances, city: u32, previous: u32, next: u32) {
        let nodes = &mut *self.0;
        let edges = distances.to_both(distances.origin(city), [next, previous]);
        nodes[city as usize] = TourNode { edges, beside: [next, previous] };
        nodes[previous as usize].beside[0] = city;
        nodes[previous as usize].edges[0] = edges[1];
        nodes[next as usize].beside[1] = city;
        nodes[next as usize].edges[1] = edges[0];
    }

    /// The length of the two edges at each label of the finished tour.
    pub(super) fn incident_lengths(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|node| node.edges[0] + node.edges[1])
    }

    /// The tour's length. It is summed in label order, so that the rounding does not depend on the
    /// order of insertion.
    pub(super) fn length(&self) -> f64 {
        self.incident_lengths().sum::<f64>() / 2.0
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(0), |&label| Some(self.next(label))).take(self.0.len())
    }
}
