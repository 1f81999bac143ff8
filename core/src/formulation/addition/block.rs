//! Builds the tours of a block of samples.
//!
//! Which of a city's neighbours are already in the subtour when it is inserted depends only on the
//! insertion order. That is computed first, as bit masks for all lanes at once, and the insertions
//! then read the masks.

use std::array::from_fn;
use std::hint::select_unpredictable;

use super::distances::{Computed, DistanceData, LabelDistances, Matrix, Plane, Sphere};
use super::far::{FarSearch, Sequence};
use super::order::Orders;
use super::prepared::{LIST_LENGTH, NeighbourList, PreparedInstance};
use super::rounding::Rounding;
use super::subtour::{Subtour, TourNode};
use crate::numeric::lesser;
use crate::numeric::simd::{LANES, Lanes, SetBits, vectorised};

/// How many insertions ahead a city's list is fetched into the cache.
const LOOK_AHEAD: usize = 6;

#[derive(Default)]
pub(super) struct Block {
    orders: Orders,
    /// For each lane and rank, a bit for each entry of that city's list that is an anchor: in the
    /// subtour and within 2r. Zero if the list does not reach far enough.
    anchors: Vec<u64>,
    far: FarSearch,
    nodes: Vec<TourNode>,
}

impl Block {
    /// Builds the tours of the first `lanes` lanes of each city's `priorities`, and calls `done`
    /// with each lane and its tour.
    pub(super) fn build(
        &mut self,
        prepared: &PreparedInstance,
        lanes: usize,
        priorities: impl Fn(usize) -> Lanes,
        mut done: impl FnMut(usize, &Subtour),
    ) {
        vectorised(
            #[inline(always)]
            || self.orders.sort(&prepared.cities, lanes, priorities),
        );
        self.find_anchors(prepared, lanes);
        for lane in 0..lanes {
            let subtour = match &prepared.distance_data {
                DistanceData::Plane(points, rounding) => match rounding {
                    Rounding::None => self.insert_all(prepared, Plane(points, || Rounding::None), lane),
                    Rounding::Nearest => self.insert_all(prepared, Plane(points, || Rounding::Nearest), lane),
                    Rounding::Up => self.insert_all(prepared, Plane(points, || Rounding::Up), lane),
                    Rounding::Att => self.insert_all(prepared, Plane(points, || Rounding::Att), lane),
                },
                DistanceData::Sphere(places) => self.insert_all(prepared, Sphere(places), lane),
                DistanceData::Matrix(rows) => {
                    self.insert_all(prepared, Matrix(rows, prepared.cities.len()), lane)
                }
                DistanceData::Computed => {
                    self.insert_all(prepared, Computed(prepared.instance, &prepared.cities), lane)
                }
            };
            done(lane, &subtour);
        }
    }

    fn find_anchors(&mut self, prepared: &PreparedInstance, lanes: usize) {
        self.anchors.resize(LANES * prepared.cities.len(), 0);
        vectorised(
            #[inline(always)]
            || {
                let ranks = &self.orders.ranks[..];
                let anchors = &mut self.anchors[..];
                for (list, &own) in prepared.compact_lists.iter().zip(ranks) {
                    let (near, rest) = list.labels.split_at(LIST_LENGTH / 2);
                    let low = inserted_before(own, near, ranks);
                    let needs_second_half =
                        low.iter().fold(false, |any, bits| any | (bits & list.ends_in_first_half == 0));
                    let high = if needs_second_half { inserted_before(own, rest, ranks) } else { [0; LANES] };
                    for lane in 0..lanes.min(LANES) {
                        let inserted = u64::from(high[lane]) << 32 | u64::from(low[lane]);
                        let within = list.within_twice[inserted.trailing_zeros() as usize % LIST_LENGTH];
                        anchors[lane * ranks.len() + own[lane] as usize] =
                            inserted & ((1 << (within % LIST_LENGTH as u8)) - 1);
                    }
                }
            },
        );
    }

    fn insert_all(
        &mut self,
        prepared: &PreparedInstance,
        distances: impl LabelDistances,
        lane: usize,
    ) -> Subtour<'_> {
        let Self { orders, anchors, far, nodes } = self;
        let cities = prepared.cities.len();
        let sequence = Sequence { order: &orders.orders[lane], ranks: &orders.ranks, lane };
        nodes.resize(cities, TourNode::default());
        far.begin_tour();
        let order = sequence.order;
        let anchors = &anchors[lane * cities..][..cities];
        let mut subtour = Subtour::new(nodes, order[0]);
        let mut rank = 1;
        while rank < cities {
            rank += vectorised(
                #[inline(always)]
                || {
                    insert_listed(
                        subtour.reborrow(),
                        distances,
                        &prepared.lists,
                        &order[rank..],
                        &anchors[rank..],
                    )
                },
            );
            if let Some(&city) = order.get(rank) {
                let previous = far.place(prepared, distances, &subtour, sequence, rank);
                subtour.insert(distances, city, previous, subtour.next(previous));
                rank += 1;
            }
        }
        subtour
    }
}

/// For each lane, a bit for each of `labels` whose rank is below `own`.
#[inline(always)]
fn inserted_before(own: [i32; LANES], labels: &[u32], ranks: &[[i32; LANES]]) -> [u32; LANES] {
    let mut bits = [0_u32; LANES];
    for &label in labels.iter().rev() {
        let other = ranks[label as usize];
        bits = from_fn(|lane| bits[lane] << 1 | u32::from(other[lane] < own[lane]));
    }
    bits
}

/// Inserts cities up to the first whose list does not reach far enough, and returns how many.
#[inline(always)]
fn insert_listed<D: LabelDistances>(
    mut subtour: Subtour,
    distances: D,
    lists: &[NeighbourList],
    order: &[u32],
    anchors: &[u64],
) -> usize {
    let anchors = &anchors[..order.len()];
    for (rank, (&city, &bits)) in order.iter().zip(anchors).enumerate() {
        if bits == 0 {
            return rank;
        }
        if let Some(&later) = order.get(rank + LOOK_AHEAD) {
            lists[later as usize].prefetch(anchors[rank + LOOK_AHEAD].trailing_zeros() as usize);
        }
        let list = &lists[city as usize];
        let origin = distances.origin(city);
        // The list is sorted by distance and then by city, so a tie goes to the earlier entry.
        let mut least = f64::INFINITY;
        let mut previous = 0;
        for entry in SetBits(bits) {
            let (cost, after) =
                subtour.insertion_cost(distances, origin, list.labels[entry], list.distances[entry]);
            previous = select_unpredictable(cost < least, after, previous);
            least = lesser(least, cost);
        }
        subtour.insert(distances, city, previous, subtour.next(previous));
    }
    order.len()
}
