//! The 1-tree bound by the textbook form of Prim's algorithm.

use super::Distances;

/// The cost of the minimum 1-tree under `x`, less 2 Σ xᵢ.
pub(crate) fn bound(distances: &Distances, x: &[f64]) -> f64 {
    let cost = |a: usize, b: usize| distances.row(a)[b] + x[a] + x[b];
    let mut outside: Vec<(usize, f64)> = (2..x.len()).map(|city| (city, cost(1, city))).collect();
    let mut total = 0.0;
    while let Some(nearest) = (0..outside.len()).min_by(|&a, &b| outside[a].1.total_cmp(&outside[b].1)) {
        let (joined, edge) = outside.swap_remove(nearest);
        total += edge;
        outside.iter_mut().for_each(|(city, edge)| *edge = edge.min(cost(joined, *city)));
    }
    let mut first_edges: Vec<f64> = (1..x.len()).map(|city| cost(0, city)).collect();
    first_edges.sort_by(f64::total_cmp);
    total + first_edges[0] + first_edges[1] - 2.0 * x.iter().sum::<f64>()
}
