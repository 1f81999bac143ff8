//! What is worked out once for an instance. Cities get new numbers, their labels, in the k-d
//! tree's order, so that cities near on the map are near in memory.

use super::distances::{BoundingBox, DistanceData};
use crate::instance::Instance;
use crate::numeric::simd::prefetch;
use crate::tsp::{KdTree, nearest};

/// The length of a neighbour list: one bit of a `u64` for each entry.
pub(super) const LIST_LENGTH: usize = 64;

/// The nearest labels in order, padded with the city's own.
#[repr(align(64))]
pub(super) struct NeighbourList {
    pub(super) labels: [u32; LIST_LENGTH],
    pub(super) distances: [f64; LIST_LENGTH],
}

impl NeighbourList {
    /// Asks for the entries from `first` on, as far as they are mostly needed.
    #[inline(always)]
    pub(super) fn prefetch(&self, first: usize) {
        let first = first % (LIST_LENGTH / 2);
        prefetch(&self.labels[first]);
        prefetch(&self.distances[first]);
        prefetch(&self.distances[first + 8]);
    }
}

/// The same again, packed for reading from end to end.
pub(super) struct CompactList {
    pub(super) labels: [u32; LIST_LENGTH],
    /// If entry q is the nearest city of the subtour, the number of entries within 2r. Zero if the
    /// list may not reach that far.
    pub(super) within_twice: [u8; LIST_LENGTH],
    /// A bit for each q whose 2r ends within the first half, which is mostly all that has to be read.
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
    /// The frames of equal runs of labels. A small instance is one district.
    pub(super) cell_boxes: Vec<BoundingBox>,
    cell_bits: u32,
    /// Beside its twins a city costs exactly nothing, so the first twin settles the matter.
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
