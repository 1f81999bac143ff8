//! From a connected graph with even degrees to a tour.

use super::Edge;

/// While a city has four edges or more, replaces two by the edge between their far ends: its
/// longest, and the one that saves most while the graph stays connected. If none does, the next
/// longest is tried.
pub(crate) fn shortcut(
    graph: &mut Graph,
    cities: usize,
    edges: impl Iterator<Item = Edge>,
    distance: impl Fn(u32, u32) -> f64,
) -> Vec<u32> {
    graph.clear(cities);
    edges.for_each(|edge| graph.add(edge));
    let mut ends = Vec::new();
    let mut pairs = Vec::new();
    for city in 0..cities as u32 {
        while graph.adjacent[city as usize].len() >= 4 {
            ends.clone_from(&graph.adjacent[city as usize]);
            ends.sort_by(|&a, &b| distance(city, b).total_cmp(&distance(city, a)).then(a.cmp(&b)));
            let replaced = ends.iter().enumerate().any(|(rank, &long)| {
                let saving = |other: u32| distance(city, other) - distance(long, other);
                pairs.clear();
                pairs.extend(&ends[rank + 1..]);
                pairs.sort_by(|&a, &b| saving(b).total_cmp(&saving(a)).then(a.cmp(&b)));
                pairs.iter().any(|&other| graph.try_bypass(city, [long, other]))
            });
            assert!(replaced, "an Euler tour passes each city by some pair of edges");
        }
    }
    graph.cycle()
}

/// Kept between calls, for its allocations.
#[derive(Default)]
pub(crate) struct Graph {
    adjacent: Vec<Vec<u32>>,
    /// The number of the last search that reached each city.
    seen: Vec<u32>,
    searches: u32,
    queue: Vec<u32>,
}

impl Graph {
    fn clear(&mut self, cities: usize) {
        self.adjacent.resize(cities, Vec::new());
        self.adjacent.iter_mut().for_each(Vec::clear);
        self.seen.clear();
        self.seen.resize(cities, 0);
        self.searches = 0;
    }

    /// A loop adds nothing to a tour, and is left out.
    fn add(&mut self, [a, b]: Edge) {
        if a != b {
            self.adjacent[a as usize].push(b);
            self.adjacent[b as usize].push(a);
        }
    }

    fn remove(&mut self, [a, b]: Edge) {
        for (from, to) in [(a, b), (b, a)] {
            let list = &mut self.adjacent[from as usize];
            if let Some(index) = list.iter().position(|&city| city == to) {
                list.swap_remove(index);
            }
        }
    }

    fn try_bypass(&mut self, city: u32, ends: Edge) -> bool {
        ends.into_iter().for_each(|end| self.remove([city, end]));
        self.add(ends);
        let connected = self.reaches(city, ends[0]);
        if !connected {
            self.remove(ends);
            ends.into_iter().for_each(|end| self.add([city, end]));
        }
        connected
    }

    /// Breadth first, since the path is usually short.
    fn reaches(&mut self, from: u32, to: u32) -> bool {
        self.searches += 1;
        self.queue.clear();
        self.queue.push(from);
        let mut done = 0;
        while let Some(&city) = self.queue.get(done) {
            done += 1;
            for &next in &self.adjacent[city as usize] {
                if next == to {
                    return true;
                }
                if std::mem::replace(&mut self.seen[next as usize], self.searches) != self.searches {
                    self.queue.push(next);
                }
            }
        }
        false
    }

    fn cycle(&self) -> Vec<u32> {
        let onward = |&(from, city): &(u32, u32)| {
            let ends = &self.adjacent[city as usize];
            Some((city, if ends[0] == from { ends[1] } else { ends[0] }))
        };
        std::iter::successors(Some((0, 0)), onward).map(|(_, city)| city).take(self.adjacent.len()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instance::Instance;
    use crate::tsp::canonical;

    #[test]
    fn the_longest_edge_goes_with_the_best_partner_that_keeps_the_graph_whole() {
        // Two triangles meet at city 0. Its longest edge leads to 1. Pairing that with the edge to 2
        // would save most, but cut off 1 and 2; the edge to 3 is the next best.
        let instance =
            Instance::euclidean(&[[0.0, 0.0], [5.0, 1.0], [4.0, -1.0], [-1.0, 2.0], [-2.0, -1.0]]).unwrap();
        let edges = [[0, 1], [1, 2], [2, 0], [0, 3], [3, 4], [4, 0]];
        let tour = shortcut(&mut Graph::default(), 5, edges.into_iter(), |a, b| instance.distance(a, b));
        assert_eq!(canonical(tour), [0, 2, 1, 3, 4]);
    }
}
