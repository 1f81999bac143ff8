//! The energy and its gradient, from the outputs g.

use std::ops::{Add, AddAssign, Mul, Sub};

use crate::instance::Instance;
use crate::numeric::simd::Lanes;
use crate::param::{Param, Params};

/// `f64` for one sample, or [`Lanes`] for a block of samples.
pub(super) trait Number:
    Copy + Add<Output = Self> + AddAssign + Sub<Output = Self> + Mul<Output = Self> + Mul<f64, Output = Self>
{
    const ZERO: Self;
    const MINUS_ONE: Self;
}

impl Number for f64 {
    const ZERO: Self = 0.0;
    const MINUS_ONE: Self = -1.0;
}

impl Number for Lanes {
    const ZERO: Self = Self::splat(0.0);
    const MINUS_ONE: Self = Self::splat(-1.0);
}

pub(super) struct Scratch<N> {
    /// g[X,i−1] + g[X,i+1]
    beside: Vec<N>,
    /// Σ_X g[X,i] − 1
    stops: Vec<N>,
}

impl<N> Default for Scratch<N> {
    fn default() -> Self {
        Self { beside: Vec::new(), stops: Vec::new() }
    }
}

pub(crate) struct Energy {
    pub(super) cities: usize,
    pub(super) distances: Vec<f64>,
    /// A, B, C and D.
    pub(super) weights: [f64; 4],
}

impl Energy {
    pub(crate) fn new(instance: &Instance, params: &Params) -> Self {
        let all = 0..instance.cities() as u32;
        let factor = instance.factor_to(params.real(Param::Scale));
        Self {
            cities: instance.cities(),
            distances: all
                .clone()
                .flat_map(|a| all.clone().map(move |b| factor * instance.distance(a, b)))
                .collect(),
            weights: [Param::HtA, Param::HtB, Param::HtC, Param::HtD].map(|param| params.real(param)),
        }
    }

    #[inline(always)]
    fn prepare<N: Number>(&self, g: &[N], Scratch { beside, stops }: &mut Scratch<N>) {
        let n = self.cities;
        beside.resize(n * n, N::ZERO);
        stops.clear();
        stops.resize(n, N::MINUS_ONE);
        for (row, beside) in g.chunks_exact(n).zip(beside.chunks_exact_mut(n)) {
            let (mut before, mut here) = (row[(2 * n - 2) % n], row[n - 1]);
            // `beside` is written one stop behind the read, so only the first store has to wrap around.
            let mut stop = n - 1;
            for (next_stop, (&after, sum)) in row.iter().zip(stops.iter_mut()).enumerate() {
                beside[stop] = before + after;
                *sum += after;
                (before, here) = (here, after);
                stop = next_stop;
            }
        }
    }

    #[inline(always)]
    pub(super) fn of<N: Number>(&self, g: &[N], scratch: &mut Scratch<N>) -> N {
        self.prepare(g, scratch);
        let n = self.cities;
        let [a, b, c, d] = self.weights;
        let mut city_errors = N::ZERO;
        let mut stop_errors = N::ZERO;
        let mut slopes = N::ZERO;
        let mut length = N::ZERO;
        for (city, row) in g.chunks_exact(n).enumerate() {
            let mut sum = N::ZERO;
            let mut squares = N::ZERO;
            for &g in row {
                sum += g;
                squares += g * g;
            }
            city_errors += (sum + N::MINUS_ONE) * (sum + N::MINUS_ONE);
            slopes += sum - squares;
            // The tour term is symmetric in the two cities, so each pair is taken once.
            for (other, &distance) in scratch.beside.chunks_exact(n).zip(&self.distances[city * n..][..city])
            {
                let mut adjacency = N::ZERO;
                for (&g, &beside) in row.iter().zip(other) {
                    adjacency += g * beside;
                }
                length += adjacency * distance;
            }
        }
        for &error in &scratch.stops {
            stop_errors += error * error;
        }
        city_errors * (a / 2.0) + stop_errors * (b / 2.0) + slopes * (2.0 * c) + length * d
    }

    /// ∂f/∂x = g′ ∂f/∂g, with g′ = 2g(1 − g).
    pub(super) fn gradient(&self, g: &[f64], out: &mut [f64], scratch: &mut Scratch<f64>) {
        self.prepare(g, scratch);
        let n = self.cities;
        let [a, b, c, d] = self.weights;
        for ((row, out), distances) in
            g.chunks_exact(n).zip(out.chunks_exact_mut(n)).zip(self.distances.chunks_exact(n))
        {
            out.fill(0.0);
            for (beside, distance) in scratch.beside.chunks_exact(n).zip(distances) {
                out.iter_mut().zip(beside).for_each(|(sum, beside)| *sum += distance * beside);
            }
            let city_error = row.iter().sum::<f64>() - 1.0;
            for ((out, g), stop_error) in out.iter_mut().zip(row).zip(&scratch.stops) {
                *out =
                    2.0 * g * (1.0 - g) * (a * city_error + b * stop_error + c * (2.0 - 4.0 * g) + d * *out);
            }
        }
    }
}
