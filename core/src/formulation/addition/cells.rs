//! Splits an instance into cells, so that a search of the subtour can leave most of it out.

use crate::numeric::greater;
use crate::tsp::KdTree;

/// Up to this many cities, one scan of the whole subtour is faster.
const FEWEST_CITIES: usize = 2048;
const CITIES_IN_A_CELL: usize = 1024;
const MOST_CELLS: usize = 512;

/// The low and high corners of a box around some cities, in their first two coordinates.
pub(super) type BoundingBox = [[f64; 2]; 2];

pub(super) struct Cell {
    pub(super) index: usize,
    pub(super) bounding_box: BoundingBox,
    /// The squared gap to the cell in whose list it stands.
    pub(super) gap: f64,
}

/// The nodes of one level of the k-d tree.
pub(super) struct Cells {
    of_label: Vec<u16>,
    /// For each cell, itself and then all others, nearest first.
    by_gap: Vec<Vec<Cell>>,
}

impl Cells {
    pub(super) fn new(tree: &KdTree) -> Self {
        let cities = tree.cities().len();
        let count = if cities <= FEWEST_CITIES { 1 } else { cities.div_ceil(CITIES_IN_A_CELL) };
        let nodes = tree.level(count.next_power_of_two().min(MOST_CELLS));
        let boxes = Vec::from_iter(nodes.iter().map(|node| [node.low, node.high].map(|[x, y, _]| [x, y])));
        let sorted_from = |own: usize| {
            let mut cells = Vec::new();
            for index in (own..boxes.len()).chain(0..own) {
                let gap = square_between(&boxes[own], &boxes[index]);
                cells.push(Cell { index, bounding_box: boxes[index], gap });
            }
            cells.sort_by(|a, b| a.gap.total_cmp(&b.gap));
            cells
        };
        let of_label = (0..).zip(nodes).flat_map(|(index, node)| std::iter::repeat_n(index, node.size()));
        Self { of_label: of_label.collect(), by_gap: (0..boxes.len()).map(sorted_from).collect() }
    }

    pub(super) fn count(&self) -> usize {
        self.by_gap.len()
    }

    #[inline(always)]
    pub(super) fn of(&self, label: u32) -> usize {
        self.of_label[label as usize].into()
    }

    /// The cell of `label`, and then all others, nearest first.
    #[inline(always)]
    pub(super) fn around(&self, label: u32) -> &[Cell] {
        &self.by_gap[self.of(label)]
    }
}

/// No two points in these boxes have a smaller squared distance, also after rounding.
#[inline(always)]
pub(super) fn square_between([low, high]: &BoundingBox, [other_low, other_high]: &BoundingBox) -> f64 {
    let gap = |axis: usize| greater(greater(low[axis] - other_high[axis], other_low[axis] - high[axis]), 0.0);
    gap(0) * gap(0) + gap(1) * gap(1)
}
