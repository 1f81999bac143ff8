//! CMA-ES with a diagonal covariance (Ros and Hansen, 2008), linear in time and memory.

use serde::{Deserialize, Serialize};

use super::evolution::{Covariance, Evolution, Rates};

pub(super) type SepCmaEs = Evolution<DiagonalCovariance>;

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct DiagonalCovariance {
    deviations: Vec<f64>,
}

impl Covariance for DiagonalCovariance {
    const IS_ACTIVE: bool = false;

    fn identity(n: usize) -> Self {
        Self { deviations: vec![1.0; n] }
    }

    /// It has n entries to learn, not n².
    fn speed_up(n: f64) -> f64 {
        (n + 2.0) / 3.0
    }

    fn lengths(&self) -> &[f64] {
        &self.deviations
    }

    fn variance(&self, variable: usize) -> f64 {
        self.deviations[variable] * self.deviations[variable]
    }

    fn rotate(&self, vector: &[f64], out: &mut [f64]) {
        out.copy_from_slice(vector);
    }

    fn update(&mut self, _: &Rates, decay: f64, terms: &[(f64, &[f64])]) -> bool {
        let variances = &mut self.deviations;
        variances.iter_mut().for_each(|deviation| *deviation = decay * (*deviation * *deviation));
        for &(weight, vector) in terms {
            variances
                .iter_mut()
                .zip(vector)
                .for_each(|(variance, component)| *variance += weight * component * component);
        }
        variances.iter_mut().for_each(|variance| *variance = variance.sqrt());
        self.deviations.iter().all(|deviation| deviation.is_normal())
    }
}
