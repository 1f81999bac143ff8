//! Inserts the cities whose neighbour lists reach to 2r, which are most.

use std::hint::select_unpredictable;

use super::distances::LabelDistances;
use super::lists::{LIST_LENGTH, NeighbourLists};
use super::subtour::{Edge, Subtour};
use crate::numeric::lesser;
use crate::numeric::simd::{SetBits, prefetch};

/// How many insertions ahead a list is fetched into the cache.
const LOOK_AHEAD: usize = 6;
/// In a large instance, this many insertions are prepared together, so that their waits overlap.
const BATCH: usize = 8;
/// The anchors of an insertion that are fetched ahead. With a fixed number there is no branch.
const FETCHED_ANCHORS: usize = 4;

/// Inserts the cities from rank `first` up to one whose list does not reach far enough, and returns
/// that rank. For each rank, `anchors` has a bit for each entry of the list that is an anchor.
#[inline(always)]
pub(super) fn insert_listed<D: LabelDistances>(
    mut subtour: Subtour,
    distances: D,
    lists: &NeighbourLists,
    order: &[u32],
    anchors: &[u64],
    first: usize,
) -> usize {
    let anchors = &anchors[..order.len()];
    let labels = &lists.labels[..];
    let all_distances = if D::RECOMPUTES { &[] } else { &lists.distances[..labels.len()] };
    for rank in first..order.len() {
        let (city, bits) = (order[rank], anchors[rank]);
        if D::RECOMPUTES {
            if rank.is_multiple_of(BATCH) {
                fetch_batches(&subtour, distances, lists, &order[rank..], &anchors[rank..]);
            }
        } else if let Some(&later) = order.get(rank + LOOK_AHEAD) {
            let entry = first_entry(anchors[rank + LOOK_AHEAD]) % (LIST_LENGTH / 2);
            prefetch(&labels[later as usize].0[entry]);
            prefetch(&all_distances[later as usize][entry]);
            prefetch(&all_distances[later as usize][entry + 8]);
        }
        if bits == 0 {
            return rank;
        }
        let origin = distances.origin(city);
        let list = &labels[city as usize].0;
        // The list is sorted by distance and then by city, so a tie goes to the earlier entry.
        let mut least = f64::INFINITY;
        let mut best = Edge::default();
        for entry in SetBits(bits) {
            let anchor = if D::RECOMPUTES { *lists.entries(city)(entry) } else { list[entry] };
            let away = if D::RECOMPUTES {
                distances.proxy_to_distance(distances.proxy(origin, anchor))
            } else {
                all_distances[city as usize][entry]
            };
            let (cost, edge) = subtour.insertion_cost(distances, origin, anchor, away);
            best = select_unpredictable(cost < least, edge, best);
            least = lesser(least, cost);
        }
        subtour.insert(distances, city, best);
    }
    order.len()
}

#[inline(always)]
fn first_entry(bits: u64) -> usize {
    bits.trailing_zeros() as usize % LIST_LENGTH
}

/// An insertion reads its list, and then the anchors in that. This fetches the anchors of the next
/// batch, and the lists of the one after.
#[inline(always)]
fn fetch_batches(
    subtour: &Subtour,
    distances: impl LabelDistances,
    lists: &NeighbourLists,
    order: &[u32],
    anchors: &[u64],
) {
    let batch = |index: usize| order.iter().zip(anchors).skip(index * BATCH).take(BATCH);
    for (&city, &bits) in batch(2) {
        let list = lists.entries(city);
        prefetch(list(first_entry(bits)));
        prefetch(list((bits | 1).ilog2() as usize));
        distances.prefetch(city);
        subtour.prefetch(city);
    }
    for (&city, &bits) in batch(1) {
        let (list, mut rest) = (lists.entries(city), bits);
        for _ in 0..FETCHED_ANCHORS {
            let anchor = *list(first_entry(rest));
            rest &= rest.wrapping_sub(1);
            subtour.prefetch(anchor);
            distances.prefetch(anchor);
        }
    }
}
