use super::neighbours::candidates;
use super::{KdTree, bound, exact, lin_kernighan};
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
    pub const MAX_EXACT_CITIES: usize = exact::MAX_CITIES;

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
        let is_tiny = instance.cities() <= exact::MAX_CITIES;
        let optimum = is_tiny.then(|| instance.tour_length(&exact::optimal_tour(instance)).min(lk_length));
        Self { lk_length, lower_bound, optimum }
    }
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
