//! The box and the scale of each variable.

use crate::numeric::greater;
use crate::numeric::simd::dot;
use crate::param::{Param, Params};

/// The number of iterations between probes, in which a variable that is held at its bound is tried again.
pub(super) const PROBE_INTERVAL: usize = 5;

pub(super) struct Space {
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
    /// The unit of each variable's noise and step.
    scales: Option<Vec<f64>>,
    /// Whether every sample is clamped to the box, and not only the iterate.
    pub(super) clamps_all: bool,
}

impl Space {
    pub(super) fn new(params: &Params, variables: usize) -> Self {
        let (lower, upper) = params.bounds(variables);
        Self {
            lower,
            upper,
            scales: params.step_scales(variables),
            clamps_all: params.is(Param::Clamp, "all"),
        }
    }

    /// Returns whether a sample is simply its centre plus its noise, with no scaling or clamping.
    pub(super) fn is_plain(&self) -> bool {
        !self.clamps_all && self.scales.is_none()
    }

    pub(super) fn scale(&self, variable: usize) -> f64 {
        self.scales.as_ref().map_or(1.0, |scales| scales[variable])
    }

    pub(super) fn is_fixed(&self, variable: usize) -> bool {
        self.lower[variable] == self.upper[variable]
    }

    pub(super) fn is_at_bound(&self, variable: usize, x: f64) -> bool {
        self.clamps_all && (x <= self.lower[variable] || x >= self.upper[variable])
    }

    /// Returns whether `clamps_all` is set and a step down this `slope` would leave the box at once.
    pub(super) fn blocks(&self, variable: usize, x: f64, slope: f64) -> bool {
        self.clamps_all
            && (x <= self.lower[variable] && slope >= 0.0 || x >= self.upper[variable] && slope <= 0.0)
    }

    /// Returns one coordinate of a sample: `centre` plus the scaled `noise`, clamped if `clamps_all` is set.
    pub(super) fn displace(&self, variable: usize, centre: f64, noise: f64) -> f64 {
        let x = centre + noise * self.scale(variable);
        if self.clamps_all { x.max(self.lower[variable]).min(self.upper[variable]) } else { x }
    }

    pub(super) fn clamp(&self, x: &mut [f64]) {
        for ((x, &lower), &upper) in x.iter_mut().zip(&self.lower).zip(&self.upper) {
            *x = x.max(lower).min(upper);
        }
    }

    /// Takes the step x ← x − μ g / ‖g‖ and clamps x to the box. `gradient` and `mu` are in the scaled
    /// variables.
    pub(super) fn descend(&self, x: &mut [f64], gradient: &mut [f64], mu: f64) {
        if self.clamps_all {
            for (variable, slope) in gradient.iter_mut().enumerate() {
                if self.blocks(variable, x[variable], *slope) {
                    *slope = 0.0;
                }
            }
        }
        // Scaling by the largest component keeps the squares from overflowing or vanishing.
        let largest = gradient.iter().fold(0.0, |largest, slope| greater(largest, slope.abs()));
        if largest > 0.0 && gradient.iter().all(|slope| slope.is_finite()) {
            gradient.iter_mut().for_each(|slope| *slope /= largest);
            let stride = mu / dot(gradient, gradient).sqrt();
            for (slope, scale) in gradient.iter_mut().zip(self.scales.iter().flatten()) {
                *slope *= scale;
            }
            x.iter_mut().zip(gradient).for_each(|(x, slope)| *x -= stride * *slope);
        }
        self.clamp(x);
    }
}
