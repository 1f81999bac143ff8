//! The starting tour.

use crate::instance::Instance;
use crate::tsp::neighbours::nearest_where;
use crate::tsp::spanning::Components;
use crate::tsp::{KdTree, Neighbour};

/// Takes the shortest candidate edges that keep the graph a set of paths, then goes from the end
/// of each path to the nearest end of another.
pub(super) fn greedy_tour(instance: &Instance, tree: &KdTree, candidates: &[Vec<Neighbour>]) -> Vec<u32> {
    let cities = instance.cities();
    let adjacent = greedy_paths(candidates);
    let mut is_free_end: Vec<bool> = adjacent.iter().map(|edges| edges.len() < 2).collect();
    let mut free_ends_in = Vec::new();
    let mut position = vec![0; cities];
    tree.summarise(&mut free_ends_in, |city| u32::from(is_free_end[city as usize]), |a, b| a + b);
    tree.cities().iter().enumerate().for_each(|(index, &city)| position[city as usize] = index);

    let mut tour: Vec<u32> = Vec::with_capacity(cities);
    let mut next = (0..cities as u32).find(|&city| is_free_end[city as usize]);
    while let Some(city) = next {
        if std::mem::take(&mut is_free_end[city as usize]) {
            tree.path_to(position[city as usize]).for_each(|node| free_ends_in[node] -= 1);
        }
        let onward = adjacent[city as usize].iter().copied().find(|other| Some(other) != tour.last());
        tour.push(city);
        next = onward.or_else(|| {
            let ends = nearest_where(
                instance,
                tree,
                city,
                1,
                |node, _| free_ends_in[node] > 0,
                |end| is_free_end[end as usize],
            );
            ends.first().map(|end| end.city)
        });
    }
    tour
}

fn greedy_paths(candidates: &[Vec<Neighbour>]) -> Vec<Vec<u32>> {
    let mut edges: Vec<_> = (0..)
        .zip(candidates)
        .flat_map(|(a, list)| list.iter().map(move |b| (b.distance, a, b.city)))
        .collect();
    edges.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut adjacent = vec![Vec::new(); candidates.len()];
    let mut components = Components::new(candidates.len());
    for (_, a, b) in edges {
        if adjacent[a as usize].len() < 2 && adjacent[b as usize].len() < 2 && components.join([a, b]) {
            adjacent[a as usize].push(b);
            adjacent[b as usize].push(a);
        }
    }
    adjacent
}
