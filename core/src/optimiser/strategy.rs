//! The interface of a method: it asks for values, and is told them.

use std::borrow::Cow;

use super::offsets::{Offsets, Points};
use super::space::Space;
use super::state::State;
use crate::id::Id;
use crate::numeric::random::Stream;
use crate::param::{Param, Params};

/// The view that a method has of its run. Of the state, a method changes only `x` and `slope`.
pub(super) struct SearchContext<'a> {
    pub(super) params: Cow<'a, Params>,
    pub(super) instance: Option<Id>,
    pub(super) seed: u64,
    pub(super) space: Space,
    /// The number of iterations that the budget allows, if each costs as much as the first.
    pub(super) planned_iterations: usize,
    pub(super) max_evaluations: u64,
    pub(super) state: State,
}

impl SearchContext<'_> {
    pub(super) fn stream(&self, purpose: &str) -> Stream {
        Stream::new(purpose, self.instance, self.seed)
    }

    /// Moves the iterate against `gradient`, by the width that the schedule gives this iteration.
    pub(super) fn descend(&mut self, gradient: &mut [f64]) -> Step {
        let mu_max = self.params.real(Param::MuMax);
        let mu = match self.params.number(Param::MuMinRatio) {
            Some(ratio) if self.planned_iterations > 1 => {
                let share = self.state.iterations as f64 / (self.planned_iterations - 1) as f64;
                mu_max * ((1.0 - share) + ratio * share)
            }
            _ => mu_max,
        };
        self.space.descend(&mut self.state.x, gradient, mu);
        Step::Moved { mu: Some(mu), restarts: false }
    }
}

/// The points `centre` + ξʲ.
#[derive(Clone, Copy)]
pub(super) struct Samples<'s> {
    pub(super) centre: &'s [f64],
    pub(super) offsets: &'s Offsets,
}

impl<'s> From<&'s Points> for Samples<'s> {
    fn from(points: &'s Points) -> Self {
        Self { centre: &points.origin, offsets: &points.offsets }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Request<'s> {
    Value(&'s [f64]),
    Values(Samples<'s>),
    /// A request for the values, and for the gradient that the objective estimates from their parts.
    ValuesAndCredit(Samples<'s>),
    /// A request for the exact (sub)gradient, which does not count as an evaluation.
    Gradient(&'s [f64]),
}

impl Request<'_> {
    pub(super) fn evaluations(self) -> usize {
        match self {
            Self::Value(_) => 1,
            Self::Values(samples) | Self::ValuesAndCredit(samples) => samples.offsets.samples(),
            Self::Gradient(_) => 0,
        }
    }

    pub(super) fn point(self, sample: usize, out: &mut [f64]) {
        match self {
            Self::Value(x) | Self::Gradient(x) => out.copy_from_slice(x),
            Self::Values(Samples { centre, offsets })
            | Self::ValuesAndCredit(Samples { centre, offsets }) => {
                for (variable, (out, centre)) in out.iter_mut().zip(centre).enumerate() {
                    *out = centre + offsets.sequence(variable)[sample];
                }
            }
        }
    }
}

/// The answer to a request. A method may overwrite both slices.
pub(super) struct Response<'v> {
    pub(super) values: &'v mut [f64],
    /// The gradient, which is as long as x. It is filled in only if the request asked for it.
    pub(super) gradient: &'v mut [f64],
}

/// The step that a method tells the driver to take after an answer.
#[derive(Clone, Copy)]
pub(super) enum Step {
    /// The iteration needs more values.
    Continue,
    /// The method has moved `x`. The driver evaluates it, which ends the iteration.
    Moved {
        mu: Option<f64>,
        /// Whether the method starts afresh after this iterate.
        restarts: bool,
    },
    /// The iteration ends, and its iterate is the best point so far.
    AtBest,
    /// The run is over.
    Finished,
}

/// A method. All its state, random streams included, is in `self`, and is saved through serde.
pub(super) trait Strategy {
    fn new(run: &SearchContext) -> Self;

    /// Returns the most evaluations that the next iteration can take, including that of a moved iterate.
    fn iteration_cost(&self) -> u64;

    /// Prepares the next request. This is called once before each request.
    fn prepare(&mut self, _run: &SearchContext) {}

    fn ask<'s>(&'s self, run: &'s SearchContext) -> Request<'s>;

    fn tell(&mut self, run: &mut SearchContext, answer: Response) -> Step;

    /// Rebuilds the fields that serde skips.
    fn resume(&mut self, _run: &SearchContext) {}
}
