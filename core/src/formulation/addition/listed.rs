//! Inserts the cities whose neighbour lists reach to 2r, which are most.

use super::distances::LabelDistances;
use super::lists::{LIST_LENGTH, NeighbourLists};
use super::subtour::{FirstCheapest, Subtour};
use crate::numeric::simd::{SetBits, prefetch};

/// How many insertions ahead a list is fetched into the cache.
const LOOK_AHEAD: usize = 6;

/// Inserts the cities from rank `first` up to one whose list does not reach far enough, and returns
/// that rank. For each rank, `anchors` has a bit for each entry of the list that is an anchor.
#[inline(always)]
pub(super) fn insert_listed(
    mut subtour: Subtour,
    distances: impl LabelDistances,
    lists: &NeighbourLists,
    order: &[u32],
    anchors: &[u64],
    first: usize,
) -> usize {
    let anchors = &anchors[..order.len()];
    let labels = &lists.labels[..];
    let all_distances = &lists.distances[..labels.len()];
    for rank in first..order.len() {
        let (city, bits) = (order[rank], anchors[rank]);
        if let Some(&later) = order.get(rank + LOOK_AHEAD) {
            let entry = anchors[rank + LOOK_AHEAD].trailing_zeros() as usize % (LIST_LENGTH / 2);
            prefetch(&labels[later as usize].0[entry]);
            prefetch(&all_distances[later as usize][entry]);
            prefetch(&all_distances[later as usize][entry + 8]);
        }
        if bits == 0 {
            return rank;
        }
        let (origin, list, away) =
            (distances.origin(city), &labels[city as usize].0, &all_distances[city as usize]);
        let mut best = FirstCheapest::NONE;
        for entry in SetBits(bits) {
            best.consider(subtour.insertion_cost(distances, origin, list[entry], away[entry]));
        }
        subtour.insert(distances, city, best.edge);
    }
    order.len()
}
