//! A tour opened at one edge into a path, of which a move reverses prefixes.
//!
//! Nearly all moves are tried and dropped, so reversals are only recorded, and each lookup applies
//! them to its index. The array changes only when a move is kept. A "position" is an index in the
//! array, and a "place" is an index along the path after the recorded reversals.

pub(super) struct Path {
    order: Vec<u32>,
    position: Vec<u32>,
    /// The position of the city that ends the path, and whether the path runs up the array.
    anchor: u32,
    forward: bool,
    reversals: Vec<u32>,
}

impl Path {
    pub(super) fn new(order: Vec<u32>) -> Self {
        let mut position = vec![0; order.len()];
        (0..).zip(&order).for_each(|(index, &city)| position[city as usize] = index);
        Self { order, position, anchor: 0, forward: true, reversals: Vec::new() }
    }

    pub(super) fn into_tour(self) -> Vec<u32> {
        self.order
    }

    pub(super) fn len(&self) -> u32 {
        self.order.len() as u32
    }

    /// Makes `anchor` the last city, and one of its neighbours in the tour the first.
    pub(super) fn open(&mut self, anchor: u32, forward: bool) {
        self.anchor = self.position[anchor as usize];
        self.forward = forward;
        self.reversals.clear();
    }

    fn wrap(&self, position: u32) -> u32 {
        if position >= self.len() { position - self.len() } else { position }
    }

    pub(super) fn index_of(&self, city: u32) -> u32 {
        let position = self.position[city as usize];
        let (from, to) = if self.forward { (self.anchor, position) } else { (position, self.anchor) };
        self.reversals.iter().fold(self.wrap(to + self.len() - 1 - from), after_reversal)
    }

    pub(super) fn city_at(&self, index: u32) -> u32 {
        let index = self.reversals.iter().rev().fold(index, after_reversal);
        self.order[self.position_of(index) as usize]
    }

    fn position_of(&self, index: u32) -> u32 {
        self.wrap(self.anchor + if self.forward { index + 1 } else { self.len() - 1 - index })
    }

    pub(super) fn reverse_prefix(&mut self, length: u32) {
        self.reversals.push(length);
    }

    pub(super) fn depth(&self) -> usize {
        self.reversals.len()
    }

    /// Undoes all but the first `depth` reversals.
    pub(super) fn rewind(&mut self, depth: usize) {
        self.reversals.truncate(depth);
    }

    /// Applies the reversals to the array, calling `touched` with each city whose edges change.
    pub(super) fn commit(&mut self, mut touched: impl FnMut(u32)) {
        let anchor = self.order[self.anchor as usize];
        for length in std::mem::take(&mut self.reversals) {
            [0, length - 1, length].into_iter().for_each(|index| touched(self.city_at(index)));
            // Reversing the rest instead gives the same cycle, in the other direction.
            let rest = 2 * length > self.len();
            let (mut low, mut high) = if rest { (length, self.len() - 1) } else { (0, length - 1) };
            while low < high {
                let (a, b) = (self.position_of(low), self.position_of(high));
                self.order.swap(a as usize, b as usize);
                self.position[self.order[a as usize] as usize] = a;
                self.position[self.order[b as usize] as usize] = b;
                (low, high) = (low + 1, high - 1);
            }
            self.open(anchor, self.forward != rest);
        }
        touched(self.city_at(0));
        touched(anchor);
    }
}

/// Where `index` goes when the first `length` places are reversed.
fn after_reversal(index: u32, &length: &u32) -> u32 {
    if index < length { length - 1 - index } else { index }
}
