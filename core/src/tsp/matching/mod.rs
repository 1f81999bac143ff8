//! Minimum-weight perfect matching of a complete graph, by Edmonds' blossom algorithm.

mod blossoms;
mod tree;

/// Weights become integers of this size, so that "tight" is an exact test. The matching is then
/// optimal to within 10⁻¹³ of the largest weight for each edge.
const RESOLUTION: f64 = (1_u64 << 44) as f64;

/// Each vertex's partner. `vertices` must be even, and `weight` symmetric and not negative.
pub(crate) fn perfect_matching(vertices: usize, weight: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    let pairs = || (0..vertices).flat_map(|a| (0..a).map(move |b| (a, b)));
    let largest = pairs().fold(0.0, |largest, (a, b)| crate::numeric::greater(largest, weight(a, b)));
    let mut weights = vec![0; vertices * vertices];
    if largest > 0.0 {
        for (a, b) in pairs() {
            // Even weights keep every dual an integer.
            let scaled = 2 * (weight(a, b) / largest * RESOLUTION) as i64;
            weights[a * vertices + b] = scaled;
            weights[b * vertices + a] = scaled;
        }
    }
    tree::solve(vertices, &weights)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, instances};

    fn cheapest_by_subsets(vertices: usize, weight: impl Fn(usize, usize) -> f64) -> f64 {
        let mut cheapest = vec![0.0; 1 << vertices];
        for set in (1..1_usize << vertices).filter(|set| set.count_ones() % 2 == 0) {
            let a = set.trailing_zeros() as usize;
            let partners = (a + 1..vertices).filter(|b| set >> b & 1 == 1);
            cheapest[set] = partners
                .map(|b| weight(a, b) + cheapest[set ^ 1 << a ^ 1 << b])
                .fold(f64::INFINITY, f64::min);
        }
        cheapest[(1 << vertices) - 1]
    }

    fn total(vertices: usize, weight: impl Fn(usize, usize) -> f64 + Copy) -> f64 {
        let mates = perfect_matching(vertices, weight);
        assert!((0..vertices).all(|a| mates[a] != a && mates[mates[a]] == a));
        (0..vertices).map(|a| weight(a, mates[a])).sum::<f64>() / 2.0
    }

    #[test]
    fn agrees_with_brute_force() {
        for instance in instances(1..18, 2500) {
            let vertices = instance.cities() & !1;
            let weight = |a, b| instance.distance(a as u32, b as u32);
            assert_close(total(vertices, weight), cheapest_by_subsets(vertices, weight));
        }
    }

    #[test]
    fn large_matchings_do_not_depend_on_the_order_of_the_vertices() {
        for instance in instances(40..300, 60) {
            let vertices = instance.cities() & !1;
            let weight = |a, b| instance.distance(a as u32, b as u32);
            assert_close(
                total(vertices, weight),
                total(vertices, |a, b| weight(vertices - 1 - a, vertices - 1 - b)),
            );
        }
    }
}
