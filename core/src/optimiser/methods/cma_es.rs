//! CMA-ES with a full covariance matrix and active updates, as in Hansen's tutorial (2016).

use nalgebra::{DMatrix, SymmetricEigen};
use serde::{Deserialize, Serialize};

use super::evolution::{Covariance, Evolution, Rates};
use crate::numeric::simd::{dot, vectorised};

pub(super) type CmaEs = Evolution<FullCovariance>;

/// C = B D² Bᵀ. B and D are brought up to date only every so many generations.
#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct FullCovariance {
    /// By rows. Only the lower triangle is kept.
    matrix: Vec<f64>,
    /// B, by rows.
    axes: Vec<f64>,
    /// D.
    lengths: Vec<f64>,
    /// The learning rates, summed since the last decomposition.
    change: f64,
}

impl FullCovariance {
    fn decompose(&mut self) -> Option<()> {
        let n = self.lengths.len();
        self.matrix.iter().all(|entry| entry.is_finite()).then_some(())?;
        // The algorithm is scalar and reads the lower triangle, so its bits depend on no CPU.
        let matrix = DMatrix::from_row_slice(n, n, &self.matrix);
        let SymmetricEigen { eigenvectors, eigenvalues } =
            SymmetricEigen::try_new(matrix, f64::EPSILON, 100 * n)?;
        eigenvalues.iter().all(|&value| value > 0.0).then_some(())?;
        self.lengths.iter_mut().zip(eigenvalues.iter()).for_each(|(length, value)| *length = value.sqrt());
        self.axes.iter_mut().enumerate().for_each(|(at, entry)| *entry = eigenvectors[(at / n, at % n)]);
        Some(())
    }
}

impl Covariance for FullCovariance {
    const IS_ACTIVE: bool = true;

    fn identity(n: usize) -> Self {
        let identity: Vec<f64> = (0..n * n).map(|at| f64::from(at / n == at % n)).collect();
        Self { matrix: identity.clone(), axes: identity, lengths: vec![1.0; n], change: 0.0 }
    }

    fn speed_up(_: f64) -> f64 {
        1.0
    }

    fn lengths(&self) -> &[f64] {
        &self.lengths
    }

    fn variance(&self, variable: usize) -> f64 {
        self.matrix[variable * (self.lengths.len() + 1)]
    }

    fn rotate(&self, vector: &[f64], out: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                out.iter_mut()
                    .zip(self.axes.chunks_exact(vector.len()))
                    .for_each(|(out, row)| *out = dot(row, vector))
            },
        );
    }

    fn update(&mut self, rates: &Rates, decay: f64, terms: &[(f64, &[f64])]) -> bool {
        let n = self.lengths.len();
        vectorised(
            #[inline(always)]
            || {
                for (variable, row) in self.matrix.chunks_exact_mut(n).enumerate() {
                    let row = &mut row[..=variable];
                    row.iter_mut().for_each(|entry| *entry *= decay);
                    for &(weight, vector) in terms {
                        let factor = weight * vector[variable];
                        row.iter_mut()
                            .zip(vector)
                            .for_each(|(entry, component)| *entry += factor * component);
                    }
                }
            },
        );
        // This keeps the cost of a generation at O(n²), and C close to what was last decomposed.
        self.change += rates.rank_one + rates.rank_mu;
        if self.change * (n as f64) < 0.5 {
            return true;
        }
        self.change = 0.0;
        self.decompose().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::Stream;

    #[test]
    fn the_decomposition_holds_for_ill_conditioned_and_nearly_diagonal_matrices() {
        for seed in 0..600 {
            let n = 1 + seed % 12;
            let mut stream = Stream::for_test(seed as u64);
            let mut covariance = FullCovariance::identity(n);
            // The identity plus terms of very different sizes.
            for term in 0..=seed % 5 {
                let vector =
                    stream.normals(n, libm::pow(10.0, (seed / 12 % 12) as f64 - 7.0 + term as f64 / 4.0));
                (0..n * n).for_each(|at| covariance.matrix[at] += vector[at / n] * vector[at % n]);
            }
            covariance.decompose().unwrap();
            let FullCovariance { matrix, axes, lengths, .. } = &covariance;
            let largest = matrix.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
            for (at, entry) in matrix.iter().enumerate() {
                let rebuilt: f64 = (0..n)
                    .map(|axis| axes[at / n * n + axis] * lengths[axis].powi(2) * axes[at % n * n + axis])
                    .sum();
                assert!((rebuilt - entry).abs() < 1e-13 * largest, "seed {seed}: {rebuilt} is not {entry}");
            }
        }
    }
}
