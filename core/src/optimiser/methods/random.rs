//! N × M independent points from N(0, σ²).

use serde::{Deserialize, Serialize};

use crate::optimiser::sampler::Sampler;
use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct Random {
    sampler: Sampler,
    centre: Vec<f64>,
}

impl Strategy for Random {
    fn new(run: &SearchContext) -> Self {
        // Around an origin outside the box, every point would be clamped to the same corner.
        let centre = |(&lower, &upper): (&f64, &f64)| match lower.midpoint(upper) {
            _ if !run.space.clamps_all || (lower..=upper).contains(&0.0) => 0.0,
            middle if middle.is_finite() => middle,
            _ => 0.0_f64.clamp(lower, upper),
        };
        Self {
            sampler: Sampler::new(run),
            centre: run.space.lower.iter().zip(&run.space.upper).map(centre).collect(),
        }
    }

    fn iteration_cost(&self) -> u64 {
        self.sampler.samples() as u64
    }

    fn prepare(&mut self, run: &SearchContext) {
        self.sampler.prepare(run, &self.centre);
    }

    fn ask<'s>(&'s self, run: &'s SearchContext) -> Request<'s> {
        self.sampler.ask(run, &self.centre)
    }

    fn tell(&mut self, _: &mut SearchContext, _: Response) -> Step {
        Step::AtBest
    }

    fn resume(&mut self, run: &SearchContext) {
        self.sampler.resume(run, &self.centre);
    }
}
