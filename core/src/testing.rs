//! Small awkward instances and brute force, for the unit tests.

use std::ops::Range;

use crate::instance::{DistanceMetric, Instance};
use crate::numeric::random::Stream;
use crate::optimiser::{Batch, Noise, Objective, Resources};
use crate::param::{Param, Params, Value};

/// Seeded instances of every metric. Half lie on a coarse grid, for duplicate points and ties.
pub(crate) fn instances(sizes: Range<usize>, count: u64) -> impl Iterator<Item = Instance> {
    let metrics: Vec<_> = DistanceMetric::all()
        .chain([DistanceMetric::Euclidean; 5])
        .chain([DistanceMetric::Explicit; 2])
        .collect();
    (0..count).map(move |seed| {
        let mut stream = Stream::for_test(seed);
        let cities = sizes.start + stream.below(sizes.len());
        let metric = metrics[seed as usize % metrics.len()];
        let grid = [0, 0, 0, 2, 4, 9][stream.below(6)];
        let mut number = || if grid == 0 { 60.0 * stream.uniform() } else { 3.0 * stream.below(grid) as f64 };
        let (points, pairs) =
            if metric == DistanceMetric::Explicit { (0, cities * (cities - 1) / 2) } else { (cities, 0) };
        let is_spatial = metric.axes() == 3;
        let coordinates =
            (0..points).map(|_| [number(), number(), if is_spatial { number() } else { 0.0 }]).collect();
        Instance::new(metric, cities, coordinates, (0..pairs).map(|_| number()).collect()).unwrap()
    })
}

pub(crate) fn params(formulation: &str, more: &[(Param, Value)]) -> Params {
    Params::new(&[&[(Param::Formulation, formulation.into()), (Param::MuMax, 1.0.into())], more].concat())
        .unwrap()
}

#[track_caller]
pub(crate) fn assert_close(actual: f64, expected: f64) {
    assert!((actual - expected).abs() <= 1e-9 * (1.0 + expected.abs()), "{actual} is not {expected}");
}

#[track_caller]
pub(crate) fn assert_permutation(tour: &[u32], cities: usize) {
    let mut sorted = tour.to_vec();
    sorted.sort_unstable();
    assert!(sorted.into_iter().eq(0..cities as u32), "{tour:?}");
}

/// Checks an objective's single and batched values around `x` against `plain`, for two iterations.
pub(crate) fn assert_agrees(
    objective: &mut impl Objective,
    params: &Params,
    x: &[f64],
    plain: impl Fn(&[f64]) -> f64,
) {
    assert_close(objective.value(x).unwrap(), plain(x));
    let mut noise = Noise::new(params, x.len(), Stream::for_test(0));
    let mut values = vec![0.0; noise.offsets.samples()];
    let mut point = x.to_vec();
    for _ in 0..2 {
        noise.advance();
        let batch = Batch { centre: x, offsets: &noise.offsets, resources: Resources::default() };
        objective.values(&batch, &mut values).unwrap();
        for (sample, &value) in values.iter().enumerate() {
            batch.point(sample, &mut point);
            assert_close(value, plain(&point));
        }
    }
}

pub(crate) fn assert_gradient(objective: &mut impl Objective, x: &[f64]) {
    let mut gradient = vec![0.0; x.len()];
    objective.gradient(x, &mut gradient).unwrap();
    for (variable, exact) in gradient.into_iter().enumerate() {
        let mut at = |step: f64| {
            let mut moved = x.to_vec();
            moved[variable] += step;
            objective.value(&moved).unwrap()
        };
        let estimate = (at(1e-6) - at(-1e-6)) / 2e-6;
        assert!(
            (exact - estimate).abs() < 1e-4 * (1.0 + exact.abs()),
            "{variable}: {exact} is not {estimate}"
        );
    }
}

pub(crate) fn permutations(count: usize) -> Vec<Vec<u32>> {
    (0..count).fold(vec![Vec::new()], |shorter, item| {
        let insert = |order: &Vec<u32>, index| [&order[..index], &[item as u32], &order[index..]].concat();
        shorter.iter().flat_map(|order| (0..=item).map(move |index| insert(order, index))).collect()
    })
}

fn inner_edges(cities: usize) -> Vec<[u32; 2]> {
    (1..cities as u32).flat_map(|a| (1..a).map(move |b| [a, b])).collect()
}

/// Those of `edges` that close no cycle with the ones before.
fn forest(cities: usize, edges: impl Iterator<Item = [u32; 2]>) -> impl Iterator<Item = [u32; 2]> {
    let mut component: Vec<usize> = (0..cities).collect();
    edges.filter(move |&[a, b]| {
        let (a, b) = (component[a as usize], component[b as usize]);
        component.iter_mut().filter(|label| **label == a).for_each(|label| *label = b);
        a != b
    })
}

/// The cost of the minimum spanning tree of all cities but the first, from all sets of edges.
pub(crate) fn cheapest_tree_by_brute_force(cities: usize, cost: impl Fn([u32; 2]) -> f64) -> f64 {
    let edges = inner_edges(cities);
    let chosen = |set: u32| {
        edges.iter().enumerate().filter(move |(bit, _)| set >> bit & 1 == 1).map(|(_, &edge)| edge)
    };
    let sets = (0..1_u32 << edges.len()).filter(|set| set.count_ones() as usize == cities - 2);
    let trees = sets.filter(|&set| forest(cities, chosen(set)).count() == cities - 2);
    trees.map(|set| chosen(set).map(&cost).sum()).fold(f64::INFINITY, f64::min)
}

/// Like [`cheapest_tree_by_brute_force`], for more cities than brute force can handle.
pub(crate) fn kruskal(cities: usize, cost: impl Fn([u32; 2]) -> f64) -> f64 {
    let mut edges = inner_edges(cities);
    edges.sort_by(|&a, &b| cost(a).total_cmp(&cost(b)));
    forest(cities, edges.into_iter()).map(cost).sum()
}
