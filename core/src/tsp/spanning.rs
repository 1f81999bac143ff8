//! Minimum spanning trees of all cities but the first, under the costs d(i, j) + πᵢ + πⱼ.

use super::{KdTree, Node, Visitor};
use crate::instance::Instance;

pub(crate) type Edge = [u32; 2];

/// The two cities of least cost, the lower first among equals. There must be two.
pub(crate) fn two_least(costs: impl Iterator<Item = (u32, f64)>) -> [u32; 2] {
    let mut least = [(0, f64::INFINITY); 2];
    for entry in costs {
        if entry.1 < least[0].1 {
            least = [entry, least[0]];
        } else if entry.1 < least[1].1 {
            least[1] = entry;
        }
    }
    least.map(|(city, _)| city)
}

/// Union-find.
pub(super) struct Components(Vec<u32>);

impl Components {
    pub(super) fn new(cities: usize) -> Self {
        Self((0..cities as u32).collect())
    }

    pub(super) fn root(&mut self, mut city: u32) -> u32 {
        while self.0[city as usize] != city {
            let grandparent = self.0[self.0[city as usize] as usize];
            self.0[city as usize] = grandparent;
            city = grandparent;
        }
        city
    }

    /// Returns false if the ends were already connected.
    pub(super) fn join(&mut self, [a, b]: Edge) -> bool {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b) as usize] = a.min(b);
        a != b
    }
}

/// The tree of the complete graph, by Borůvka's algorithm with the k-d tree's pruning.
pub(super) fn complete_tree(instance: &Instance, tree: &KdTree, penalties: &[f64]) -> Vec<Edge> {
    let cities = instance.cities();
    let mut components = Components::new(cities);
    let mut edges = Vec::with_capacity(cities);
    let mut least_penalty = Vec::new();
    let mut sole_component = Vec::new();
    tree.summarise(&mut least_penalty, |city| penalties[city as usize], f64::min);
    while edges.len() + 2 < cities {
        let component: Vec<u32> = (0..cities as u32).map(|city| components.root(city)).collect();
        tree.summarise(
            &mut sole_component,
            |city| Some(component[city as usize]),
            |a, b| if a == b { a } else { None },
        );
        let mut outgoing = vec![(f64::INFINITY, [0, 0]); cities];
        for &from in tree.cities().iter().filter(|&&city| city != 0) {
            let cheapest = &mut outgoing[component[from as usize] as usize];
            let least_penalty = &*least_penalty;
            let sole_component = &*sole_component;
            let component = &*component;
            tree.search(
                from,
                &mut CheapestOutgoingEdge {
                    instance,
                    penalties,
                    least_penalty,
                    sole_component,
                    component,
                    from,
                    cheapest,
                },
            );
        }
        // Outgoing edges that form a cycle all cost the same, so any one of them may be left out.
        edges.extend(outgoing.iter().map(|&(_, edge)| edge).filter(|&edge| components.join(edge)));
    }
    edges
}

struct CheapestOutgoingEdge<'a> {
    instance: &'a Instance,
    penalties: &'a [f64],
    least_penalty: &'a [f64],
    sole_component: &'a [Option<u32>],
    component: &'a [u32],
    from: u32,
    cheapest: &'a mut (f64, Edge),
}

impl Visitor for CheapestOutgoingEdge<'_> {
    fn should_enter(&mut self, index: usize, _: &Node, at_least: f64) -> bool {
        let from = self.from as usize;
        self.sole_component[index] != Some(self.component[from])
            && at_least + (self.penalties[from] + self.least_penalty[index]) < self.cheapest.0
    }

    fn visit(&mut self, city: u32, _position: usize) {
        let (from, to) = (self.from as usize, city as usize);
        if city != 0 && self.component[to] != self.component[from] {
            let cost = self.instance.distance(self.from, city) + (self.penalties[from] + self.penalties[to]);
            if cost < self.cheapest.0 {
                *self.cheapest = (cost, [self.from, city]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::Stream;
    use crate::testing::{assert_close, cheapest_tree_by_brute_force, instances, kruskal};

    #[test]
    fn the_tree_is_minimal() {
        for (seed, instance) in instances(3..8, 100).chain(instances(8..90, 60)).enumerate() {
            let cities = instance.cities();
            let penalties = Stream::for_test(seed as u64).normals(cities, 0.3 * instance.distance(0, 1));
            let cost = |[a, b]: Edge| instance.distance(a, b) + penalties[a as usize] + penalties[b as usize];
            let edges = complete_tree(&instance, &KdTree::new(&instance), &penalties);
            let expected =
                if cities < 8 { cheapest_tree_by_brute_force(cities, cost) } else { kruskal(cities, cost) };
            assert_eq!(edges.len(), cities - 2);
            assert_close(edges.into_iter().map(cost).sum(), expected);
        }
    }
}
