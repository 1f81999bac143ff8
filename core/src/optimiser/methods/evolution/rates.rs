//! The default weights and learning rates, from table 1 of Hansen's tutorial.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct Rates {
    /// By rank, one for each sample. The positive ones sum to 1.
    pub(super) weights: Vec<f64>,
    /// μ_eff.
    pub(super) effective_parents: f64,
    /// c_σ and d_σ.
    pub(super) step_path: f64,
    pub(super) damping: f64,
    /// c_c, c₁ and c_μ.
    pub(super) covariance_path: f64,
    pub(in crate::optimiser) rank_one: f64,
    pub(in crate::optimiser) rank_mu: f64,
    /// E‖N(0, I)‖.
    pub(super) expected_length: f64,
}

impl Rates {
    /// Without `is_active`, the worse half of the samples has no weight.
    pub(super) fn new(n: f64, population: usize, speed_up: f64, is_active: bool) -> Self {
        let middle = libm::log((population + 1) as f64 / 2.0);
        let raw: Vec<f64> = (1..=population).map(|rank| middle - libm::log(rank as f64)).collect();
        let (positive, negative) = raw.split_at(population / 2);
        let sum = |weights: &[f64]| weights.iter().sum::<f64>();
        let effective = |weights: &[f64]| {
            sum(weights) * sum(weights) / weights.iter().map(|weight| weight * weight).sum::<f64>()
        };
        let parents = effective(positive);
        let step_path = (parents + 2.0) / (n + parents + 5.0);
        let rank_one = speed_up * 2.0 / ((n + 1.3) * (n + 1.3) + parents);
        let rank_mu = (speed_up * 2.0 * (parents - 1.75 + 1.0 / parents) / ((n + 2.0) * (n + 2.0) + parents))
            .min(1.0 - rank_one);
        // The last of these keeps the covariance positive definite.
        let negative_total = (1.0 + rank_one / rank_mu)
            .min(1.0 + 2.0 * effective(negative) / (parents + 2.0))
            .min((1.0 - rank_one - rank_mu) / (n * rank_mu));
        let negative_factor = if is_active { -negative_total / sum(negative) } else { 0.0 };
        Self {
            weights: (positive.iter().map(|weight| weight / sum(positive)))
                .chain(negative.iter().map(|weight| weight * negative_factor))
                .collect(),
            effective_parents: parents,
            step_path,
            damping: 1.0 + 2.0 * (((parents - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0) + step_path,
            covariance_path: (4.0 + parents / n) / (n + 4.0 + 2.0 * parents / n),
            rank_one,
            rank_mu,
            expected_length: n.sqrt() * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n)),
        }
    }

    pub(super) fn population(&self) -> usize {
        self.weights.len()
    }
}
