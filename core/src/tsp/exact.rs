//! The optimal tour of a tiny instance, by dynamic programming over subsets.

use crate::instance::Instance;

pub(super) const MAX_CITIES: usize = 13;

pub(super) fn optimal_tour(instance: &Instance) -> Vec<u32> {
    // Paths start at the last city, and the sets are of the others.
    let start = instance.cities() - 1;
    let distances: Vec<Vec<f64>> =
        (0..=start as u32).map(|a| (0..=start as u32).map(|b| instance.distance(a, b)).collect()).collect();
    let members = |set: usize| (0..start).filter(move |city| set >> city & 1 == 1);
    // The shortest path through all of `set` and on to `end`, and its last city before `end`.
    let best_path_to = |shortest: &[f64], set: usize, end: usize| {
        let paths = members(set).map(|last| (shortest[set * start + last] + distances[last][end], last));
        paths.reduce(|a, b| if b.0 < a.0 { b } else { a }).unwrap_or((distances[start][end], start))
    };
    let mut shortest = vec![0.0; start << start];
    for set in 1..1 << start {
        for end in members(set) {
            shortest[set * start + end] = best_path_to(&shortest, set ^ 1 << end, end).0;
        }
    }
    let mut tour = vec![start as u32];
    let mut set = (1 << start) - 1;
    let mut end = start;
    while set != 0 {
        end = best_path_to(&shortest, set, end).1;
        set ^= 1 << end;
        tour.push(end as u32);
    }
    tour
}
