//! The matching, and the nested odd cycles (blossoms) that have been shrunk. A blossom index below
//! the number of vertices stands for that single vertex.

pub(super) const NONE: usize = usize::MAX;

/// A directed edge, as (from, to).
pub(super) type Arc = (usize, usize);

/// A blossom's children in order from the one with its base, each with the arc to the next.
pub(super) type Cycle = Vec<(usize, Arc)>;

pub(super) struct Blossoms {
    pub(super) mate: Vec<usize>,
    /// The outermost blossom around each vertex.
    pub(super) top: Vec<usize>,
    /// The one vertex of each blossom that is not matched within it.
    pub(super) base: Vec<usize>,
    parent: Vec<usize>,
    cycle: Vec<Cycle>,
    unused: Vec<usize>,
}

impl Blossoms {
    pub(super) fn new(mate: Vec<usize>) -> Self {
        let vertices = mate.len();
        Self {
            mate,
            top: (0..vertices).collect(),
            base: (0..2 * vertices).collect(),
            parent: vec![NONE; 2 * vertices],
            cycle: vec![Vec::new(); 2 * vertices],
            unused: (vertices..2 * vertices).collect(),
        }
    }

    pub(super) fn is_vertex(&self, blossom: usize) -> bool {
        blossom < self.mate.len()
    }

    pub(super) fn vertices_of(&self, blossom: usize, out: &mut Vec<usize>) {
        if self.is_vertex(blossom) {
            out.push(blossom);
        }
        self.cycle[blossom].iter().for_each(|&(child, _)| self.vertices_of(child, out));
    }

    fn set_top(&mut self, blossom: usize, top: usize) {
        if self.is_vertex(blossom) {
            self.top[blossom] = top;
        }
        for index in 0..self.cycle[blossom].len() {
            self.set_top(self.cycle[blossom][index].0, top);
        }
    }

    pub(super) fn shrink(&mut self, cycle: Cycle) -> usize {
        let blossom = self.unused.pop().expect("nested odd sets are fewer than the vertices");
        cycle.iter().for_each(|&(child, _)| self.parent[child] = blossom);
        self.base[blossom] = self.base[cycle[0].0];
        self.parent[blossom] = NONE;
        self.cycle[blossom] = cycle;
        self.set_top(blossom, blossom);
        blossom
    }

    pub(super) fn dissolve(&mut self, blossom: usize) -> Cycle {
        let cycle = std::mem::take(&mut self.cycle[blossom]);
        for &(child, _) in &cycle {
            self.parent[child] = NONE;
            self.set_top(child, child);
        }
        self.unused.push(blossom);
        cycle
    }

    /// Matches the ends of an arc, making each the base of the blossom given for it.
    pub(super) fn match_across(&mut self, (from, to): Arc, [from_blossom, to_blossom]: [usize; 2]) {
        self.rebase(from_blossom, from);
        self.rebase(to_blossom, to);
        (self.mate[from], self.mate[to]) = (to, from);
    }

    /// Rearranges the matching within `blossom` so that `vertex` is its base.
    fn rebase(&mut self, blossom: usize, vertex: usize) {
        if self.base[blossom] == vertex {
            return;
        }
        let mut child = vertex;
        while self.parent[child] != blossom {
            child = self.parent[child];
        }
        self.rebase(child, vertex);
        let mut cycle = std::mem::take(&mut self.cycle[blossom]);
        let index = cycle.iter().position(|&(member, _)| member == child).unwrap_or(0);
        cycle.rotate_left(index);
        for pair in cycle[1..].as_chunks::<2>().0 {
            self.match_across(pair[0].1, [pair[0].0, pair[1].0]);
        }
        self.cycle[blossom] = cycle;
        self.base[blossom] = vertex;
    }
}
