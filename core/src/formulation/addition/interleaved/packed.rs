//! An instance in the compact form that this kernel reads.

use std::array::from_fn;

use super::super::lists::{LIST_LENGTH, NeighbourLists};
use super::by_label::ByLabel;
use super::scaled::Cube;
use super::surface::Surface;
use crate::instance::Place;

/// The padding label, and then some anchors or neighbours of a city.
pub(super) type List = [u16; LIST_LENGTH];

pub(super) struct PackedInstance<S> {
    pub(super) surface: S,
    pub(super) cities: usize,
    /// Each city's nearest neighbours, nearest first.
    pub(super) lists: ByLabel<List>,
    /// If entry q of a list is the nearest city of the subtour, the number of entries up to 2r.
    /// Zero if the list may not reach that far.
    pub(super) within_twice: Vec<[u8; LIST_LENGTH]>,
    /// The first two coordinates, and the third with a zero.
    pub(super) coarse_points: [ByLabel<[i16; 2]>; 2],
    /// The most by which a distance between `coarse_points` differs from the true one, in their units.
    pub(super) coarse_error: f32,
}

impl<S: Surface> PackedInstance<S> {
    /// Coarse coordinates lie within ± this, so that a squared distance fits in an `i32`.
    pub(super) const COARSE_HALF_EXTENT: f64 = if S::IS_CURVED { 13_000.0 } else { 16_000.0 };

    /// `rounding` is the most that the metric adds to a straight line.
    pub(super) fn new(
        surface: S,
        places: &[Place],
        cube: &Cube,
        lists: &NeighbourLists,
        rounding: f64,
    ) -> Self {
        let coarse = places
            .iter()
            .map(|place| cube.position(place).map(|value| (value * Self::COARSE_HALF_EXTENT).round() as i16));
        // Each end moves by at most half a diagonal. The rest covers the arithmetic in `f32`.
        let grid_error = if S::IS_CURVED { 1.85 } else { 1.5 };
        // The general kernel's lists move up by one entry, to make room for the padding.
        let padding = places.len() as u16;
        let labels = lists
            .labels
            .iter()
            .map(|list| from_fn(|entry| if entry == 0 { padding } else { list.0[entry - 1] as u16 }));
        let moved = |within: u8| if within == 0 { 0 } else { (within + 1) % LIST_LENGTH as u8 };
        let within_twice = lists
            .reaches
            .iter()
            .map(|reach| from_fn(|entry| if entry == 0 { 0 } else { moved(reach.within_twice[entry - 1]) }));
        Self {
            surface,
            cities: places.len(),
            lists: labels.collect(),
            within_twice: within_twice.collect(),
            coarse_points: [
                coarse.clone().map(|[x, y, _]| [x, y]).collect(),
                coarse.map(|[_, _, z]| [z, 0]).collect(),
            ],
            coarse_error: (grid_error + rounding / cube.half_extent * Self::COARSE_HALF_EXTENT) as f32,
        }
    }

    /// The label that fills up a group of anchors.
    #[inline(always)]
    pub(super) fn padding(&self) -> u16 {
        self.cities as u16
    }
}
