//! The driver of every method. It owns the budget, the best point, the trace and the stopping rules.

use std::borrow::Cow;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::checkpoint::{Checkpoint, CheckpointError, Header};
use super::methods::AnyStrategy;
use super::space::Space;
use super::state::{State, Stop, TracePoint};
use super::strategy::{Request, Response, SearchContext, Step, Strategy};
use super::{Failure, Problem, Progress, Proposer};
use crate::id::Id;
use crate::numeric::random::Stream;
use crate::param::{Method, Param, Params};

/// The value of f above which a value counts as infinite, since sums of such values would overflow. Programs
/// mark forbidden points with the largest double or a value near it.
const PENALTY: f64 = 1e300;

/// The stage of a search, which decides what its open request is.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Phase {
    /// The search asks for the value at the starting point.
    Start,
    /// The method asks for the values that it needs.
    Method,
    /// The search asks for the value at the iterate to which the method has just moved.
    Iterate { mu: Option<f64>, restarts: bool },
    /// The run has ended, and its last iterate is evaluated afresh: `done` times so far, with this `mean`.
    Remeasure { done: u64, mean: f64 },
}

pub(crate) struct Search<'a> {
    run: SearchContext<'a>,
    strategy: AnyStrategy,
    phase: Phase,
    max_iterations: usize,
    target: f64,
    is_traced: bool,
    remeasurements: u64,
}

/// The part of a checkpoint that belongs to whatever evaluates f.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Evaluation<Memory = Vec<u32>> {
    /// The samples of the open request that already have a value, as pairs of index and value.
    pub(super) values: Vec<(u32, f64)>,
    /// The evaluator's memory of the whole run. The checkpoint format stores it as a list of 32-bit words.
    pub(super) memory: Memory,
}

/// A callback that sees an iterate and returns the reason to end the run there, if any. The flag is true
/// while the objective has not accepted any iterate.
pub(super) type Judge<'j> = &'j mut dyn FnMut(&Progress, bool) -> Option<Stop>;

impl<'a> Search<'a> {
    /// Creates a search, whose first request is for the value at the starting point.
    pub(crate) fn new(params: Cow<'a, Params>, variables: usize, instance: Option<Id>, seed: u64) -> Self {
        let space = Space::new(&params, variables);
        let mut x = params.start(variables);
        let deviation = params.real(Param::StartNoise);
        if deviation > 0.0 {
            let noise = Stream::new("start", instance, seed).normals(variables, deviation);
            x.iter_mut()
                .zip(noise)
                .enumerate()
                .for_each(|(variable, (x, noise))| *x += noise * space.scale(variable));
        }
        if space.clamps_all || params.method() == Method::External {
            space.clamp(&mut x);
        }
        let max_iterations = params.number(Param::MaxIterations).map_or(usize::MAX, |count| count as usize);
        let max_evaluations = params.number(Param::MaxEvaluations).map_or(u64::MAX, |count| count as u64);
        let target = params.number(Param::FTarget).unwrap_or(f64::NEG_INFINITY);
        let is_traced = params.flag(Param::Trace);
        let remeasurements = params.number(Param::Remeasure).unwrap_or(0.0) as u64;
        let mut run = SearchContext {
            params,
            instance,
            seed,
            space,
            planned_iterations: 0,
            max_evaluations,
            state: State::at(x),
        };
        let strategy = AnyStrategy::new(&run);
        run.planned_iterations =
            max_iterations.min(((max_evaluations - 1) / strategy.iteration_cost()) as usize);
        Self { run, strategy, phase: Phase::Start, max_iterations, target, is_traced, remeasurements }
    }

    pub(crate) fn state(&self) -> &State {
        &self.run.state
    }

    pub(super) fn method(&self) -> Method {
        self.run.params.method()
    }

    pub(crate) fn into_state(self) -> State {
        self.run.state
    }

    pub(super) fn count_failed_evaluations(&mut self, count: u64) {
        self.run.state.failed_evaluations = count;
    }

    /// Starts a user's optimiser. The value at the start counts against the budget only if the optimiser
    /// proposes that point.
    pub(super) fn begin_with(&mut self, proposer: &mut dyn Proposer, f_initial: f64) -> Result<(), Failure> {
        let SearchContext { state, space, max_evaluations, seed, .. } = &self.run;
        proposer.begin(&Problem {
            dimension: state.x.len(),
            start: &state.x,
            lower: &space.lower,
            upper: &space.upper,
            max_evaluations: *max_evaluations,
            seed: *seed,
        })?;
        self.run.state.f_initial = f_initial;
        self.begin_iteration();
        Ok(())
    }

    /// Takes the next point of a user's optimiser, if a point is due. Returns whether there was a point.
    pub(super) fn take_proposal(&mut self, proposer: &mut dyn Proposer) -> Result<bool, Failure> {
        let (Phase::Method, AnyStrategy::External(external)) = (self.phase, &mut self.strategy) else {
            return Ok(false);
        };
        if !proposer.propose(&mut external.point)? {
            self.stop(Stop::Ended);
            return Ok(false);
        }
        if !external.point.iter().any(|x| x.is_nan()) {
            self.run.space.clamp(&mut external.point);
        }
        Ok(true)
    }

    /// Ends at the point that a user's optimiser names as its answer. Only remeasuring evaluates that point.
    pub(super) fn end_at(&mut self, mut point: Vec<f64>) {
        self.run.space.clamp(&mut point);
        self.run.state.x = point;
        self.run.state.is_final_named = true;
    }

    /// Returns the open request, or `None` once the run has ended. Asking again gives the same request.
    pub(super) fn ask(&self) -> Option<Request<'_>> {
        match self.phase {
            Phase::Remeasure { done, .. } => {
                (done < self.remeasurements).then(|| Request::Value(&self.run.state.x))
            }
            _ if self.run.state.stop.is_some() => None,
            Phase::Start | Phase::Iterate { .. } => Some(Request::Value(&self.run.state.x)),
            Phase::Method => Some(self.strategy.ask(&self.run)),
        }
    }

    /// Takes the answer to the open request. `judge` sees each iterate, and whether the objective
    /// has yet to accept one.
    pub(super) fn tell(&mut self, answer: Response, judge: Judge) {
        if let (Phase::Method, AnyStrategy::External(external)) = (self.phase, &self.strategy)
            && self.run.state.evaluations == 0
            && external.point == self.run.state.x
        {
            self.run.state.f_initial =
                if answer.values[0] > PENALTY { f64::INFINITY } else { answer.values[0] };
        }
        if !matches!(self.phase, Phase::Remeasure { .. }) {
            self.record(answer.values);
        }
        let state = &mut self.run.state;
        match self.phase {
            Phase::Remeasure { done, mean } => {
                let value = if answer.values[0] > PENALTY { f64::INFINITY } else { answer.values[0] };
                self.phase =
                    Phase::Remeasure { done: done + 1, mean: mean + (value - mean) / (done + 1) as f64 };
            }
            Phase::Start => {
                state.f = answer.values[0];
                state.f_initial = state.f;
                self.begin_iteration();
            }
            Phase::Iterate { mu, restarts } => {
                state.f = answer.values[0];
                if restarts && state.best_before_restart.as_ref().map_or(f64::INFINITY, |(_, f)| *f) > state.f
                {
                    state.best_before_restart = Some((state.x.clone(), state.f));
                }
                self.end_iteration(mu, judge);
            }
            Phase::Method => match self.strategy.tell(&mut self.run, answer) {
                Step::Continue if self.run.state.evaluations_to_target.is_none() => {
                    self.strategy.prepare(&self.run)
                }
                Step::Continue | Step::AtBest => {
                    let state = &mut self.run.state;
                    state.x.copy_from_slice(&state.x_best);
                    state.f = state.f_best;
                    self.end_iteration(None, judge);
                }
                Step::Moved { mu, restarts } => self.phase = Phase::Iterate { mu, restarts },
                Step::Finished => self.stop(Stop::MaxIterations),
            },
        }
    }

    /// Counts the values of the open request, and keeps its best point.
    fn record(&mut self, values: &mut [f64]) {
        let state = &mut self.run.state;
        let mut best_sample = None;
        for (sample, value) in values.iter_mut().enumerate() {
            if *value > PENALTY {
                *value = f64::INFINITY;
            } else if *value < state.f_best && value.is_finite() {
                state.f_best = *value;
                best_sample = Some(sample);
                if *value <= self.target {
                    state.evaluations_to_target.get_or_insert(state.evaluations + sample as u64 + 1);
                }
            }
        }
        state.evaluations += values.len() as u64;
        if let Some(sample) = best_sample {
            let mut x_best = std::mem::take(&mut state.x_best);
            if let Some(request) = self.ask() {
                request.point(sample, &mut x_best);
            }
            self.run.state.x_best = x_best;
        }
    }

    fn end_iteration(&mut self, mu: Option<f64>, judge: Judge) {
        let state = &mut self.run.state;
        state.iterations += 1;
        if self.is_traced {
            let finite = |value: f64| value.is_finite().then_some(value);
            state.trace.push(TracePoint { mu, f: finite(state.f), f_best: finite(state.f_best) });
            state.trace_evaluations.push(state.evaluations);
        }
        let State { iterations, evaluations, f, f_best, .. } = *state;
        let progress = Progress {
            iteration: iterations,
            evaluations,
            mu,
            x: &state.x,
            f,
            f_best,
            x_best: &state.x_best,
        };
        let mut stop = judge(&progress, state.solved_at.is_none());
        if stop == Some(Stop::Solved) {
            state.solved_at = Some(iterations as u64);
            // A run with a target goes on until it reaches the target, even after a solution.
            if self.target != f64::NEG_INFINITY {
                stop = None;
            }
        }
        match stop {
            Some(stop) => self.stop(stop),
            None => self.begin_iteration(),
        }
    }

    fn begin_iteration(&mut self) {
        let state = &mut self.run.state;
        state.evaluations_before_iteration = state.evaluations;
        if state.evaluations_to_target.is_some() {
            self.stop(Stop::Target);
        } else if state.iterations >= self.max_iterations {
            self.stop(Stop::MaxIterations);
        } else if self.strategy.iteration_cost() > self.run.max_evaluations - state.evaluations {
            self.stop(Stop::MaxEvaluations);
        } else {
            self.phase = Phase::Method;
            self.strategy.prepare(&self.run);
        }
    }

    /// Ends the run and begins remeasuring. If an iterate at which the method restarted is better than the
    /// last iterate, as it may be soon after a restart, the run falls back on that point.
    fn stop(&mut self, stop: Stop) {
        let state = &mut self.run.state;
        state.stop = Some(stop);
        if let Some((x, f)) =
            state.best_before_restart.take().filter(|(_, f)| *f < state.f || state.f.is_nan())
        {
            state.x = x;
            state.f = f;
        }
        self.phase = Phase::Remeasure { done: 0, mean: 0.0 };
    }

    fn remeasured(&self) -> u64 {
        if let Phase::Remeasure { done, .. } = self.phase { done } else { 0 }
    }

    pub(crate) fn f_remeasured(&self) -> Option<f64> {
        if let Phase::Remeasure { done: 1.., mean } = self.phase { Some(mean) } else { None }
    }

    /// Returns the points of the open request, for a caller that evaluates them itself.
    pub(crate) fn ask_points(&self) -> Option<Vec<Vec<f64>>> {
        let request = self.ask()?;
        let point = |sample| {
            let mut point = vec![0.0; self.run.state.x.len()];
            request.point(sample, &mut point);
            point
        };
        Some((0..request.evaluations()).map(point).collect())
    }

    /// Returns the number of values that the open request takes.
    pub(crate) fn open_evaluations(&self) -> usize {
        self.ask().map_or(0, Request::evaluations)
    }

    /// Answers the open request. `values` must have the length [`open_evaluations`](Self::open_evaluations).
    pub(crate) fn tell_values(&mut self, values: &[f64]) {
        let mut gradient = vec![0.0; self.run.state.x.len()];
        self.tell(Response { values: &mut values.to_vec(), gradient: &mut gradient }, &mut |_, _| None);
    }

    /// Returns the share of the budget that is used, counting `known_values` values of the open request.
    pub(super) fn share(&self, known_values: usize) -> f64 {
        let SearchContext { params, max_evaluations, state, .. } = &self.run;
        let iterations_left =
            if params.method() == Method::Gradient { 1 } else { self.max_iterations - state.iterations };
        let planned = state.evaluations_before_iteration as f64
            + iterations_left as f64 * self.strategy.iteration_cost() as f64;
        let done = state.evaluations + self.remeasured() + known_values as u64;
        (done as f64 / (planned.min(*max_evaluations as f64) + self.remeasurements as f64)).min(1.0)
    }

    fn header(&self, known_values: usize) -> Header {
        let SearchContext { params, instance, seed, state, .. } = &self.run;
        Header::new(
            params,
            *instance,
            *seed,
            state.evaluations + self.remeasured() + known_values as u64,
            self.share(known_values),
        )
    }

    pub(crate) fn save(&self) -> Checkpoint {
        self.save_with(&<Evaluation>::default())
    }

    pub(super) fn save_with(&self, evaluation: &Evaluation<impl Serialize>) -> Checkpoint {
        let header = self.header(evaluation.values.len());
        Checkpoint::new(header, &(&self.run.state, &self.strategy, self.phase, evaluation))
    }

    pub(crate) fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), CheckpointError> {
        self.restore_with::<Vec<u32>>(checkpoint).map(drop)
    }

    pub(super) fn restore_with<Memory: DeserializeOwned>(
        &mut self,
        checkpoint: &Checkpoint,
    ) -> Result<Evaluation<Memory>, CheckpointError> {
        let (state, strategy, phase, evaluation): (State, _, _, _) =
            checkpoint.content(self.header(0).task)?;
        // A program may have reported another number of variables this time.
        if state.x.len() != self.run.state.x.len() {
            return Err(CheckpointError::OtherTask);
        }
        self.run.state = state;
        self.strategy = strategy;
        self.phase = phase;
        self.strategy.resume(&self.run);
        Ok(evaluation)
    }
}
