//! Stochastic noise reaction: steps along δ = −Σⱼ f(x + ξʲ) ξʲ.

use serde::{Deserialize, Serialize};

use crate::optimiser::sampler::Sampler;
use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct Snr(Sampler);

impl Strategy for Snr {
    fn new(run: &SearchContext) -> Self {
        Self(Sampler::new(run))
    }

    fn iteration_cost(&self) -> u64 {
        self.0.samples() as u64 + 1
    }

    fn prepare(&mut self, run: &SearchContext) {
        self.0.prepare(run, &run.state.x);
    }

    fn ask<'s>(&'s self, run: &'s SearchContext) -> Request<'s> {
        self.0.ask(run, &run.state.x)
    }

    fn tell(&mut self, run: &mut SearchContext, answer: Response) -> Step {
        self.0.estimate(run, answer.values, answer.gradient);
        run.descend(answer.gradient)
    }

    fn resume(&mut self, run: &SearchContext) {
        self.0.resume(run, &run.state.x);
    }
}
