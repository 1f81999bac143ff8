//! SNR in which the objective gives each variable credit for its own part of f.

use serde::{Deserialize, Serialize};

use super::snr::Snr;
use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct SnrLocal(Snr);

impl Strategy for SnrLocal {
    fn new(run: &SearchContext) -> Self {
        Self(Snr::new(run))
    }

    fn iteration_cost(&self) -> u64 {
        self.0.iteration_cost()
    }

    fn prepare(&mut self, run: &SearchContext) {
        self.0.prepare(run);
    }

    fn ask<'s>(&'s self, run: &'s SearchContext) -> Request<'s> {
        match self.0.ask(run) {
            Request::Values(samples) => Request::ValuesAndCredit(samples),
            other => other,
        }
    }

    fn tell(&mut self, run: &mut SearchContext, answer: Response) -> Step {
        run.descend(answer.gradient)
    }

    fn resume(&mut self, run: &SearchContext) {
        self.0.resume(run);
    }
}
