//! The weight of a sparse graph's minimum spanning tree, by a fixed sequence of branch-free steps.
//!
//! Take any vertex v. Its lightest edge is in the tree. The rest of the tree weighs the same as the
//! tree of the other vertices, once each two neighbours a, b of v are joined by a fill edge of
//! weight max(w(v, a), w(v, b)). Which edges arise does not depend on the weights, so the steps are
//! planned once and then run on all samples in lanes.

use crate::numeric::simd::Lanes;
use crate::tsp::Edge;

/// `w[into] = min(w[into], max(w[a], w[b]))`
struct FillStep {
    a: u32,
    b: u32,
    into: u32,
}

#[derive(Default)]
pub(super) struct Elimination {
    /// For each vertex, its neighbours with the slot of the edge's weight.
    adjacent: Vec<Vec<(u32, u32)>>,
    remaining: Vec<u32>,
    steps: Vec<FillStep>,
    /// The slots of each vertex's edges when it was eliminated. They do not change afterwards.
    stars: Vec<u32>,
    star_sizes: Vec<u32>,
    slots: usize,
}

impl Elimination {
    /// Plans for a connected graph whose i-th edge has its weight in slot i. Gives up, returning
    /// false, when that needs more than `budget` steps.
    pub(super) fn plan(&mut self, vertices: usize, edges: &[Edge], budget: usize) -> bool {
        self.adjacent.resize(vertices, Vec::new());
        self.adjacent.iter_mut().for_each(Vec::clear);
        self.steps.clear();
        self.stars.clear();
        self.star_sizes.clear();
        self.slots = 0;
        for &edge in edges {
            self.connect(edge);
        }
        // Vertices of low degree go first, since they add the fewest edges.
        let mut remaining = std::mem::take(&mut self.remaining);
        remaining.clear();
        remaining.extend(0..vertices as u32);
        let mut max_degree = 2;
        while !remaining.is_empty() && self.steps.len() <= budget {
            let before = remaining.len();
            remaining.retain(|&vertex| {
                self.adjacent[vertex as usize].len() > max_degree || !self.eliminate(vertex, budget)
            });
            max_degree += usize::from(8 * (before - remaining.len()) < before);
        }
        self.remaining = remaining;
        self.remaining.is_empty()
    }

    fn connect(&mut self, [a, b]: Edge) -> u32 {
        let slot = self.slots as u32;
        self.slots += 1;
        self.adjacent[a as usize].push((b, slot));
        self.adjacent[b as usize].push((a, slot));
        slot
    }

    fn eliminate(&mut self, vertex: u32, budget: usize) -> bool {
        if self.steps.len() > budget {
            return false;
        }
        let star = std::mem::take(&mut self.adjacent[vertex as usize]);
        for (index, &(from, a)) in star.iter().enumerate() {
            self.adjacent[from as usize].retain(|&(other, _)| other != vertex);
            self.stars.push(a);
            for &(to, b) in &star[..index] {
                let known = self.adjacent[from as usize].iter().find(|&&(other, _)| other == to).copied();
                let into = known.map_or_else(|| self.connect([from, to]), |(_, slot)| slot);
                self.steps.push(FillStep { a, b, into });
            }
        }
        if !star.is_empty() {
            self.star_sizes.push(star.len() as u32);
        }
        // Keeps the allocation for the next plan.
        self.adjacent[vertex as usize] = star;
        true
    }

    /// The graph's edges and the fill edges.
    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    /// `weights` holds the weights of the graph's edges, and infinity in the other slots. It is overwritten.
    #[inline(always)]
    pub(super) fn tree_weight(&self, weights: &mut [Lanes]) -> Lanes {
        for &FillStep { a, b, into } in &self.steps {
            weights[into as usize] = weights[into as usize].min(weights[a as usize].max(weights[b as usize]));
        }
        let mut total = Lanes::ZERO;
        let mut slots = self.stars.iter();
        for &size in &self.star_sizes {
            let mut lightest = Lanes::INFINITY;
            for &slot in slots.by_ref().take(size as usize) {
                lightest = lightest.min(weights[slot as usize]);
            }
            total += lightest;
        }
        total
    }
}
