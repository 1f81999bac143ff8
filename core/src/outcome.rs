use crate::optimiser::TracePoint;

/// What a task found. Whatever does not apply, or is not finite, is `None` or empty.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether a run on the TSP ended without a feasible tour.
    pub failed: Option<bool>,
    /// The iteration at which `ht` became feasible.
    pub iterations_to_feasible: Option<u64>,
    /// The evaluations of f.
    pub evaluations: u64,
    /// f at the start.
    pub f_initial: Option<f64>,
    /// f at the last iterate.
    pub f_final: Option<f64>,
    /// The least f seen.
    pub f_best: Option<f64>,
    /// The first component of the `gradient` method's estimate.
    pub slope: Option<f64>,
    /// The cities in the order visited, from city 0.
    pub tour: Vec<u32>,
    /// The tour's length in the instance's units.
    pub tour_length: Option<f64>,
    /// The best point. On the TSP it is kept only with a trace.
    pub x_best: Vec<f64>,
    /// The last iterate, wherever there is a best point. Outcomes that release 1 stored have none.
    pub x_final: Vec<f64>,
    /// An entry for each iteration, if traced.
    pub trace: Vec<TracePoint>,
    /// The instance's [`References::lk_length`](crate::References::lk_length).
    pub lk_length: Option<f64>,
    /// The instance's [`References::lower_bound`](crate::References::lower_bound).
    pub lower_bound: Option<f64>,
    /// The instance's [`References::optimum`](crate::References::optimum).
    pub optimum: Option<f64>,
}
