//! Noisy points around a centre, and the gradient that their values suggest.

use serde::{Deserialize, Serialize};

use super::Noise;
use super::offsets::Points;
use super::space::{PROBE_INTERVAL, Space};
use super::strategy::{Request, Samples, SearchContext};
use crate::numeric::simd::dot;
use crate::param::Param;

#[derive(Serialize, Deserialize)]
pub(super) struct Sampler {
    noise: Noise,
    /// Whether the mean is subtracted from the values of f before they weight the noise.
    centres_values: bool,
    /// Whether each variable presses against a bound. Such a variable gets no noise between probes, because a
    /// steep slope in it would drown the effect of all the other variables.
    held: Vec<bool>,
    /// The samples as explicit points. They are used only if samples are scaled or clamped.
    #[serde(skip)]
    points: Points,
}

impl Sampler {
    pub(super) fn new(run: &SearchContext) -> Self {
        let variables = run.state.x.len();
        Self {
            noise: Noise::new(&run.params, variables, run.stream("noise")),
            // Clamped noise does not average to zero, so without centring the level of f would look like a
            // slope.
            centres_values: run.params.is_on(Param::CenterNoise) || run.space.clamps_all,
            held: if run.space.clamps_all { vec![false; variables] } else { Vec::new() },
            points: Points::default(),
        }
    }

    pub(super) fn samples(&self) -> usize {
        self.noise.offsets.samples()
    }

    pub(super) fn prepare(&mut self, run: &SearchContext, centre: &[f64]) {
        self.noise.advance();
        self.build_points(run, centre);
    }

    pub(super) fn resume(&mut self, run: &SearchContext, centre: &[f64]) {
        if self.noise.redraw() {
            self.build_points(run, centre);
        }
    }

    /// Returns whether this iteration is a probe, in which the held variables get noise too.
    fn is_probe(&self, run: &SearchContext) -> bool {
        run.state.iterations.is_multiple_of(PROBE_INTERVAL) || self.held.iter().all(|&is_held| is_held)
    }

    fn build_points(&mut self, run: &SearchContext, centre: &[f64]) {
        if run.space.is_plain() {
            return;
        }
        let silenced = if self.is_probe(run) { &[][..] } else { &self.held };
        let noise = &self.noise.offsets;
        self.points.set(centre.len(), noise.samples(), |variable, sample| match silenced.get(variable) {
            Some(true) => centre[variable],
            _ => run.space.displace(variable, centre[variable], noise.sequence(variable)[sample]),
        });
    }

    pub(super) fn batch<'s>(&'s self, run: &SearchContext, centre: &'s [f64]) -> Samples<'s> {
        if run.space.is_plain() {
            Samples { centre, offsets: &self.noise.offsets }
        } else {
            (&self.points).into()
        }
    }

    pub(super) fn ask<'s>(&'s self, run: &SearchContext, centre: &'s [f64]) -> Request<'s> {
        Request::Values(self.batch(run, centre))
    }

    /// Returns how far each sample lies from `x` in one variable, in units of that variable's scale.
    pub(super) fn displacements(
        &self,
        space: &Space,
        variable: usize,
        x: f64,
    ) -> impl Iterator<Item = f64> + Clone {
        let scale = space.scale(variable);
        self.points
            .offsets
            .sequence(variable)
            .iter()
            .map(move |point| if scale > 0.0 { (point - x) / scale } else { 0.0 })
    }

    /// Writes Σⱼ f(x + ξʲ) ξʲ for as many variables as `gradient` has room for.
    pub(super) fn correlate(&self, run: &SearchContext, values: &mut [f64], gradient: &mut [f64]) {
        weigh(values, self.centres_values);
        self.sum(run, values, gradient);
    }

    fn sum(&self, run: &SearchContext, weights: &[f64], gradient: &mut [f64]) {
        if run.space.is_plain() {
            return self.noise.offsets.correlate(weights, gradient);
        }
        for (variable, slope) in gradient.iter_mut().enumerate() {
            let displacements = self.displacements(&run.space, variable, run.state.x[variable]);
            *slope = displacements.zip(weights).map(|(displacement, weight)| displacement * weight).sum();
        }
    }

    /// Writes an estimate of the direction of steepest ascent, without the variables that a bound blocks.
    pub(super) fn estimate(&mut self, run: &SearchContext, values: &mut [f64], gradient: &mut [f64]) {
        self.correlate(run, values, gradient);
        if !run.space.clamps_all {
            return;
        }
        let x = &run.state.x;
        let is_blocked =
            |gradient: &[f64], variable: usize| run.space.blocks(variable, x[variable], gradient[variable]);
        let mut blocked: Vec<_> = (0..x.len())
            .filter(|&variable| gradient[variable] != 0.0 && is_blocked(gradient, variable))
            .collect();
        blocked.sort_by(|&a, &b| gradient[b].abs().total_cmp(&gradient[a].abs()));
        // The effect of each blocked variable is fitted and subtracted from the values. Each fit uses up one
        // degree of freedom, so only the steepest variables are fitted.
        blocked.truncate(values.len() / 4);
        for &variable in &blocked {
            let mut displacements: Vec<f64> = self.displacements(&run.space, variable, x[variable]).collect();
            centre(&mut displacements);
            let slope = dot(values, &displacements) / dot(&displacements, &displacements);
            if slope.is_finite() {
                values
                    .iter_mut()
                    .zip(&displacements)
                    .for_each(|(value, displacement)| *value -= slope * displacement);
            }
        }
        if !blocked.is_empty() {
            self.sum(run, values, gradient);
            blocked.iter().for_each(|&variable| gradient[variable] = 0.0);
        }
        self.held
            .iter_mut()
            .enumerate()
            .for_each(|(variable, is_held)| *is_held = is_blocked(gradient, variable));
    }
}

/// Turns values of f into the weights of their noise. A value that is not finite counts as the worst finite
/// value, which steers the search away from its point.
fn weigh(values: &mut [f64], is_centred: bool) {
    let worst = values.iter().copied().filter(|value| value.is_finite()).reduce(f64::max).unwrap_or(0.0);
    values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = worst);
    if is_centred {
        centre(values);
    }
}

/// Subtracts the mean from `values`. The first value is subtracted beforehand, so that equal values become
/// exactly zero, which subtracting their rounded mean would not ensure.
#[inline(always)]
pub(crate) fn centre(values: &mut [f64]) {
    let first = values[0];
    let mean = values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value = (*value - first) - mean);
}
