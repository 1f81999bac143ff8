//! The state that the driver keeps for every method.

use serde::{Deserialize, Serialize};

/// The reason why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stop {
    /// The run used all its iterations.
    MaxIterations,
    /// The objective accepted the iterate.
    Solved,
    /// The watcher asked the run to end.
    Requested,
    /// Another iteration would have gone over `max_evaluations`.
    MaxEvaluations,
    /// The run reached `f_target`.
    Target,
    /// The user's optimiser had no more points.
    Ended,
}

/// One iteration of a traced run. Values that do not apply or are not finite are `None`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracePoint {
    /// The step width.
    pub mu: Option<f64>,
    /// The value at the iterate.
    pub f: Option<f64>,
    /// The least value so far.
    pub f_best: Option<f64>,
}

/// The state of a run, and in the end its result.
#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    pub(crate) x: Vec<f64>,
    pub(crate) f: f64,
    pub(crate) f_initial: f64,
    pub(crate) x_best: Vec<f64>,
    /// The least value of f so far. It is infinite until some value is finite.
    pub(crate) f_best: f64,
    /// The best of the iterates at which the method restarted, with its value.
    pub(crate) best_before_restart: Option<(Vec<f64>, f64)>,
    /// The first component of the `gradient` method's estimate.
    pub(crate) slope: Option<f64>,
    pub(crate) iterations: usize,
    pub(crate) evaluations: u64,
    pub(super) evaluations_before_iteration: u64,
    /// The iteration whose iterate the objective accepted.
    pub(crate) solved_at: Option<u64>,
    pub(crate) evaluations_to_target: Option<u64>,
    pub(crate) trace: Vec<TracePoint>,
    /// The number of evaluations that had been made at each point of `trace`.
    pub(crate) trace_evaluations: Vec<u64>,
    pub(crate) stop: Option<Stop>,
    /// The number of points at which the program crashed. A checkpoint stores it in `Evaluation::memory`.
    #[serde(skip)]
    pub(crate) failed_evaluations: u64,
    /// Whether a user's optimiser has named `x` as its answer. Such a run has no checkpoints.
    #[serde(skip)]
    pub(crate) is_final_named: bool,
}

impl State {
    pub(super) fn at(x: Vec<f64>) -> Self {
        Self {
            x_best: x.clone(),
            x,
            f: f64::NAN,
            f_initial: f64::NAN,
            f_best: f64::INFINITY,
            best_before_restart: None,
            slope: None,
            iterations: 0,
            evaluations: 0,
            evaluations_before_iteration: 0,
            solved_at: None,
            evaluations_to_target: None,
            trace: Vec::new(),
            trace_evaluations: Vec::new(),
            stop: None,
            failed_evaluations: 0,
            is_final_named: false,
        }
    }
}
