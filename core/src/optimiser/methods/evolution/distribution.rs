//! The Gaussian that an evolution strategy samples from, between two restarts.

use serde::{Deserialize, Serialize};

use super::box_map::FreeVariable;
use super::{Covariance, Rates};
use crate::numeric::simd::dot;

/// The covariance has lost its accuracy when its axes differ by this factor, a condition of 1e14.
const AXIS_RATIO: f64 = 1e7;
/// A restart is due when the steps have shrunk or grown this much since the start.
const STEP_RANGE: std::ops::Range<f64> = 1e-12..1e20;

#[derive(Serialize, Deserialize)]
pub(super) struct Distribution<C> {
    pub(super) rates: Rates,
    /// In the search space, with an entry for each free variable.
    pub(super) mean: Vec<f64>,
    pub(super) sigma: f64,
    covariance: C,
    step_path: Vec<f64>,
    covariance_path: Vec<f64>,
    generations: f64,
}

/// A generation's samples, each as z from N(0, I) and as y = B D z, end to end.
#[derive(Default)]
pub(super) struct Generation {
    pub(super) normals: Vec<f64>,
    pub(super) steps: Vec<f64>,
}

impl<C: Covariance> Distribution<C> {
    pub(super) fn new(mean: Vec<f64>, sigma: f64, population: usize) -> Self {
        let n = mean.len();
        Self {
            rates: Rates::new(n.max(1) as f64, population, C::speed_up(n as f64), C::IS_ACTIVE),
            mean,
            sigma,
            covariance: C::identity(n),
            step_path: vec![0.0; n],
            covariance_path: vec![0.0; n],
            generations: 0.0,
        }
    }

    /// Makes a generation's steps from its normals.
    pub(super) fn shape(&self, generation: &mut Generation) {
        let n = self.mean.len().max(1);
        let mut stretched = vec![0.0; n];
        generation.steps.resize(generation.normals.len(), 0.0);
        for (normal, step) in generation.normals.chunks_exact(n).zip(generation.steps.chunks_exact_mut(n)) {
            stretched
                .iter_mut()
                .zip(normal)
                .zip(self.covariance.lengths())
                .for_each(|((out, z), length)| *out = z * length);
            self.covariance.rotate(&stretched, step);
        }
    }

    /// Widens the search where the values give no direction.
    pub(super) fn widen(&mut self) {
        self.sigma *= libm::exp(0.2 + self.rates.step_path / self.rates.damping);
    }

    /// Learns from a generation, given its samples from best to worst. Returns whether the
    /// covariance is still usable.
    pub(super) fn update(
        &mut self,
        generation: &Generation,
        ranking: &[usize],
        variables: &[FreeVariable],
    ) -> bool {
        let rates = &self.rates;
        let n = self.mean.len();
        let recombine = |samples: &[f64]| {
            let mut sum = vec![0.0; n];
            for (range, weight) in ranked(ranking, &rates.weights, n).take_while(|(_, weight)| *weight > 0.0)
            {
                sum.iter_mut().zip(&samples[range]).for_each(|(sum, value)| *sum += weight * value);
            }
            sum
        };
        let step = recombine(&generation.steps);
        for ((mean, step), variable) in self.mean.iter_mut().zip(&step).zip(variables) {
            *mean += self.sigma * variable.unit * step;
        }

        // C^(−1/2) y is B z.
        let mut whitened = vec![0.0; n];
        self.covariance.rotate(&recombine(&generation.normals), &mut whitened);
        let accumulate = |path: &mut [f64], rate: f64, step: &[f64], share: f64| {
            let gain = share * (rate * (2.0 - rate) * rates.effective_parents).sqrt();
            path.iter_mut().zip(step).for_each(|(path, step)| *path = (1.0 - rate) * *path + gain * step);
        };
        accumulate(&mut self.step_path, rates.step_path, &whitened, 1.0);
        self.generations += 1.0;
        let length = dot(&self.step_path, &self.step_path).sqrt() / rates.expected_length;
        // While σ grows fast, the covariance path rests, or C would grow along with it.
        let filled = (1.0 - libm::pow(1.0 - rates.step_path, 2.0 * self.generations)).sqrt();
        let is_steady = f64::from(length / filled < 1.4 + 2.0 / (n + 1) as f64);
        accumulate(&mut self.covariance_path, rates.covariance_path, &step, is_steady);
        self.sigma *= libm::exp((rates.step_path / rates.damping * (length - 1.0)).min(1.0));
        self.adapt_covariance(generation, ranking, is_steady)
    }

    /// `is_steady` is 1 if the covariance path moved in this generation, and else 0.
    fn adapt_covariance(&mut self, generation: &Generation, ranking: &[usize], is_steady: f64) -> bool {
        let rates = &self.rates;
        let n = self.mean.len();
        let lost_variance = (1.0 - is_steady) * rates.covariance_path * (2.0 - rates.covariance_path);
        let decay =
            1.0 + rates.rank_one * (lost_variance - 1.0) - rates.rank_mu * rates.weights.iter().sum::<f64>();
        let term = |(range, weight): (std::ops::Range<usize>, f64)| {
            let normal = &generation.normals[range.clone()];
            // A negative term has a fixed length, so that a long bad step cannot remove too much.
            let weight = if weight < 0.0 { weight * n as f64 / dot(normal, normal) } else { weight };
            (rates.rank_mu * weight, &generation.steps[range])
        };
        let rank_mu = ranked(ranking, &rates.weights, n).filter(|(_, weight)| *weight != 0.0).map(term);
        let terms: Vec<_> =
            [(rates.rank_one, &self.covariance_path[..])].into_iter().chain(rank_mu).collect();
        self.covariance.update(rates, decay.max(0.0), &terms)
    }

    /// Whether its steps no longer move the mean, have run away, or have lost their conditioning.
    pub(super) fn is_spent(&self, first_sigma: f64, variables: &[FreeVariable]) -> bool {
        let lengths = self.covariance.lengths().iter();
        let (shortest, longest) =
            lengths.fold((f64::MAX, 0.0_f64), |(low, high), &length| (low.min(length), high.max(length)));
        let has_no_effect = |(at, (mean, variable)): (usize, (&f64, &FreeVariable))| {
            mean + 0.2 * self.sigma * variable.unit * self.covariance.variance(at).sqrt() == *mean
        };
        !STEP_RANGE.contains(&(self.sigma * longest / first_sigma))
            || longest > AXIS_RATIO * shortest
            || self.mean.iter().zip(variables).enumerate().any(has_no_effect)
    }
}

/// From the best sample to the worst, where its `n` coordinates are, and its weight.
fn ranked(
    ranking: &[usize],
    weights: &[f64],
    n: usize,
) -> impl Iterator<Item = (std::ops::Range<usize>, f64)> {
    ranking.iter().zip(weights).map(move |(&sample, &weight)| (sample * n..(sample + 1) * n, weight))
}
