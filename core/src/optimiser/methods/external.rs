//! A user's own optimiser, as the driver sees it. Each point is an iteration, so that nothing depends
//! on how many of them arrive at a time.

use serde::{Deserialize, Serialize};

use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct External {
    pub(in crate::optimiser) point: Vec<f64>,
}

impl Strategy for External {
    fn new(run: &SearchContext) -> Self {
        Self { point: run.state.x.clone() }
    }

    fn iteration_cost(&self) -> u64 {
        1
    }

    fn ask<'s>(&'s self, _: &'s SearchContext) -> Request<'s> {
        Request::Value(&self.point)
    }

    fn tell(&mut self, _: &mut SearchContext, _: Response) -> Step {
        Step::AtBest
    }
}
