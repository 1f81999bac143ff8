//! Places a city whose neighbour list does not reach to 2r: mostly one of the first few percent.

use std::hint::select_unpredictable;

use super::map::Map;
use super::ruler::{Ruler, Trail};
use super::subtour::Subtour;
use crate::numeric::lesser;
use crate::numeric::simd::{LANES, Lanes, SetBits};
use crate::tsp::{Neighbour, Node, Visitor};

#[derive(Default)]
pub(super) struct FarSearch {
    trail: Trail,
    rough: Vec<Lanes>,
    /// Subtour cities that may be within 2r.
    found: Vec<Neighbour>,
    /// The first rank in each node of the k-d tree; empty until this tour needs it.
    first_ranks: Vec<i32>,
}

/// One lane's order of insertion.
#[derive(Clone, Copy)]
pub(super) struct Sequence<'a> {
    pub(super) order: &'a [u32],
    pub(super) ranks: &'a [[i32; LANES]],
    pub(super) lane: usize,
}

impl FarSearch {
    pub(super) fn begin_tour(&mut self) {
        self.first_ranks.clear();
        self.trail.clear();
    }

    /// The label that the city of `rank` is to follow.
    #[inline(always)]
    pub(super) fn place<R: Ruler>(
        &mut self,
        map: &Map,
        ruler: &R,
        subtour: &Subtour,
        sequence: Sequence,
        rank: usize,
    ) -> u32 {
        let city = sequence.order[rank];
        self.found.clear();
        if rank <= R::WORTH_SCANNING {
            self.scan(map, ruler, city, &sequence.order[..rank]);
        } else {
            self.search(map, sequence, rank);
        }
        let reach =
            2.0 * self.found.iter().fold(f64::INFINITY, |least, anchor| lesser(anchor.distance, least));
        let mut best = (f64::INFINITY, 0.0, 0, 0);
        for anchor in self.found.iter().filter(|anchor| anchor.distance <= reach) {
            let (cost, after) = subtour.price(ruler, city, map.labels[anchor.city as usize], anchor.distance);
            let is_nearer = (anchor.distance < best.1) | (anchor.distance == best.1) & (anchor.city < best.2);
            let wins = (cost < best.0) | (cost == best.0) & is_nearer;
            best = select_unpredictable(wins, (cost, anchor.distance, anchor.city, after), best);
        }
        best.3
    }

    #[inline(always)]
    fn scan(&mut self, map: &Map, ruler: &impl Ruler, from: u32, subtour: &[u32]) {
        let blocks = subtour.len().div_ceil(LANES);
        if self.rough.len() < blocks {
            self.rough.resize(blocks, Lanes::ZERO);
        }
        let rough = &mut self.rough[..blocks];
        ruler.rough_to_all(from, subtour, &mut self.trail, rough);
        let least = rough.iter().fold(Lanes::INFINITY, |least, &rough| rough.min(least)).reduce(lesser);
        let reach = ruler.coarsen(2.0 * ruler.refine(least));
        for (word, blocks) in rough.chunks(64 / LANES).enumerate() {
            let mut near = 0;
            for (block, lanes) in blocks.iter().enumerate() {
                near |= lanes.at_most(reach) << (block * LANES);
            }
            for place in SetBits(near) {
                let distance = ruler.refine(blocks[place / LANES].0[place % LANES]);
                self.found
                    .push(Neighbour { distance, city: map.cities[subtour[64 * word + place] as usize] });
            }
        }
    }

    fn search(&mut self, map: &Map, sequence: Sequence, rank: usize) {
        let rank_of = |city: u32| sequence.ranks[map.labels[city as usize] as usize][sequence.lane];
        if self.first_ranks.is_empty() {
            map.tree.summarise(&mut self.first_ranks, rank_of, i32::min);
        }
        let from = map.cities[sequence.order[rank] as usize];
        let nearest = Neighbour { distance: f64::INFINITY, city: 0 };
        map.tree
            .search(from, &mut WithinTwice { map, search: self, rank_of, rank: rank as i32, from, nearest });
    }
}

/// Collects each subtour city within twice the least distance so far.
struct WithinTwice<'a, RankOf> {
    map: &'a Map<'a>,
    search: &'a mut FarSearch,
    rank_of: RankOf,
    rank: i32,
    from: u32,
    nearest: Neighbour,
}

impl<RankOf: Fn(u32) -> i32> Visitor for WithinTwice<'_, RankOf> {
    fn enters(&mut self, index: usize, node: &Node, at_least: f64) -> bool {
        let has_first_twin =
            self.map.zero_means_twin && self.nearest.distance == 0.0 && self.nearest.city < node.lowest_city;
        self.search.first_ranks[index] < self.rank
            && at_least <= 2.0 * self.nearest.distance
            && !has_first_twin
    }

    fn meets(&mut self, city: u32) {
        if (self.rank_of)(city) < self.rank {
            let neighbour = Neighbour { distance: self.map.instance.distance(self.from, city), city };
            if neighbour < self.nearest {
                self.nearest = neighbour;
            }
            if neighbour.distance <= 2.0 * self.nearest.distance {
                self.search.found.push(neighbour);
            }
        }
    }
}
