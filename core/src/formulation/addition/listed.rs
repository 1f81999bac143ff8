//! Inserts the cities whose neighbour lists reach to 2r, which are most.
//!
//! The lists of a large instance do not fit in the cache. There the anchors are copied out of the lists while those
//! are read in order, and then lined up as the insertions will need them. So all else that an insertion reads can
//! be fetched ahead.

use super::distances::LabelDistances;
use super::prepared::{LIST_LENGTH, NeighbourList, NeighbourLists};
use super::subtour::{FirstCheapest, Subtour};
use crate::numeric::simd::{SetBits, prefetch, prefetch_at};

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

/// Labels are copied this many at a time. Few insertions have more, so the loop's end is predictable.
const COPIED: usize = 8;
/// How many anchors ahead their links are fetched, and then the points of the cities beside them.
const LINKS_AHEAD: usize = 32;
const POINTS_AHEAD: usize = 16;
/// How many insertions ahead a city's own data is fetched.
const CITIES_AHEAD: usize = 8;

/// The anchors of one insertion after another, each nearest first.
#[derive(Default)]
pub(super) struct AnchorLabels {
    /// Where each insertion's labels start, and where the last one's end.
    starts: Vec<u32>,
    /// Those past the end are valid, but mean nothing.
    labels: Vec<u32>,
}

impl AnchorLabels {
    pub(super) fn resize(&mut self, cities: usize) {
        self.starts.resize(cities + 1, 0);
    }

    /// Where the labels of `insertion` go. Those before it must have been set.
    #[inline(always)]
    fn room_for(&mut self, insertion: usize, count: usize) -> &mut [[u32; COPIED]; LIST_LENGTH / COPIED] {
        let start = self.starts[insertion] as usize;
        self.starts[insertion + 1] = (start + count) as u32;
        if self.labels.len() < start + LIST_LENGTH + LINKS_AHEAD {
            self.labels.resize(start + start / 8 + LIST_LENGTH + LINKS_AHEAD, 0);
        }
        &mut self.labels[start..].as_chunks_mut().0.as_chunks_mut().0[0]
    }

    /// `entries` has a bit for each anchor in the city's `list`.
    #[inline(always)]
    pub(super) fn set(&mut self, label: usize, list: &NeighbourList, mut entries: u64) {
        for labels in self.room_for(label, entries.count_ones() as usize) {
            for label in labels {
                *label = list.0[entries.trailing_zeros() as usize % LIST_LENGTH];
                entries &= entries.wrapping_sub(1);
            }
            if entries == 0 {
                break;
            }
        }
    }

    /// Takes the anchors of each city of `order` in turn.
    #[inline(always)]
    pub(super) fn line_up(&mut self, by_label: &Self, order: &[u32]) {
        self.resize(order.len());
        let (starts, labels) = (&by_label.starts[..], &by_label.labels[..]);
        for (rank, &city) in order.iter().enumerate() {
            if let Some(&[later, .., latest]) = order.get(rank + 2 * CITIES_AHEAD..rank + 4 * CITIES_AHEAD) {
                prefetch_at(starts, latest as usize);
                prefetch_at(labels, starts[later as usize] as usize);
                prefetch_at(labels, starts[later as usize] as usize + COPIED - 1);
            }
            let (start, end) = (starts[city as usize] as usize, starts[city as usize + 1] as usize);
            let (from, to) = (labels[start..].as_chunks().0, self.room_for(rank, end - start));
            to[0] = from[0];
            if end - start > COPIED {
                let parts = (end - start).div_ceil(COPIED);
                to[..parts].copy_from_slice(&from[..parts]);
            }
        }
    }
}

/// Inserts the cities from rank `first` up to one that has no `anchors`, and returns that rank.
#[inline(always)]
pub(super) fn insert_sequential(
    mut subtour: Subtour,
    distances: impl LabelDistances,
    order: &[u32],
    anchors: &AnchorLabels,
    first: usize,
) -> usize {
    let (starts, labels) = (&anchors.starts[..=order.len()], &anchors.labels[..]);
    for rank in first..order.len() {
        if let Some(&later) = order.get(rank + CITIES_AHEAD) {
            distances.prefetch(later);
            subtour.prefetch(later);
        }
        let (city, start, end) = (order[rank], starts[rank] as usize, starts[rank + 1] as usize);
        if start == end {
            return rank;
        }
        let origin = distances.origin(city);
        let mut best = FirstCheapest::NONE;
        for ahead in labels[start..end + LINKS_AHEAD].array_windows::<{ LINKS_AHEAD + 1 }>() {
            subtour.prefetch(ahead[LINKS_AHEAD]);
            distances.prefetch(ahead[LINKS_AHEAD]);
            subtour.beside(ahead[POINTS_AHEAD]).into_iter().for_each(|beside| distances.prefetch(beside));
            let away = distances.proxy_to_distance(distances.proxy(origin, ahead[0]));
            best.consider(subtour.insertion_cost(distances, origin, ahead[0], away));
        }
        subtour.insert(distances, city, best.edge);
    }
    order.len()
}
