//! N × M trials of x + N(0, σ²), each kept if better.

use serde::{Deserialize, Serialize};

use crate::numeric::random::Stream;
use crate::optimiser::space::PROBE_INTERVAL;
use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};
use crate::param::Param;

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct RandomLocal {
    stream: Stream,
    sigma: f64,
    trials_per_iteration: usize,
    trials: usize,
    trial: Vec<f64>,
}

impl Strategy for RandomLocal {
    fn new(run: &SearchContext) -> Self {
        Self {
            stream: run.stream("noise"),
            sigma: run.params.real(Param::Sigma),
            trials_per_iteration: run.params.count(Param::Samples),
            trials: 0,
            trial: vec![0.0; run.state.x.len()],
        }
    }

    fn iteration_cost(&self) -> u64 {
        self.trials_per_iteration as u64
    }

    fn prepare(&mut self, run: &SearchContext) {
        let space = &run.space;
        let best = &run.state.x_best;
        self.stream.fill_normal(&mut self.trial, self.sigma);
        if space.is_plain() {
            return self.trial.iter_mut().zip(best).for_each(|(trial, x)| *trial += x);
        }
        // A variable on its bound is likely to be pressed there, and would spoil most trials.
        let is_probe = self.trials.is_multiple_of(PROBE_INTERVAL)
            || best.iter().enumerate().all(|(variable, &x)| space.is_at_bound(variable, x));
        for (variable, (trial, &x)) in self.trial.iter_mut().zip(best).enumerate() {
            *trial = if space.is_at_bound(variable, x) && !is_probe {
                x
            } else {
                space.displace(variable, x, *trial)
            };
        }
    }

    fn ask<'s>(&'s self, _: &'s SearchContext) -> Request<'s> {
        Request::Value(&self.trial)
    }

    fn tell(&mut self, _: &mut SearchContext, _: Response) -> Step {
        self.trials += 1;
        if self.trials.is_multiple_of(self.trials_per_iteration) { Step::AtBest } else { Step::Continue }
    }
}
