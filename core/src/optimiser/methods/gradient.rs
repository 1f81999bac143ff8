//! One estimate at the start: the first component of Σⱼ f(x + ξʲ) ξʲ / (M σ²).

use serde::{Deserialize, Serialize};

use crate::numeric::simd::dot;
use crate::optimiser::sampler::{Sampler, centre};
use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};
use crate::param::Param;

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct Gradient(Sampler);

impl Strategy for Gradient {
    fn new(run: &SearchContext) -> Self {
        Self(Sampler::new(run))
    }

    fn iteration_cost(&self) -> u64 {
        self.0.samples() as u64
    }

    fn prepare(&mut self, run: &SearchContext) {
        self.0.prepare(run, &run.state.x);
    }

    fn ask<'s>(&'s self, run: &'s SearchContext) -> Request<'s> {
        self.0.ask(run, &run.state.x)
    }

    fn tell(&mut self, run: &mut SearchContext, answer: Response) -> Step {
        if answer.values.iter().any(|value| value.is_finite()) {
            let mut sum = [0.0];
            self.0.correlate(run, answer.values, &mut sum);
            let sigma = run.params.real(Param::Sigma);
            let mut squares = answer.values.len() as f64 * sigma * sigma;
            // Clamped noise varies less than σ.
            if run.space.clamps_all {
                let mut displacements: Vec<f64> =
                    self.0.displacements(&run.space, 0, run.state.x[0]).collect();
                centre(&mut displacements);
                squares = dot(&displacements, &displacements);
            }
            run.state.slope = Some(sum[0] / squares / run.space.scale(0));
        }
        Step::Finished
    }

    fn resume(&mut self, run: &SearchContext) {
        self.0.resume(run, &run.state.x);
    }
}
