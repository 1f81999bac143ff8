//! Random streams that stay the same across releases of `rand` and across C libraries.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Open01};
use serde::{Deserialize, Serialize};

use super::elementary::{ln, sin_cos_turns};
use super::simd::vectorised;
use crate::id::{Digest, Id};

#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "Saved", from = "Saved")]
pub(crate) struct Stream(ChaCha8Rng);

/// The key and the position.
type Saved = ([u8; 32], u128);

impl From<Stream> for Saved {
    fn from(stream: Stream) -> Self {
        (stream.0.get_seed(), stream.position())
    }
}

impl From<Saved> for Stream {
    fn from((key, position): Saved) -> Self {
        let mut stream = Self(ChaCha8Rng::from_seed(key));
        stream.seek(position);
        stream
    }
}

impl Stream {
    /// Each purpose has its own stream, so that methods which draw different amounts of noise still
    /// get the same starting point.
    pub(crate) fn new(purpose: &str, instance: Option<Id>, seed: u64) -> Self {
        Self(ChaCha8Rng::from_seed(Digest::new(purpose).maybe_id(instance).integer(seed).key()))
    }

    pub(crate) fn position(&self) -> u128 {
        self.0.get_word_pos()
    }

    pub(crate) fn seek(&mut self, position: u128) {
        self.0.set_word_pos(position);
    }

    /// Uniform in (0, 1).
    pub(crate) fn uniform(&mut self) -> f64 {
        Open01.sample(&mut self.0)
    }

    /// Uniform in `0..bound`.
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.0.next_u64()) * bound as u128) >> 64) as usize
    }

    pub(crate) fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }

    /// Fills `out` from N(0, deviation²) by Box-Muller. The first half gets the cosine of each
    /// pair, and the second half the sine.
    pub(crate) fn fill_normal(&mut self, out: &mut [f64], deviation: f64) {
        let (pairs, odd_one) = out.split_at_mut(out.len() & !1);
        pairs.fill_with(|| self.uniform());
        let (radii, angles) = pairs.split_at_mut(pairs.len() / 2);
        vectorised(
            #[inline(always)]
            || {
                for (radius, angle) in radii.iter_mut().zip(angles) {
                    (*radius, *angle) = box_muller(*radius, *angle, deviation);
                }
            },
        );
        if let [last] = odd_one {
            *last = box_muller(self.uniform(), self.uniform(), deviation).0;
        }
    }

    #[cfg(test)]
    pub(crate) fn for_test(seed: u64) -> Self {
        Self::new("test", None, seed)
    }

    pub(crate) fn normals(&mut self, count: usize, deviation: f64) -> Vec<f64> {
        let mut values = vec![0.0; count];
        self.fill_normal(&mut values, deviation);
        values
    }
}

#[inline(always)]
fn box_muller(u: f64, v: f64, deviation: f64) -> (f64, f64) {
    let radius = deviation * (-2.0 * ln(u)).sqrt();
    let (sin, cos) = sin_cos_turns(v - 0.5);
    (radius * cos, radius * sin)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normals_have_the_moments_of_a_gaussian() {
        let values = Stream::for_test(1).normals(400_001, 2.0);
        let moment = |k| values.iter().map(|v| v.powi(k)).sum::<f64>() / values.len() as f64;
        assert!(moment(1).abs() < 0.015);
        assert!((moment(2) - 4.0).abs() < 0.04);
        assert!((moment(4) - 48.0).abs() < 1.2);
    }

    #[test]
    fn every_permutation_is_about_as_likely() {
        let mut stream = Stream::for_test(2);
        let mut counts = std::collections::HashMap::new();
        for _ in 0..6000 {
            let mut items = [0, 1, 2];
            stream.shuffle(&mut items);
            *counts.entry(items).or_insert(0) += 1;
        }
        assert_eq!(counts.len(), 6);
        assert!(counts.values().all(|count| (880..1120).contains(count)));
    }
}
