//! The interface of a method: it asks for values, and is told them.

use std::borrow::Cow;

use super::offsets::{Offsets, Points};
use super::space::Space;
use super::state::State;
use crate::id::Id;
use crate::numeric::random::Stream;
use crate::param::{Param, Params};

/// What a method knows of its run. Of the state it changes only `x` and `slope`.
pub(super) struct SearchContext<'a> {
    pub(super) params: Cow<'a, Params>,
    pub(super) instance: Option<Id>,
    pub(super) seed: u64,
    pub(super) space: Space,
    /// The iterations that the budget allows, at the cost of the first.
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
    /// The values, and the gradient that the objective estimates from their parts.
    ValuesAndCredit(Samples<'s>),
    /// The exact (sub)gradient, which counts as no evaluation.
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

/// A method may overwrite both.
pub(super) struct Answer<'v> {
    pub(super) values: &'v mut [f64],
    /// As long as x, and filled if it was asked for.
    pub(super) gradient: &'v mut [f64],
}

/// What follows an answer.
#[derive(Clone, Copy)]
pub(super) enum Step {
    /// The iteration needs more values.
    Continue,
    /// The method has moved `x`. The driver evaluates it, which ends the iteration.
    Moved {
        mu: Option<f64>,
        /// The method starts afresh after this iterate.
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

    /// The most evaluations that the next iteration takes, that of a moved iterate included.
    fn iteration_cost(&self) -> u64;

    /// Makes the next request. It is called once before each.
    fn prepare(&mut self, _run: &SearchContext) {}

    fn ask<'s>(&'s self, run: &'s SearchContext) -> Request<'s>;

    fn tell(&mut self, run: &mut SearchContext, answer: Answer) -> Step;

    /// Rebuilds the fields that serde skips.
    fn resume(&mut self, _run: &SearchContext) {}
}
