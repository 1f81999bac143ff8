//! The growing tour, as a doubly linked ring of labels.

use std::hint::select_unpredictable;

use super::distances::LabelDistances;
use crate::numeric::lesser;
use crate::numeric::simd::prefetch_at;

/// The two ends of an edge in one word, so that choosing between edges takes no branch.
#[derive(Clone, Copy)]
pub(super) struct Edge(u64);

impl Edge {
    #[inline(always)]
    pub(super) const fn new(from: u32, to: u32) -> Self {
        Self((from as u64) << 32 | to as u64)
    }

    #[inline(always)]
    fn ends(self) -> (u32, u32) {
        ((self.0 >> 32) as u32, self.0 as u32)
    }
}

/// The cheapest place so far. Lists are sorted by distance and then by city, so a tie goes to the earlier anchor.
pub(super) struct FirstCheapest {
    cost: f64,
    pub(super) edge: Edge,
}

impl FirstCheapest {
    pub(super) const NONE: Self = Self { cost: f64::INFINITY, edge: Edge::new(0, 0) };

    #[inline(always)]
    pub(super) fn consider(&mut self, (cost, edge): (f64, Edge)) {
        self.edge = select_unpredictable(cost < self.cost, edge, self.edge);
        self.cost = lesser(self.cost, cost);
    }
}

/// For each label, the next and the previous one, and the edges to them. Those of cities not yet
/// inserted are stale.
pub(super) struct Subtour<'a> {
    links: &'a mut [[u32; 2]],
    /// Where distances are [recomputed](LabelDistances::RECOMPUTES), only [`finish`](Self::finish) fills these.
    edges: &'a mut [[f64; 2]],
}

impl<'a> Subtour<'a> {
    #[inline(always)]
    pub(super) fn new(links: &'a mut [[u32; 2]], edges: &'a mut [[f64; 2]], first: u32) -> Self {
        links[first as usize] = [first; 2];
        edges[first as usize] = [0.0; 2];
        Self { links, edges }
    }

    #[inline(always)]
    pub(super) fn reborrow(&mut self) -> Subtour<'_> {
        Subtour { edges: &mut self.edges[..self.links.len()], links: self.links }
    }

    /// Compares inserting `city` before and after `anchor`, which is at distance `away` from it.
    /// Returns the lower cost, and the edge that `city` would then replace.
    #[inline(always)]
    pub(super) fn insertion_cost<D: LabelDistances>(
        &self,
        distances: D,
        city: D::Origin,
        anchor: u32,
        away: f64,
    ) -> (f64, Edge) {
        let beside = self.beside(anchor);
        let far = distances.to_both(city, beside);
        let edges = if D::RECOMPUTES {
            distances.to_both(distances.origin(anchor), beside)
        } else {
            self.edges[anchor as usize]
        };
        let after = away + far[0] - edges[0];
        let before = away + far[1] - edges[1];
        let edge =
            select_unpredictable(before < after, Edge::new(beside[1], anchor), Edge::new(anchor, beside[0]));
        (lesser(before, after), edge)
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, label: u32) {
        prefetch_at(self.links, label as usize);
    }

    /// The next label, and the previous.
    #[inline(always)]
    pub(super) fn beside(&self, label: u32) -> [u32; 2] {
        self.links[label as usize]
    }

    /// Puts `city` between the ends of `edge`.
    #[inline(always)]
    pub(super) fn insert<D: LabelDistances>(&mut self, distances: D, city: u32, edge: Edge) {
        let (previous, next) = edge.ends();
        self.links[city as usize] = [next, previous];
        self.links[previous as usize][0] = city;
        self.links[next as usize][1] = city;
        if !D::RECOMPUTES {
            let edges = distances.to_both(distances.origin(city), [next, previous]);
            self.edges[city as usize] = edges;
            self.edges[previous as usize][0] = edges[1];
            self.edges[next as usize][1] = edges[0];
        }
    }

    /// Call this once all cities are in.
    #[inline(always)]
    pub(super) fn finish<D: LabelDistances>(&mut self, distances: D) {
        if D::RECOMPUTES {
            for ((label, edges), &beside) in (0..).zip(&mut *self.edges).zip(&*self.links) {
                *edges = distances.to_both(distances.origin(label), beside);
            }
        }
    }

    /// The length of the two edges at each label of the finished tour.
    pub(super) fn incident_lengths(&self) -> impl Iterator<Item = f64> {
        self.edges.iter().map(|[after, before]| after + before)
    }

    /// The tour's length. It is summed in label order, so that the rounding does not depend on the
    /// order of insertion.
    pub(super) fn length(&self) -> f64 {
        self.incident_lengths().sum::<f64>() / 2.0
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(0), |&label| Some(self.beside(label)[0])).take(self.links.len())
    }
}
