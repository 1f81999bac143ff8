//! The deterministic algorithm: steps along δ = −∇f.

use serde::{Deserialize, Serialize};

use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct Da;

impl Strategy for Da {
    fn new(_: &SearchContext) -> Self {
        Self
    }

    fn iteration_cost(&self) -> u64 {
        1
    }

    fn ask<'s>(&'s self, run: &'s SearchContext) -> Request<'s> {
        Request::Gradient(&run.state.x)
    }

    fn tell(&mut self, run: &mut SearchContext, answer: Response) -> Step {
        answer
            .gradient
            .iter_mut()
            .enumerate()
            .for_each(|(variable, slope)| *slope *= run.space.scale(variable));
        run.descend(answer.gradient)
    }
}
