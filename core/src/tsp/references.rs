use super::neighbours::candidates;
use super::{KdTree, bound, lin_kernighan};
use crate::instance::Instance;

/// The lengths that an instance's tours are measured against. They depend on the instance alone.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct References {
    /// The length of the [`lin_kernighan`](crate::lin_kernighan) tour.
    pub lk_length: f64,
    /// A Held-Karp bound: no tour is shorter.
    pub lower_bound: f64,
    /// The length of the shortest tour, up to 13 cities.
    pub optimum: Option<f64>,
}

impl References {
    /// The most cities for which the optimum is computed.
    pub const MAX_EXACT_CITIES: usize = 13;

    /// Computes them.
    pub fn of(instance: &Instance) -> Self {
        let tree = KdTree::new(instance);
        let candidates = candidates(instance, &tree);
        let tour = lin_kernighan::run(instance, &tree, &candidates);
        let lk_length = instance.tour_length(&tour);
        let lower_bound = match instance.cities() {
            0..=3 => lk_length,
            _ => bound::held_karp_bound(instance, &tree, &candidates, &tour),
        };
        let is_tiny = instance.cities() <= Self::MAX_EXACT_CITIES;
        let optimum = is_tiny.then(|| instance.tour_length(&optimal_tour(instance)).min(lk_length));
        Self { lk_length, lower_bound, optimum }
    }
}

/// Finds the optimal tour of a tiny instance, by dynamic programming over subsets.
fn optimal_tour(instance: &Instance) -> Vec<u32> {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_permutation, instances, permutations};

    #[test]
    fn the_optimum_is_that_of_brute_force() {
        for instance in instances(1..8, 120) {
            let lengths = permutations(instance.cities()).into_iter().map(|tour| instance.tour_length(&tour));
            assert_close(References::of(&instance).optimum.unwrap(), lengths.fold(f64::INFINITY, f64::min));
        }
    }

    #[test]
    fn the_bound_is_below_the_optimum_and_lk_is_a_tour() {
        for instance in instances(1..14, 300).chain(instances(14..200, 40)) {
            let references = References::of(&instance);
            let tour = crate::lin_kernighan(&instance);
            assert_permutation(&tour, instance.cities());
            assert_close(instance.tour_length(&tour), references.lk_length);
            assert_eq!(references.optimum.is_some(), instance.cities() <= 13);
            assert!(
                references.lower_bound <= references.optimum.unwrap_or(references.lk_length),
                "{instance:?}"
            );
        }
    }

    #[test]
    fn lk_and_the_bound_are_close_on_generated_instances() {
        for scatter in [crate::instance::Scatter::Uniform, crate::instance::Scatter::Clustered] {
            let gap = |index| {
                let recipe = crate::instance::Recipe { scatter, cities: 400, seed: 0, index };
                let references = References::of(&recipe.generate().unwrap());
                references.lk_length / references.lower_bound
            };
            let mean = (0..5).map(gap).sum::<f64>() / 5.0;
            assert!((1.0..1.04).contains(&mean), "{scatter:?}: {mean}");
        }
    }
}
