//! Builds the tours of a block of samples.
//!
//! Which of a city's neighbours are already in the subtour when it is inserted depends only on the
//! insertion order. That is computed first, as bit masks for all lanes at once, and the insertions
//! then read the masks.

use std::array::from_fn;

use super::distances::{Computed, DistanceData, LabelDistances, Matrix, Plane, Rounding, Sphere};
use super::far::{FarSearch, Sequence};
use super::listed::{AnchorLabels, insert_listed, insert_sequential};
use super::order::Orders;
use super::prepared::{LIST_LENGTH, NeighbourLists, PreparedInstance};
use super::subtour::Subtour;
use crate::numeric::simd::{LANES, Lanes, prefetch, vectorised};

/// How many labels ahead a list is fetched into the cache.
const LOOK_AHEAD: usize = 8;

#[derive(Default)]
pub(super) struct Block {
    orders: Orders,
    /// The anchors of each lane and label, and one lane's by rank.
    masks: Vec<u64>,
    masks_in_order: Vec<u64>,
    /// These take the masks' place in a large instance.
    labels: [AnchorLabels; LANES],
    labels_in_order: AnchorLabels,
    far: FarSearch,
    links: Vec<[u32; 2]>,
    edges: Vec<[f64; 2]>,
}

impl Block {
    /// Builds the tours of the first `lanes` lanes, and calls `done` with each lane and its tour. `priorities` fills in
    /// each label's, and returns the lowest and the highest.
    pub(super) fn build(
        &mut self,
        prepared: &PreparedInstance,
        lanes: usize,
        priorities: impl FnOnce(&mut [Lanes]) -> [Lanes; 2],
        mut done: impl FnMut(usize, &Subtour),
    ) {
        vectorised(
            #[inline(always)]
            || self.orders.sort(&prepared.cities, lanes, priorities),
        );
        self.find_anchors(prepared, lanes);
        for lane in 0..lanes {
            let subtour = match &prepared.distance_data {
                DistanceData::LargePlane(points, rounding) => {
                    self.insert_in_plane::<true>(prepared, points, *rounding, lane)
                }
                DistanceData::Plane(points, rounding) => {
                    self.insert_in_plane::<false>(prepared, points, *rounding, lane)
                }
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
        let (lists, ranks, cities) = (&prepared.lists, &self.orders.ranks[..], prepared.cities.len());
        if lists.distances.is_empty() {
            let labels = &mut self.labels[..lanes];
            labels.iter_mut().for_each(|labels| labels.resize(cities));
            for_each_mask(
                lists,
                ranks,
                lanes,
                #[inline(always)]
                |lane, label, mask| labels[lane].set(label, &lists.labels[label], mask),
            );
        } else {
            self.masks.resize(LANES * cities, 0);
            let masks = &mut self.masks[..];
            for_each_mask(
                lists,
                ranks,
                lanes,
                #[inline(always)]
                |lane, label, mask| masks[lane * cities + label] = mask,
            );
        }
    }

    fn insert_in_plane<const IS_LARGE: bool>(
        &mut self,
        prepared: &PreparedInstance,
        points: &[[f64; 2]],
        rounding: Rounding,
        lane: usize,
    ) -> Subtour<'_> {
        match rounding {
            Rounding::None => {
                self.insert_all(prepared, Plane::<_, IS_LARGE>(points, || Rounding::None), lane)
            }
            Rounding::Nearest => {
                self.insert_all(prepared, Plane::<_, IS_LARGE>(points, || Rounding::Nearest), lane)
            }
            Rounding::Up => self.insert_all(prepared, Plane::<_, IS_LARGE>(points, || Rounding::Up), lane),
            Rounding::Att => self.insert_all(prepared, Plane::<_, IS_LARGE>(points, || Rounding::Att), lane),
        }
    }

    fn insert_all<D: LabelDistances>(
        &mut self,
        prepared: &PreparedInstance,
        distances: D,
        lane: usize,
    ) -> Subtour<'_> {
        let Self { orders, masks, masks_in_order, labels, labels_in_order, far, links, edges } = self;
        let cities = prepared.cities.len();
        let sequence = Sequence { order: &orders.orders[lane], ranks: &orders.ranks, lane };
        links.resize(cities, [0; 2]);
        edges.resize(cities, [0.0; 2]);
        far.begin_tour();
        let order = sequence.order;
        if D::RECOMPUTES {
            vectorised(
                #[inline(always)]
                || labels_in_order.line_up(&labels[lane], order),
            );
        } else {
            let masks = &masks[lane * cities..][..cities];
            masks_in_order.clear();
            masks_in_order.extend(order.iter().map(|&label| masks[label as usize]));
        }
        let mut subtour = Subtour::new(links, edges, order[0]);
        let mut rank = 1;
        while rank < cities {
            rank = vectorised(
                #[inline(always)]
                || {
                    if D::RECOMPUTES {
                        insert_sequential(subtour.reborrow(), distances, order, labels_in_order, rank)
                    } else {
                        insert_listed(
                            subtour.reborrow(),
                            distances,
                            &prepared.lists,
                            order,
                            masks_in_order,
                            rank,
                        )
                    }
                },
            );
            if let Some(&city) = order.get(rank) {
                let edge = far.place(prepared, distances, &subtour, sequence, rank);
                subtour.insert(distances, city, edge);
                rank += 1;
            }
        }
        vectorised(
            #[inline(always)]
            || subtour.finish(distances),
        );
        subtour
    }
}

/// Calls `take` with each lane and label, and a bit for each entry of that city's list that is an anchor: in the
/// subtour and within 2r. The mask is empty if the list does not reach far enough.
fn for_each_mask(
    lists: &NeighbourLists,
    ranks: &[[i32; LANES]],
    lanes: usize,
    mut take: impl FnMut(usize, usize, u64),
) {
    vectorised(
        #[inline(always)]
        move || {
            for (label, ((list, reach), &own)) in
                lists.labels.iter().zip(&lists.reaches).zip(ranks).enumerate()
            {
                if let Some(later) = lists.labels.get(label + LOOK_AHEAD) {
                    later.0.iter().step_by(16).for_each(prefetch);
                }
                let (near, rest) = list.0.split_at(LIST_LENGTH / 2);
                let low = inserted_before(own, near, ranks);
                let needs_second_half =
                    low.iter().fold(false, |any, bits| any | (bits & reach.ends_in_first_half == 0));
                let high = if needs_second_half { inserted_before(own, rest, ranks) } else { [0; LANES] };
                for lane in 0..lanes.min(LANES) {
                    let inserted = u64::from(high[lane]) << 32 | u64::from(low[lane]);
                    let within = reach.within_twice[inserted.trailing_zeros() as usize % LIST_LENGTH];
                    take(lane, label, inserted & ((1 << (within % LIST_LENGTH as u8)) - 1));
                }
            }
        },
    );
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
