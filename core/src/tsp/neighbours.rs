//! Each city's nearest cities.

use super::{KdTree, Node, Visitor};
use crate::instance::{Instance, Place};

/// Ordered by distance, then by city.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Neighbour {
    pub(crate) distance: f64,
    pub(crate) city: u32,
}

impl Neighbour {
    pub(crate) fn sort(neighbours: &mut [Self]) {
        neighbours.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance).then(a.city.cmp(&b.city)));
    }
}

/// The `count` cities nearest to `city`, nearest first.
pub(crate) fn nearest(instance: &Instance, tree: &KdTree, city: u32, count: usize) -> Vec<Neighbour> {
    nearest_where(instance, tree, city, count, |_, _| true, |_| true)
}

/// The same as [`nearest`], and faster if they all lie within `radius`.
pub(crate) fn nearest_likely_within(
    instance: &Instance,
    tree: &KdTree,
    from: u32,
    count: usize,
    radius: f64,
) -> Vec<Neighbour> {
    let mut search = Within { instance, from, radius, found: Vec::with_capacity(3 * count), most: 3 * count };
    tree.search(from, &mut search);
    if !(count..search.most).contains(&search.found.len()) {
        return nearest(instance, tree, from, count);
    }
    Neighbour::sort(&mut search.found);
    search.found.truncate(count);
    search.found
}

/// Collects the cities within a radius, and gives up once it has `most`.
struct Within<'a> {
    instance: &'a Instance,
    from: u32,
    radius: f64,
    most: usize,
    found: Vec<Neighbour>,
}

impl Visitor for Within<'_> {
    fn should_enter(&mut self, _index: usize, _node: &Node, at_least: f64) -> bool {
        at_least <= self.radius && self.found.len() < self.most
    }

    fn visit(&mut self, city: u32, _position: usize) {
        let distance = self.instance.distance(self.from, city);
        if distance <= self.radius && city != self.from {
            self.found.push(Neighbour { distance, city });
        }
    }
}

/// Like [`nearest`], but only among `wanted` cities. Nodes that fail `may_hold` are skipped.
pub(super) fn nearest_where(
    instance: &Instance,
    tree: &KdTree,
    from: u32,
    count: usize,
    may_hold: impl Fn(usize, &Node) -> bool,
    wanted: impl Fn(u32) -> bool,
) -> Vec<Neighbour> {
    let mut search =
        Nearest { instance, from, count, may_hold, wanted, found: Vec::with_capacity(count + 1) };
    if count > 0 {
        tree.search(from, &mut search);
    }
    search.found
}

struct Nearest<'a, MayHold, Wanted> {
    instance: &'a Instance,
    from: u32,
    count: usize,
    may_hold: MayHold,
    wanted: Wanted,
    found: Vec<Neighbour>,
}

impl<MayHold, Wanted> Nearest<'_, MayHold, Wanted> {
    fn has_room_for(&self, neighbour: Neighbour) -> bool {
        self.found.get(self.count - 1).is_none_or(|last| neighbour < *last)
    }
}

impl<MayHold: Fn(usize, &Node) -> bool, Wanted: Fn(u32) -> bool> Visitor for Nearest<'_, MayHold, Wanted> {
    fn should_enter(&mut self, index: usize, node: &Node, at_least: f64) -> bool {
        self.has_room_for(Neighbour { distance: at_least, city: node.lowest_city })
            && (self.may_hold)(index, node)
    }

    fn visit(&mut self, city: u32, _position: usize) {
        if city == self.from || !(self.wanted)(city) {
            return;
        }
        let neighbour = Neighbour { distance: self.instance.distance(self.from, city), city };
        if self.has_room_for(neighbour) {
            let at = self.found.iter().rposition(|other| *other < neighbour).map_or(0, |before| before + 1);
            self.found.insert(at, neighbour);
            self.found.truncate(self.count);
        }
    }
}

/// For each city, the edges that a good tour is likely to use: those to the nearest cities, and to
/// the nearest two in each quadrant, which connect a cluster to others.
pub(super) fn candidates(instance: &Instance, tree: &KdTree) -> Vec<Vec<Neighbour>> {
    let has_geometry = instance.metric() != crate::instance::DistanceMetric::Explicit;
    let mut lists = vec![Vec::new(); instance.cities()];
    for &city in tree.cities() {
        let mut list = nearest(instance, tree, city, if has_geometry { 8 } else { 16 });
        let origin = tree.point(city);
        for [east, north] in [[true, true], [true, false], [false, true], [false, false]] {
            // Each quadrant includes one of its two borders, and none includes the origin.
            let holds = |low: &Place, high: &Place| {
                let reach =
                    |axis: usize, up| if up { high[axis] - origin[axis] } else { origin[axis] - low[axis] };
                let (x, y) = (reach(0, east), reach(1, north));
                if east == north { x > 0.0 && y >= 0.0 } else { x >= 0.0 && y > 0.0 }
            };
            let inside = |other| holds(&tree.point(other), &tree.point(other));
            if list.iter().filter(|neighbour| inside(neighbour.city)).count() < 2 {
                list.extend(nearest_where(
                    instance,
                    tree,
                    city,
                    2,
                    |_, node| holds(&node.low, &node.high),
                    inside,
                ));
            }
        }
        Neighbour::sort(&mut list);
        list.dedup();
        lists[city as usize] = list;
    }
    lists
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::instances;

    #[test]
    fn the_tree_finds_what_sorting_all_cities_does() {
        for instance in instances(1..70, 120) {
            let tree = KdTree::new(&instance);
            let all = 0..instance.cities() as u32;
            for from in all.clone() {
                let others = all.clone().filter(|&city| city != from);
                let mut plain: Vec<_> =
                    others.map(|city| Neighbour { distance: instance.distance(from, city), city }).collect();
                Neighbour::sort(&mut plain);
                plain.truncate(6);
                assert_eq!(nearest(&instance, &tree, from, 6), plain, "{:?}", instance.metric());
            }
        }
    }
}
