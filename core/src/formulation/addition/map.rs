//! What is worked out once for an instance. Cities get new numbers, their labels, in the k-d
//! tree's order, so that cities near on the map are near in memory.

use super::ruler::Rulers;
use crate::instance::Instance;
use crate::tsp::{KdTree, nearest};

/// The length of a neighbour list: one bit of a `u64` for each entry.
pub(super) const LISTED: usize = 64;

pub(super) struct List {
    /// The nearest labels in order, padded with the city's own.
    pub(super) labels: [u32; LISTED],
    pub(super) distances: [f64; LISTED],
    /// If entry q is the nearest city of the subtour, the number of entries within 2r.
    /// [`LISTED`] means that the list may not reach far enough.
    pub(super) within_twice: [u8; LISTED],
}

pub(super) struct Map<'a> {
    pub(super) instance: &'a Instance,
    pub(super) tree: KdTree,
    /// The city of each label, and the label of each city.
    pub(super) cities: Vec<u32>,
    pub(super) labels: Vec<u32>,
    pub(super) lists: Vec<List>,
    pub(super) rulers: Rulers<'a>,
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
            let mut list = List {
                labels: [labels[city as usize]; LISTED],
                distances: [0.0; LISTED],
                within_twice: [0; LISTED],
            };
            for (entry, neighbour) in neighbours.iter().enumerate() {
                let is_twin = zero_means_twin && neighbour.distance == 0.0;
                let within = neighbours.partition_point(|other| other.distance <= 2.0 * neighbour.distance);
                list.labels[entry] = labels[neighbour.city as usize];
                list.distances[entry] = neighbour.distance;
                list.within_twice[entry] = if is_twin { entry + 1 } else { within } as u8;
            }
            list
        };
        let lists = cities.iter().map(list).collect();
        Self {
            instance,
            rulers: Rulers::new(instance, &cities),
            tree,
            cities,
            labels,
            lists,
            zero_means_twin,
        }
    }
}
