//! What is worked out once for an instance. Cities get new numbers, their labels, in the k-d
//! tree's order, so that cities near on the map are near in memory.

use super::ruler::{Frame, Measures};
use crate::instance::Instance;
use crate::numeric::simd::prefetch;
use crate::tsp::{KdTree, nearest};

/// The length of a neighbour list: one bit of a `u64` for each entry.
pub(super) const LISTED: usize = 64;

/// The nearest labels in order, padded with the city's own.
#[repr(align(64))]
pub(super) struct List {
    pub(super) labels: [u32; LISTED],
    pub(super) distances: [f64; LISTED],
}

impl List {
    /// Asks for the entries from `first` on, as far as they are mostly needed.
    #[inline(always)]
    pub(super) fn prefetch(&self, first: usize) {
        let first = first % (LISTED / 2);
        prefetch(&self.labels[first]);
        prefetch(&self.distances[first]);
        prefetch(&self.distances[first + 8]);
    }
}

/// The same again, packed for reading from end to end.
pub(super) struct Roll {
    pub(super) labels: [u32; LISTED],
    /// If entry q is the nearest city of the subtour, the number of entries within 2r. Zero if the
    /// list may not reach that far.
    pub(super) within_twice: [u8; LISTED],
    /// A bit for each q whose 2r ends within the first half, which is mostly all that has to be read.
    pub(super) settled_early: u32,
}

pub(super) struct Map<'a> {
    pub(super) instance: &'a Instance,
    pub(super) tree: KdTree,
    /// The city of each label, and the label of each city.
    pub(super) cities: Vec<u32>,
    pub(super) labels: Vec<u32>,
    pub(super) lists: Vec<List>,
    pub(super) rolls: Vec<Roll>,
    pub(super) measures: Measures,
    /// The frames of equal runs of labels. A small instance is one district.
    pub(super) districts: Vec<Frame>,
    district_bits: u32,
    /// Beside its twins a city costs exactly nothing, so the first twin settles the matter.
    pub(super) zero_means_twin: bool,
}

impl<'a> Map<'a> {
    pub(super) fn new(instance: &'a Instance) -> Self {
        let tree = KdTree::new(instance);
        let cities = tree.cities().to_vec();
        let mut labels = vec![0; cities.len()];
        (0..).zip(&cities).for_each(|(label, &city)| labels[city as usize] = label);
        let zero_means_twin = instance.zero_means_twin();
        let list = |&city: &u32| {
            let neighbours = nearest(instance, &tree, city, LISTED);
            let mut list = List { labels: [labels[city as usize]; LISTED], distances: [0.0; LISTED] };
            let mut within_twice = [0; LISTED];
            let mut settled_early = 0;
            for (entry, neighbour) in neighbours.iter().enumerate() {
                list.labels[entry] = labels[neighbour.city as usize];
                list.distances[entry] = neighbour.distance;
                let within = match neighbour.distance {
                    0.0 if zero_means_twin => entry + 1,
                    distance => neighbours.partition_point(|other| other.distance <= 2.0 * distance),
                };
                within_twice[entry] = (within % LISTED) as u8;
                settled_early |= if within <= LISTED / 2 { 1 << entry } else { 0 };
            }
            (Roll { labels: list.labels, within_twice, settled_early }, list)
        };
        let (rolls, lists) = cities.iter().map(list).unzip();
        let district_bits = cities
            .len()
            .div_ceil(32)
            .max(if cities.len() > 2048 { 512 } else { 2048 })
            .next_power_of_two()
            .ilog2();
        let frame = |cities: &[u32]| {
            let along = |axis: usize| cities.iter().map(move |&city| instance.places()[city as usize][axis]);
            [
                [0, 1].map(|axis| along(axis).fold(f64::MAX, f64::min)),
                [0, 1].map(|axis| along(axis).fold(f64::MIN, f64::max)),
            ]
        };
        let districts = cities.chunks(1 << district_bits).map(frame).collect();
        let measures = Measures::new(instance, &cities);
        Self {
            instance,
            tree,
            cities,
            labels,
            lists,
            rolls,
            measures,
            districts,
            district_bits,
            zero_means_twin,
        }
    }

    #[inline(always)]
    pub(super) fn district_of(&self, label: u32) -> usize {
        (label >> self.district_bits) as usize
    }
}
