//! Data computed once for an instance. Cities are renumbered in the k-d tree's order, so that
//! cities close in space are close in memory. The new numbers are called labels.

use super::cells::Cells;
use super::distances::DistanceData;
use super::lists::NeighbourLists;
use crate::instance::Instance;
use crate::tsp::KdTree;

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
