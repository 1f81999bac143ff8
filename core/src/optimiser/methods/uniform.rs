//! N × M independent points, spread evenly over the box.

use serde::{Deserialize, Serialize};

use crate::numeric::random::Stream;
use crate::optimiser::offsets::Points;
use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};
use crate::param::Param;

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct Uniform {
    stream: Stream,
    /// Where in the stream the points of the open request begin.
    position: u128,
    samples: usize,
    #[serde(skip)]
    points: Points,
}

impl Strategy for Uniform {
    fn new(run: &SearchContext) -> Self {
        let samples = run.params.count(Param::Samples);
        Self { stream: run.stream("noise"), position: 0, samples, points: Points::default() }
    }

    fn iteration_cost(&self) -> u64 {
        self.samples as u64
    }

    fn prepare(&mut self, run: &SearchContext) {
        self.position = self.stream.position();
        let variables = run.state.x.len();
        let shares: Vec<_> = (0..variables * self.samples).map(|_| self.stream.uniform()).collect();
        self.points.set(variables, self.samples, |variable, sample| {
            let (lower, upper) = (run.space.lower[variable], run.space.upper[variable]);
            (lower + shares[sample * variables + variable] * (upper - lower)).min(upper)
        });
    }

    fn ask<'s>(&'s self, _: &'s SearchContext) -> Request<'s> {
        Request::Values((&self.points).into())
    }

    fn tell(&mut self, _: &mut SearchContext, _: Response) -> Step {
        Step::AtBest
    }

    fn resume(&mut self, run: &SearchContext) {
        // Before the first batch, the stream must stay where it is.
        if self.stream.position() > self.position {
            self.stream.seek(self.position);
            self.prepare(run);
        }
    }
}
