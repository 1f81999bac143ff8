//! An instance in the compact form that this kernel reads.

use std::array::from_fn;

use super::super::lists::{LIST_LENGTH, NeighbourLists};
use super::by_label::{ByLabel, LABELS};
use super::coarse::CoarsePoints;
use super::list::List;
use super::scaled::Cube;
use super::surface::Surface;
use crate::instance::Place;

/// With more, what sixteen tours read does not fit a core's own cache.
pub(super) const MOST_CITIES_IN_CACHE: usize = 8000;

pub(super) struct PackedInstance<S> {
    pub(super) surface: S,
    pub(super) cities: usize,
    /// See [`OwnLists`].
    rows: ByLabel<[u16; LIST_LENGTH]>,
    /// For one label after another: if its q-th neighbour is the nearest city of the subtour, the number of
    /// neighbours within 2r. Zero if the list may not reach that far.
    pub(super) within_twice: Vec<u8>,
    pub(super) coarse: CoarsePoints,
}

/// Each city's 63 nearest neighbours, between two paddings. The nearest come last, since most insertions then read
/// a single cache line. A list starts on the last entry of the one before it.
#[derive(Clone, Copy)]
pub(super) struct OwnLists<'a>(&'a [[u16; LIST_LENGTH]; LABELS]);

impl<'a> OwnLists<'a> {
    #[inline(always)]
    pub(super) fn of(self, label: u16) -> &'a List {
        &self.0.as_flattened()[(usize::from(label) + 1) * LIST_LENGTH - 1..].as_chunks().0[0]
    }
}

impl<S: Surface> PackedInstance<S> {
    /// `rounding` is the most that the metric adds to a straight line.
    pub(super) fn new(
        surface: S,
        places: &[Place],
        cube: &Cube,
        lists: &NeighbourLists,
        rounding: f64,
    ) -> Self {
        let padding = places.len() as u16;
        let rows = lists.labels.iter().map(|list| {
            from_fn(|entry| (LIST_LENGTH - 2).checked_sub(entry).map_or(padding, |q| list.0[q] as u16))
        });
        // With no neighbour in the subtour, q is one past a city's own. That selects from an empty mask.
        let within_twice = lists.reaches.iter().flat_map(|reach| reach.within_twice).chain([0]);
        Self {
            surface,
            cities: places.len(),
            rows: [[padding; _]].into_iter().chain(rows).collect(),
            within_twice: within_twice.collect(),
            coarse: CoarsePoints::new::<S>(places, cube, rounding),
        }
    }

    #[inline(always)]
    pub(super) fn lists(&self) -> OwnLists<'_> {
        OwnLists(self.rows.all())
    }

    /// Whether it pays to fetch further ahead. On a small instance that costs more than it saves.
    #[inline(always)]
    pub(super) fn is_large(&self) -> bool {
        self.cities > MOST_CITIES_IN_CACHE
    }

    /// The label that fills up a group of anchors.
    #[inline(always)]
    pub(super) fn padding(&self) -> u16 {
        self.cities as u16
    }
}
