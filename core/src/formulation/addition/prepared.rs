//! Data computed once for an instance. Cities are renumbered in the k-d tree's order, so that
//! cities close in space are close in memory. The new numbers are called labels.

use std::array::from_fn;

use super::cells::Cells;
use super::distances::DistanceData;
use crate::instance::Instance;
use crate::tsp::{KdTree, Neighbour, nearest_likely_within};

pub(super) struct PreparedInstance<'a> {
    pub(super) instance: &'a Instance,
    pub(super) tree: KdTree,
    /// The city of each label, and the label of each city.
    pub(super) cities: Vec<u32>,
    pub(super) labels: Vec<u32>,
    pub(super) lists: NeighbourLists,
    pub(super) distance_data: DistanceData,
    pub(super) cells: Cells,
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
        let distance_data = DistanceData::new(instance, &cities);
        let keeps_distances = !matches!(distance_data, DistanceData::LargePlane(..));
        Self {
            instance,
            lists: NeighbourLists::new(instance, &tree, &labels, keeps_distances),
            distance_data,
            cells: Cells::new(&tree),
            zero_means_duplicate: instance.zero_means_duplicate(),
            tree,
            cities,
            labels,
        }
    }
}

/// The length of a neighbour list: one bit of a `u64` for each entry.
pub(super) const LIST_LENGTH: usize = 64;

/// A city's nearest neighbours as labels, nearest first, padded with the city's own label.
#[repr(align(64))]
pub(super) struct NeighbourList(pub(super) [u32; LIST_LENGTH]);

/// By label. The parts are apart because no loop reads them all.
pub(super) struct NeighbourLists {
    pub(super) labels: Vec<NeighbourList>,
    pub(super) reaches: Vec<Reach>,
    /// Empty where distances are computed again.
    pub(super) distances: Vec<[f64; LIST_LENGTH]>,
}

/// How much of a list an insertion has to consider.
pub(super) struct Reach {
    /// If entry q is the nearest city of the subtour, the number of entries within 2r. Zero if the
    /// list may not reach that far.
    pub(super) within_twice: [u8; LIST_LENGTH],
    /// Bit q is set if all entries within twice entry q's distance are in the first half of the
    /// list. Usually only that half has to be read.
    pub(super) ends_in_first_half: u32,
}

impl NeighbourLists {
    /// `labels` has the label of each city.
    pub(super) fn new(instance: &Instance, tree: &KdTree, labels: &[u32], keeps_distances: bool) -> Self {
        let mut lists = Self {
            labels: Vec::with_capacity(labels.len()),
            distances: Vec::with_capacity(if keeps_distances { labels.len() } else { 0 }),
            reaches: Vec::with_capacity(labels.len()),
        };
        let zero_means_duplicate = instance.zero_means_duplicate();
        let mut radius = f64::INFINITY;
        for &city in tree.cities() {
            let mut neighbours = nearest_likely_within(instance, tree, city, LIST_LENGTH, radius);
            // The next city is close by, so its list reaches about as far.
            radius = neighbours.last().map_or(radius, |last| 1.15 * last.distance);
            lists.reaches.push(Reach::new(&neighbours, zero_means_duplicate));
            neighbours.resize(LIST_LENGTH, Neighbour { distance: 0.0, city });
            if keeps_distances {
                lists.distances.push(from_fn(|entry| neighbours[entry].distance));
            }
            lists.labels.push(NeighbourList(from_fn(|entry| labels[neighbours[entry].city as usize])));
        }
        lists
    }
}

impl Reach {
    fn new(neighbours: &[Neighbour], zero_means_duplicate: bool) -> Self {
        let mut reach = Self { within_twice: [0; LIST_LENGTH], ends_in_first_half: 0 };
        let mut within_twice = 0;
        for (entry, neighbour) in neighbours.iter().enumerate() {
            while neighbours.get(within_twice).is_some_and(|other| other.distance <= 2.0 * neighbour.distance)
            {
                within_twice += 1;
            }
            let within =
                if zero_means_duplicate && neighbour.distance == 0.0 { entry + 1 } else { within_twice };
            reach.within_twice[entry] = (within % LIST_LENGTH) as u8;
            if within <= LIST_LENGTH / 2 {
                reach.ends_in_first_half |= 1 << entry;
            }
        }
        reach
    }
}
