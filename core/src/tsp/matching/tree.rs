//! Grows an alternating tree from each unmatched vertex until it reaches another.
//!
//! `dual[v]` sums the duals of v and of all blossoms around it, so that between two outermost
//! blossoms an edge's slack is its weight less the `dual` of its ends.

use super::blossoms::{Arc, Blossoms, NONE};

/// The sign of the change to a blossom's dual when the tree's duals are adjusted.
type Label = i64;
const EVEN: Label = 1;
const ODD: Label = -1;
const OUTSIDE: Label = 0;

pub(super) fn solve(vertices: usize, weights: &[i64]) -> Vec<usize> {
    let (dual, mate) = greedy_start(vertices, weights);
    let mut tree = Tree {
        weights,
        blossoms: Blossoms::new(mate),
        dual,
        blossom_dual: vec![0; 2 * vertices],
        label: vec![OUTSIDE; 2 * vertices],
        entry: vec![(NONE, NONE); 2 * vertices],
        even: Vec::new(),
        nearest_even: vec![(0, NONE); vertices],
    };
    while let Some(root) = tree.blossoms.mate.iter().position(|&mate| mate == NONE) {
        tree.augment_from(root);
    }
    tree.blossoms.mate
}

/// Feasible duals, and a matching of the edges that they make tight.
fn greedy_start(vertices: usize, weights: &[i64]) -> (Vec<i64>, Vec<usize>) {
    let rows = || weights.chunks(vertices.max(1)).enumerate();
    let nearest =
        |(a, row): (usize, &[i64])| row[..a].iter().chain(&row[a + 1..]).copied().min().unwrap_or(0);
    let mut dual: Vec<i64> = rows().map(|row| nearest(row) / 2).collect();
    let mut mate = vec![NONE; vertices];
    for (a, row) in rows() {
        if mate[a] != NONE {
            continue;
        }
        let limit = |b: usize| if b == a { i64::MAX } else { row[b] - dual[b] };
        let least = (0..vertices).map(limit).min().unwrap_or(0);
        if let Some(b) = (0..vertices).find(|&b| limit(b) == least && mate[b] == NONE) {
            (mate[a], mate[b]) = (b, a);
        }
        dual[a] = least;
    }
    (dual, mate)
}

struct Tree<'a> {
    weights: &'a [i64],
    blossoms: Blossoms,
    dual: Vec<i64>,
    blossom_dual: Vec<i64>,
    label: Vec<Label>,
    /// The arc by which the tree enters each of its blossoms.
    entry: Vec<Arc>,
    even: Vec<usize>,
    /// For each vertex, the least weight − dual of an even vertex in another blossom, and that vertex.
    nearest_even: Vec<(i64, usize)>,
}

const NO_EDGE: (i64, usize) = (i64::MAX / 4, NONE);

impl Tree<'_> {
    fn augment_from(&mut self, root: usize) {
        self.label.fill(OUTSIDE);
        self.nearest_even.fill(NO_EDGE);
        self.even.clear();
        self.attach(self.blossoms.top[root], EVEN, (NONE, root));
        loop {
            let vertex = self.advance_duals();
            let blossom = self.blossoms.top[vertex];
            let arc = (self.nearest_even[vertex].1, vertex);
            let base = self.blossoms.base[blossom];
            match (self.label[blossom], self.blossoms.mate[base]) {
                (ODD, _) => self.expand(blossom),
                (EVEN, _) => self.shrink(arc),
                (_, NONE) => return self.augment(arc),
                (_, mate) => {
                    self.attach(blossom, ODD, arc);
                    self.attach(self.blossoms.top[mate], EVEN, (base, mate));
                }
            }
        }
    }

    /// Adjusts the duals by the largest step that keeps them feasible. Returns the vertex that
    /// limits the step.
    fn advance_duals(&mut self) -> usize {
        let (mut step, mut limiting_vertex) = NO_EDGE;
        for (vertex, &blossom) in self.blossoms.top.iter().enumerate() {
            let limit = match self.label[blossom] {
                ODD if blossom == vertex => continue,
                ODD => self.blossom_dual[blossom],
                label => (self.nearest_even[vertex].0 - self.dual[vertex]) >> label,
            };
            if limit < step {
                step = limit;
                limiting_vertex = vertex;
            }
        }
        if step > 0 {
            for (vertex, &blossom) in self.blossoms.top.iter().enumerate() {
                self.dual[vertex] += step * self.label[blossom];
                self.nearest_even[vertex].0 -= step;
            }
            self.blossom_dual.iter_mut().zip(&self.label).for_each(|(dual, label)| *dual += step * label);
        }
        limiting_vertex
    }

    fn attach(&mut self, blossom: usize, label: Label, entry: Arc) {
        self.label[blossom] = label;
        self.entry[blossom] = entry;
        if label == EVEN {
            let known = self.even.len();
            self.blossoms.vertices_of(blossom, &mut self.even);
            self.scan_even_from(known);
        }
    }

    fn scan_even_from(&mut self, known: usize) {
        let vertices = self.dual.len();
        let top = &self.blossoms.top;
        for &from in &self.even[known..] {
            let row = &self.weights[from * vertices..][..vertices];
            let dual = self.dual[from];
            let own = top[from];
            for ((nearest, weight), &blossom) in self.nearest_even.iter_mut().zip(row).zip(top) {
                let nearer = (weight - dual < nearest.0) & (blossom != own);
                *nearest = std::hint::select_unpredictable(nearer, (weight - dual, from), *nearest);
            }
        }
    }

    /// The blossoms from `vertex`'s up to the root's.
    fn ancestry(&self, vertex: usize) -> Vec<usize> {
        let top = &self.blossoms.top;
        std::iter::successors(Some(top[vertex]), |&blossom| top.get(self.entry[blossom].0).copied()).collect()
    }

    /// Shrinks the cycle that an arc between two even blossoms closes.
    fn shrink(&mut self, arc: Arc) {
        let mut down = self.ancestry(arc.0);
        let mut up = self.ancestry(arc.1);
        let shared = down.iter().rev().zip(up.iter().rev()).take_while(|(a, b)| a == b).count();
        up.truncate(up.len() - shared);
        down.truncate(down.len() - shared + 1);
        down.reverse();
        let stem = self.entry[down[0]];
        let arcs_down = down[1..].iter().map(|&child| self.entry[child]).chain([arc]);
        let arcs_up = up.iter().map(|&child| (self.entry[child].1, self.entry[child].0));
        let cycle: Vec<_> = down.iter().chain(&up).copied().zip(arcs_down.chain(arcs_up)).collect();

        let known = self.even.len();
        for &(child, _) in &cycle {
            if std::mem::replace(&mut self.label[child], OUTSIDE) == ODD {
                self.blossoms.vertices_of(child, &mut self.even);
            }
        }
        let blossom = self.blossoms.shrink(cycle);
        self.label[blossom] = EVEN;
        self.entry[blossom] = stem;
        self.blossom_dual[blossom] = 0;
        self.scan_even_from(known);

        let vertices = self.dual.len();
        let top = &self.blossoms.top;
        let beyond: Vec<usize> = self.even.iter().copied().filter(|&from| top[from] != blossom).collect();
        for (vertex, nearest) in self.nearest_even.iter_mut().enumerate() {
            if top[vertex] == blossom && top.get(nearest.1) == Some(&blossom) {
                let reaches = beyond
                    .iter()
                    .map(|&from| (self.weights[vertex * vertices + from] - self.dual[from], from));
                *nearest = reaches.min().unwrap_or(NO_EDGE);
            }
        }
    }

    /// Expands an odd blossom whose dual has reached zero. The even-length path from its entry to
    /// its base stays in the tree.
    fn expand(&mut self, blossom: usize) {
        let mut entry = self.entry[blossom];
        self.label[blossom] = OUTSIDE;
        let cycle = self.blossoms.dissolve(blossom);
        let entered = self.blossoms.top[entry.1];
        let mut index = cycle.iter().position(|&(child, _)| child == entered).unwrap_or(0);
        let onward = index % 2 == 1;
        let mut label = ODD;
        loop {
            self.attach(cycle[index].0, label, entry);
            if index == 0 {
                return;
            }
            (entry, index) = match (onward, cycle[index - 1].1) {
                (true, _) => (cycle[index].1, (index + 1) % cycle.len()),
                (false, (from, to)) => ((to, from), index - 1),
            };
            label = -label;
        }
    }

    /// Flips the path from the root to the unmatched blossom at the end of `arc`.
    fn augment(&mut self, arc: Arc) {
        let odd = self.ancestry(arc.0).into_iter().skip(1).step_by(2);
        for (from, to) in odd.map(|blossom| self.entry[blossom]).chain([arc]) {
            let tops = [self.blossoms.top[from], self.blossoms.top[to]];
            self.blossoms.match_across((from, to), tops);
        }
    }
}
