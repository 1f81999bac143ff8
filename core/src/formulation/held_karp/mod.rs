//! `hk`: f = L + 2 Σ xᵢ − (cost of the minimum 1-tree under d(i, j) + xᵢ + xⱼ), with L the length
//! of the Lin-Kernighan tour. Each iterate's 1-tree is also made into a tour.

mod elimination;
mod one_tree;
pub(crate) mod plain;
mod samples;
mod tours;

pub(crate) use one_tree::Distances;
use one_tree::OneTree;
use samples::Samples;
use tours::Tours;

use crate::instance::Instance;
use crate::optimiser::{Batch, Failure, Objective};
use crate::param::{Param, Params};

pub(crate) struct HeldKarp<'a> {
    distances: Distances,
    /// L, in the scaled units.
    lk_length: f64,
    center_degrees: bool,
    /// The 1-tree of `tree_point`, cached because the value, gradient and tour of a point all need it.
    tree: OneTree,
    tree_point: Vec<f64>,
    samples: Samples,
    tours: Tours<'a>,
}

impl<'a> HeldKarp<'a> {
    pub(crate) fn new(instance: &'a Instance, params: &Params, lk_length: f64) -> Self {
        let factor = instance.factor_to(params.real(Param::Scale));
        Self {
            distances: Distances::new(instance, factor),
            lk_length: lk_length * factor,
            center_degrees: params.is_on(Param::CenterDegrees),
            tree: OneTree::default(),
            tree_point: Vec::new(),
            samples: Samples::default(),
            tours: Tours::new(instance),
        }
    }

    pub(crate) fn into_tour(self) -> Vec<u32> {
        self.tours.into_shortest()
    }

    /// Up to three cities have one tour, so f is zero everywhere.
    fn is_trivial(&self) -> bool {
        self.distances.cities <= 3
    }

    fn grow_tree(&mut self, x: &[f64]) {
        if self.tree_point != x {
            self.tree.grow(&self.distances, x);
            x.clone_into(&mut self.tree_point);
        }
    }

    /// L less the bound. A tiny difference is rounding error and could be negative, so it becomes zero.
    fn gap(&self, bound: f64) -> f64 {
        Some(self.lk_length - bound).filter(|&gap| gap > 1e-12 * self.lk_length).unwrap_or(0.0)
    }
}

impl Objective for HeldKarp<'_> {
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        if self.is_trivial() {
            return Ok(0.0);
        }
        self.grow_tree(x);
        Ok(self.gap(self.tree.bound(&self.distances, x)))
    }

    fn values(&mut self, batch: &Batch, out: &mut [f64]) -> Result<(), Failure> {
        if self.is_trivial() {
            out.fill(0.0);
            return Ok(());
        }
        self.samples.bounds(&self.distances, batch, out)?;
        out.iter_mut().for_each(|value| *value = self.gap(*value));
        Ok(())
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Failure> {
        out.fill(0.0);
        if !self.is_trivial() {
            self.grow_tree(x);
            let offset = if self.center_degrees { 2.0 } else { 0.0 };
            out.iter_mut()
                .zip(&self.tree.degrees)
                .for_each(|(out, &degree)| *out = offset - f64::from(degree));
        }
        Ok(())
    }

    fn accepts(&mut self, x: &[f64]) -> bool {
        if !self.is_trivial() {
            self.grow_tree(x);
            self.tours.offer(&self.tree, &self.distances);
        }
        false
    }

    fn save(&self) -> Vec<u32> {
        self.tours.shortest().to_vec()
    }

    fn restore(&mut self, tour: &[u32]) {
        self.tours.restore(tour);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instance::{Recipe, Scatter};
    use crate::numeric::random::Stream;
    use crate::testing::{
        assert_agrees, assert_close, assert_gradient, cheapest_tree_by_brute_force, instances, params,
    };

    fn file_order_length(instance: &Instance) -> f64 {
        instance.tour_length(&(0..instance.cities() as u32).collect::<Vec<_>>())
    }

    #[test]
    fn the_plain_one_tree_is_that_of_brute_force() {
        for (seed, instance) in instances(4..8, 100).enumerate() {
            let cities = instance.cities();
            let x = Stream::for_test(seed as u64).normals(instance.cities(), 5.0);
            let cost = |[a, b]: [u32; 2]| instance.distance(a, b) + x[a as usize] + x[b as usize];
            let pairs = (1..cities as u32).flat_map(|a| (1..a).map(move |b| cost([0, a]) + cost([0, b])));
            let one_tree = cheapest_tree_by_brute_force(cities, cost) + pairs.fold(f64::INFINITY, f64::min);
            assert_close(
                plain::bound(&Distances::new(&instance, 1.0), &x),
                one_tree - 2.0 * x.iter().sum::<f64>(),
            );
        }
    }

    #[test]
    fn agrees_with_the_plain_version_whether_the_noise_is_small_or_drowns_the_distances() {
        for (seed, instance) in instances(4..90, 150).enumerate() {
            let params = params(
                "hk",
                &[(Param::Sigma, [0.01, 1.0, 10.0, 1000.0][seed % 4].into()), (Param::Samples, 43.0.into())],
            );
            let x = Stream::for_test(seed as u64).normals(instance.cities(), [0.0, 20.0, 20.0][seed % 3]);
            let mut objective = HeldKarp::new(&instance, &params, file_order_length(&instance));
            let length = objective.lk_length;
            let distances = Distances::new(&instance, instance.factor_to(1000.0));
            assert_agrees(&mut objective, &params, &x, |x| length - plain::bound(&distances, x));
        }
    }

    #[test]
    fn centred_degrees_are_the_gradient() {
        let instance =
            Recipe { scatter: Scatter::Uniform, cities: 30, seed: 0, index: 0 }.generate().unwrap();
        let x = Stream::for_test(0).normals(30, 20.0);
        let objective = |centred: bool| {
            let params =
                params("hk", &[(Param::Method, "da".into()), (Param::CenterDegrees, centred.into())]);
            HeldKarp::new(&instance, &params, file_order_length(&instance))
        };
        assert_gradient(&mut objective(true), &x);
        let mut uncentred = vec![0.0; 30];
        objective(false).gradient(&x, &mut uncentred).unwrap();
        assert_eq!(uncentred.iter().sum::<f64>(), -60.0);
    }
}
