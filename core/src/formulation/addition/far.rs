//! Places a city whose neighbour list does not reach to 2r. These are mostly among the first few
//! percent of cities inserted, while the subtour is sparse.

use std::hint::select_unpredictable;

use super::distances::{CellMembers, LabelDistances};
use super::prepared::PreparedInstance;
use super::subtour::{Edge, Subtour};
use crate::numeric::lesser;
use crate::numeric::simd::{LANES, SetBits, at_most, prefetch, vectorised};
use crate::tsp::{Neighbour, Node, Visitor};

#[derive(Default)]
pub(super) struct FarSearch {
    /// The first `in_cells` cities of the subtour, grouped by cell.
    cells: Vec<CellMembers>,
    in_cells: usize,
    near_cells: Vec<usize>,
    /// The labels and proxies of the subtour's cities that may be within 2r.
    anchors: Vec<(u32, f64)>,
    /// The lowest rank in each node of the k-d tree. Empty until this tour's searches have visited as
    /// many cities as making it would.
    first_ranks: Vec<i32>,
    visits: usize,
}

/// One lane's order of insertion.
#[derive(Clone, Copy)]
pub(super) struct Sequence<'a> {
    pub(super) order: &'a [u32],
    pub(super) ranks: &'a [[i32; LANES]],
    pub(super) lane: usize,
}

impl Sequence<'_> {
    fn rank_of(&self, label: usize) -> i32 {
        self.ranks[label][self.lane]
    }
}

impl FarSearch {
    pub(super) fn begin_tour(&mut self) {
        self.first_ranks.clear();
        self.visits = 0;
        self.cells.iter_mut().for_each(CellMembers::clear);
        self.in_cells = 0;
    }

    /// The edge that the city of `rank` is to replace.
    #[inline(never)]
    pub(super) fn place(
        &mut self,
        prepared: &PreparedInstance,
        distances: impl LabelDistances,
        subtour: &Subtour,
        sequence: Sequence,
        rank: usize,
    ) -> Edge {
        // Never inlined, since it would add register pressure to the caller's loop.
        vectorised(
            #[inline(always)]
            || self.find_place(prepared, distances, subtour, sequence, rank),
        )
    }

    #[inline(always)]
    fn find_place<D: LabelDistances>(
        &mut self,
        prepared: &PreparedInstance,
        distances: D,
        subtour: &Subtour,
        sequence: Sequence,
        rank: usize,
    ) -> Edge {
        let origin = distances.origin(sequence.order[rank]);
        let mut best = Cheapest::NONE;
        // So few come this late that keeping the cells up to date would cost more than it saves.
        let is_late = D::RECOMPUTES && rank > prepared.cities.len() / 3;
        let reach = if is_late || rank > D::SCAN_LIMIT {
            self.search(prepared, distances, sequence, rank)
        } else {
            self.scan(prepared, distances, subtour, sequence, rank)
        };
        for &(label, _) in &self.anchors {
            subtour.beside(label).into_iter().for_each(|beside| distances.prefetch(beside));
        }
        for &(label, proxy) in &self.anchors {
            let away = distances.proxy_to_distance(proxy);
            if away <= reach {
                best.consider(prepared, label, away, subtour.insertion_cost(distances, origin, label, away));
            }
        }
        best.edge
    }

    /// Fills `anchors` by a scan of the cells nearby, and returns 2r.
    #[inline(always)]
    fn scan<D: LabelDistances>(
        &mut self,
        prepared: &PreparedInstance,
        distances: D,
        subtour: &Subtour,
        sequence: Sequence,
        rank: usize,
    ) -> f64 {
        let origin = distances.origin(sequence.order[rank]);
        self.cells.resize_with(prepared.cells.count(), CellMembers::default);
        for &label in &sequence.order[std::mem::replace(&mut self.in_cells, rank)..rank] {
            distances.add_to_cell(&mut self.cells[prepared.cells.of(label)], label);
        }
        let mut reach = f64::INFINITY;
        self.near_cells.clear();
        for cell in prepared.cells.around(sequence.order[rank]) {
            let limit = distances.proxy_limit(reach);
            if D::HAS_PLACES && cell.gap > limit {
                break;
            }
            if distances.proxy_to_box(origin, &cell.bounding_box) <= limit {
                let members = &mut self.cells[cell.index];
                let least = distances.fill_proxies(origin, members).reduce(lesser);
                reach = lesser(2.0 * distances.least_distance(least, members), reach);
                self.near_cells.push(cell.index);
            }
        }
        self.anchors.clear();
        for members in self.near_cells.iter().map(|&cell| &self.cells[cell]) {
            for (word, blocks) in members.proxies.chunks(64 / LANES).enumerate() {
                for place in SetBits(at_most(blocks, distances.proxy_limit(reach))) {
                    let label = members.labels[64 * word + place];
                    subtour.prefetch(label);
                    prefetch(&prepared.cities[label as usize]);
                    self.anchors.push((label, blocks[place / LANES].0[place % LANES]));
                }
            }
        }
        reach
    }

    /// Fills `anchors` by a search of the k-d tree, and returns 2r.
    fn search(
        &mut self,
        prepared: &PreparedInstance,
        distances: impl LabelDistances,
        sequence: Sequence,
        rank: usize,
    ) -> f64 {
        self.anchors.clear();
        if self.first_ranks.is_empty() && self.visits >= prepared.cities.len() {
            prepared.tree.summarise_positions(
                &mut self.first_ranks,
                |label| sequence.rank_of(label),
                i32::min,
            );
        }
        let label = sequence.order[rank];
        let nearest = Neighbour { distance: f64::INFINITY, city: 0 };
        let origin = distances.origin(label);
        let mut visitor =
            WithinTwice { prepared, distances, origin, search: self, sequence, rank: rank as i32, nearest };
        prepared.tree.search(prepared.cities[label as usize], &mut visitor);
        2.0 * visitor.nearest.distance
    }
}

/// The best place so far, and its anchor.
struct Cheapest {
    cost: f64,
    away: f64,
    anchor: u32,
    edge: Edge,
}

impl Cheapest {
    const NONE: Self = Self { cost: f64::INFINITY, away: 0.0, anchor: 0, edge: Edge::new(0, 0) };

    #[inline(always)]
    fn consider(&mut self, prepared: &PreparedInstance, anchor: u32, away: f64, (cost, edge): (f64, Edge)) {
        let city = prepared.cities[anchor as usize];
        let is_nearer = (away < self.away) | (away == self.away) & (city < self.anchor);
        let is_better = (cost < self.cost) | (cost == self.cost) & is_nearer;
        self.cost = lesser(self.cost, cost);
        self.away = f64::from_bits(select_unpredictable(is_better, away.to_bits(), self.away.to_bits()));
        self.anchor = select_unpredictable(is_better, city, self.anchor);
        self.edge = select_unpredictable(is_better, edge, self.edge);
    }
}

/// Collects each subtour city within twice the least distance so far.
struct WithinTwice<'a, D: LabelDistances> {
    prepared: &'a PreparedInstance<'a>,
    search: &'a mut FarSearch,
    distances: D,
    origin: D::Origin,
    sequence: Sequence<'a>,
    rank: i32,
    nearest: Neighbour,
}

impl<D: LabelDistances> Visitor for WithinTwice<'_, D> {
    fn should_enter(&mut self, index: usize, node: &Node, at_least: f64) -> bool {
        let has_first_duplicate = self.prepared.zero_means_duplicate
            && self.nearest.distance == 0.0
            && self.nearest.city < node.lowest_city;
        self.search.first_ranks.get(index).is_none_or(|&first| first < self.rank)
            && at_least <= 2.0 * self.nearest.distance
            && !has_first_duplicate
    }

    fn visit(&mut self, city: u32, label: usize) {
        self.search.visits += 1;
        if self.sequence.rank_of(label) < self.rank {
            let proxy = self.distances.proxy(self.origin, label as u32);
            let neighbour = Neighbour { distance: self.distances.proxy_to_distance(proxy), city };
            if neighbour < self.nearest {
                self.nearest = neighbour;
            }
            if neighbour.distance <= 2.0 * self.nearest.distance {
                self.search.anchors.push((label as u32, proxy));
            }
        }
    }
}
