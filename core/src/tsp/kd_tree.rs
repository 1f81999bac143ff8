//! A k-d tree that works for every metric. An explicit matrix has no geometry, so searches on it
//! cannot prune by distance.

use std::array::from_fn;
use std::ops::Range;

use crate::instance::{DistanceMetric, Instance, Place};
use crate::numeric::greater;

const LEAF_SIZE: usize = 8;

#[derive(Clone, Default)]
pub(crate) struct Node {
    pub(crate) low: Place,
    pub(crate) high: Place,
    pub(crate) lowest_city: u32,
    span: Range<usize>,
}

impl Node {
    /// How many cities it holds.
    pub(crate) fn size(&self) -> usize {
        self.span.len()
    }
}

/// Node 1 is the root, and node i has the children 2i and 2i + 1.
pub(crate) struct KdTree {
    metric: DistanceMetric,
    points: Vec<Place>,
    cities: Vec<u32>,
    nodes: Vec<Node>,
}

/// The callbacks of a search, which visits nearer nodes first.
pub(crate) trait Visitor {
    /// Whether to look into a node whose cities are all `at_least` this far away.
    fn should_enter(&mut self, index: usize, node: &Node, at_least: f64) -> bool;
    /// `position` is the city's in [`KdTree::cities`].
    fn visit(&mut self, city: u32, position: usize);
}

impl KdTree {
    pub(crate) fn new(instance: &Instance) -> Self {
        let metric = instance.metric();
        let count = instance.cities();
        let points: Vec<Place> = instance.places().iter().map(|&place| metric.embed(place)).collect();
        let mut cities: Vec<u32> = (0..count as u32).collect();
        let leaves = count.div_ceil(LEAF_SIZE).next_power_of_two();
        let mut nodes = vec![Node { span: 0..count, ..Node::default() }; 2 * leaves];
        for index in 1..nodes.len() {
            let span = nodes[index].span.clone();
            let members = &mut cities[span.clone()];
            let along = |axis: usize| {
                members.iter().map(|&city| &points[city as usize]).map(move |point| point[axis])
            };
            let low: Place = from_fn(|axis| along(axis).fold(f64::INFINITY, f64::min));
            let high: Place = from_fn(|axis| along(axis).fold(f64::NEG_INFINITY, f64::max));
            let lowest_city = members.iter().copied().min().unwrap_or(0);
            nodes[index] = Node { low, high, lowest_city, span: span.clone() };
            if index >= leaves {
                // `select_nth_unstable_by` leaves an unspecified order, so leaves are sorted to
                // keep results reproducible.
                members.sort_unstable();
                continue;
            }
            let extent = |axis: &usize| high[*axis] - low[*axis];
            let axis = (0..3).max_by(|a, b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
            let position = |city: &u32| points[*city as usize][axis] + 0.0;
            let half = members.len() / 2;
            members.select_nth_unstable_by(half, |a, b| position(a).total_cmp(&position(b)).then(a.cmp(b)));
            nodes[2 * index].span = span.start..span.start + half;
            nodes[2 * index + 1].span = span.start + half..span.end;
        }
        Self { metric, points, cities, nodes }
    }

    /// All cities, in an order that keeps near ones together.
    pub(crate) fn cities(&self) -> &[u32] {
        &self.cities
    }

    /// The level that has `width` nodes, in the order of [`cities`](Self::cities).
    pub(crate) fn level(&self, width: usize) -> &[Node] {
        &self.nodes[width..2 * width]
    }

    pub(crate) fn point(&self, city: u32) -> Place {
        self.points[city as usize]
    }

    /// Gives each node the `join` of its cities' values.
    pub(crate) fn summarise<T: Copy>(
        &self,
        out: &mut Vec<T>,
        of_city: impl Fn(u32) -> T,
        join: impl Fn(T, T) -> T,
    ) {
        self.summarise_positions(out, |position| of_city(self.cities[position]), join);
    }

    /// The same, from the cities' positions in [`cities`](Self::cities).
    pub(crate) fn summarise_positions<T: Copy>(
        &self,
        out: &mut Vec<T>,
        value: impl Fn(usize) -> T,
        join: impl Fn(T, T) -> T,
    ) {
        out.resize(self.nodes.len(), value(0));
        for index in (1..self.nodes.len()).rev() {
            out[index] = match self.leaf(index) {
                Some(Range { start, end }) => (start + 1..end).map(&value).fold(value(start), &join),
                None => join(out[2 * index], out[2 * index + 1]),
            };
        }
    }

    /// The nodes that hold the city at `position` in [`cities`](Self::cities), from the root down.
    pub(crate) fn path_to(&self, position: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(1), move |&index| {
            let left = self.nodes.get(2 * index)?;
            Some(2 * index + usize::from(position >= left.span.end))
        })
    }

    fn leaf(&self, index: usize) -> Option<Range<usize>> {
        (2 * index >= self.nodes.len()).then(|| self.nodes[index].span.clone())
    }

    pub(crate) fn search(&self, from: u32, visitor: &mut impl Visitor) {
        self.descend(1, 0.0, &self.point(from), visitor);
    }

    fn descend(&self, index: usize, at_least: f64, from: &Place, visitor: &mut impl Visitor) {
        if !visitor.should_enter(index, &self.nodes[index], at_least) {
            return;
        }
        if let Some(positions) = self.leaf(index) {
            return positions.for_each(|position| visitor.visit(self.cities[position], position));
        }
        let mut children = [2 * index, 2 * index + 1].map(|child| {
            let Node { low, high, .. } = &self.nodes[child];
            let gap = from_fn(|axis| greater(greater(low[axis] - from[axis], from[axis] - high[axis]), 0.0));
            (child, self.metric.at_least(gap))
        });
        if children[1].1 < children[0].1 {
            children.swap(0, 1);
        }
        for (child, at_least) in children {
            self.descend(child, at_least, from, visitor);
        }
    }
}
