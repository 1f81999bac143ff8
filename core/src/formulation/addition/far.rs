//! Places a city whose neighbour list does not reach to 2r: mostly one of the first few percent.

use std::hint::select_unpredictable;

use super::map::Map;
use super::ruler::{Ruler, Trail};
use super::subtour::Subtour;
use crate::numeric::lesser;
use crate::numeric::simd::{LANES, SetBits, at_most, vectorised};
use crate::tsp::{Neighbour, Node, Visitor};

#[derive(Default)]
pub(super) struct FarSearch {
    /// The first `on_trails` cities of the subtour, by district.
    trails: Vec<Trail>,
    on_trails: usize,
    near_districts: Vec<usize>,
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
        self.trails.iter_mut().for_each(Trail::clear);
        self.on_trails = 0;
    }

    /// The label that the city of `rank` is to follow.
    #[inline(never)]
    pub(super) fn place(
        &mut self,
        map: &Map,
        ruler: impl Ruler,
        subtour: &Subtour,
        sequence: Sequence,
        rank: usize,
    ) -> u32 {
        // Apart from the caller's loop, whose registers this would crowd.
        vectorised(
            #[inline(always)]
            || self.find_place(map, ruler, subtour, sequence, rank),
        )
    }

    #[inline(always)]
    fn find_place<R: Ruler>(
        &mut self,
        map: &Map,
        ruler: R,
        subtour: &Subtour,
        sequence: Sequence,
        rank: usize,
    ) -> u32 {
        let origin = ruler.origin(sequence.order[rank]);
        let mut best = (f64::INFINITY, 0.0, 0, 0);
        let mut consider = |label: u32, away: f64| {
            let (cost, after) = subtour.price(ruler, origin, label, away);
            let city = map.cities[label as usize];
            let is_nearer = (away < best.1) | (away == best.1) & (city < best.2);
            best = select_unpredictable(
                (cost < best.0) | (cost == best.0) & is_nearer,
                (cost, away, city, after),
                best,
            );
        };
        if rank > R::WORTH_SCANNING {
            let reach = 2.0 * self.search(map, sequence, rank);
            for anchor in self.found.iter().filter(|anchor| anchor.distance <= reach) {
                consider(map.labels[anchor.city as usize], anchor.distance);
            }
            return best.3;
        }
        self.trails.resize_with(map.districts.len(), Trail::default);
        for &label in &sequence.order[std::mem::replace(&mut self.on_trails, rank)..rank] {
            ruler.extend(&mut self.trails[map.district_of(label)], label);
        }
        // Starting at the city's own district soon narrows the reach.
        let own = map.district_of(sequence.order[rank]);
        let mut reach = f64::INFINITY;
        self.near_districts.clear();
        for district in (own..self.trails.len()).chain((0..own).rev()) {
            if ruler.rough_to_frame(origin, &map.districts[district]) <= ruler.coarsen(reach) {
                let least = ruler.measure(origin, &mut self.trails[district]).reduce(lesser);
                reach = lesser(2.0 * ruler.refine(least), reach);
                self.near_districts.push(district);
            }
        }
        for trail in self.near_districts.iter().map(|&district| &self.trails[district]) {
            for (word, blocks) in trail.rough.chunks(64 / LANES).enumerate() {
                for place in SetBits(at_most(blocks, ruler.coarsen(reach))) {
                    let away = ruler.refine(blocks[place / LANES].0[place % LANES]);
                    if away <= reach {
                        consider(trail.labels[64 * word + place], away);
                    }
                }
            }
        }
        best.3
    }

    /// Fills `found`, and returns r.
    fn search(&mut self, map: &Map, sequence: Sequence, rank: usize) -> f64 {
        self.found.clear();
        let rank_of = |city: u32| sequence.ranks[map.labels[city as usize] as usize][sequence.lane];
        if self.first_ranks.is_empty() {
            map.tree.summarise(&mut self.first_ranks, rank_of, i32::min);
        }
        let from = map.cities[sequence.order[rank] as usize];
        let nearest = Neighbour { distance: f64::INFINITY, city: 0 };
        let mut visitor = WithinTwice { map, search: self, rank_of, rank: rank as i32, from, nearest };
        map.tree.search(from, &mut visitor);
        visitor.nearest.distance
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
