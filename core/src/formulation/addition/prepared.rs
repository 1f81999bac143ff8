//! Data computed once for an instance. Cities are renumbered in the k-d tree's order, so that
//! cities close in space are close in memory. The new numbers are called labels.

use super::distances::{BoundingBox, DistanceData};
use crate::instance::Instance;
use crate::numeric::simd::prefetch;
use crate::tsp::{KdTree, nearest};

/// The length of a neighbour list: one bit of a `u64` for each entry.
pub(super) const LIST_LENGTH: usize = 64;

/// A city's nearest neighbours as labels, nearest first, padded with the city's own label.
#[repr(align(64))]
pub(super) struct NeighbourList {
    pub(super) labels: [u32; LIST_LENGTH],
    pub(super) distances: [f64; LIST_LENGTH],
}

impl NeighbourList {
    /// Prefetches the few entries from `first` on that an insertion usually reads.
    #[inline(always)]
    pub(super) fn prefetch(&self, first: usize) {
        let first = first % (LIST_LENGTH / 2);
        prefetch(&self.labels[first]);
        prefetch(&self.distances[first]);
        prefetch(&self.distances[first + 8]);
    }
}

/// A [`NeighbourList`] without its distances, so that a pass over all cities reads less memory.
pub(super) struct CompactList {
    pub(super) labels: [u32; LIST_LENGTH],
    /// If entry q is the nearest city of the subtour, the number of entries within 2r. Zero if the
    /// list may not reach that far.
    pub(super) within_twice: [u8; LIST_LENGTH],
    /// Bit q is set if all entries within twice entry q's distance are in the first half of the
    /// list. Usually only that half has to be read.
    pub(super) ends_in_first_half: u32,
}

pub(super) struct PreparedInstance<'a> {
    pub(super) instance: &'a Instance,
    pub(super) tree: KdTree,
    /// The city of each label, and the label of each city.
    pub(super) cities: Vec<u32>,
    pub(super) labels: Vec<u32>,
    pub(super) lists: Vec<NeighbourList>,
    pub(super) compact_lists: Vec<CompactList>,
    pub(super) distance_data: DistanceData,
    /// The bounding box of each cell. A cell is a run of 2^`cell_bits` consecutive labels, and a
    /// small instance has only one.
    pub(super) cell_boxes: Vec<BoundingBox>,
    cell_bits: u32,
    /// Whether cities at distance zero are duplicates. Inserting a city next to a duplicate costs
    /// exactly zero, so only the first duplicate needs to be considered.
    pub(super) zero_means_duplicate: bool,
}

impl<'a> PreparedInstance<'a> {
    pub(super) fn new(instance: &'a Instance) -> Self {
        let tree = KdTree::new(instance);
        let cities = tree.cities().to_vec();
        let mut labels = vec![0; cities.len()];
        (0..).zip(&cities).for_each(|(label, &city)| labels[city as usize] = label);
        let zero_means_duplicate = instance.zero_means_duplicate();
        let list = |&city: &u32| {
            let neighbours = nearest(instance, &tree, city, LIST_LENGTH);
            let mut list =
                NeighbourList { labels: [labels[city as usize]; LIST_LENGTH], distances: [0.0; LIST_LENGTH] };
            let mut within_twice = [0; LIST_LENGTH];
            let mut ends_in_first_half = 0;
            for (entry, neighbour) in neighbours.iter().enumerate() {
                list.labels[entry] = labels[neighbour.city as usize];
                list.distances[entry] = neighbour.distance;
                let within = match neighbour.distance {
                    0.0 if zero_means_duplicate => entry + 1,
                    distance => neighbours.partition_point(|other| other.distance <= 2.0 * distance),
                };
                within_twice[entry] = (within % LIST_LENGTH) as u8;
                ends_in_first_half |= if within <= LIST_LENGTH / 2 { 1 << entry } else { 0 };
            }
            (CompactList { labels: list.labels, within_twice, ends_in_first_half }, list)
        };
        let (compact_lists, lists) = cities.iter().map(list).unzip();
        let cell_bits = cities
            .len()
            .div_ceil(32)
            .max(if cities.len() > 2048 { 512 } else { 2048 })
            .next_power_of_two()
            .ilog2();
        let bounding_box = |cities: &[u32]| {
            let along = |axis: usize| cities.iter().map(move |&city| instance.places()[city as usize][axis]);
            [
                [0, 1].map(|axis| along(axis).fold(f64::MAX, f64::min)),
                [0, 1].map(|axis| along(axis).fold(f64::MIN, f64::max)),
            ]
        };
        let cell_boxes = cities.chunks(1 << cell_bits).map(bounding_box).collect();
        let distance_data = DistanceData::new(instance, &cities);
        Self {
            instance,
            tree,
            cities,
            labels,
            lists,
            compact_lists,
            distance_data,
            cell_boxes,
            cell_bits,
            zero_means_duplicate,
        }
    }

    #[inline(always)]
    pub(super) fn cell_of(&self, label: u32) -> usize {
        (label >> self.cell_bits) as usize
    }
}
