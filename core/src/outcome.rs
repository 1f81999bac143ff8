use crate::optimiser::TracePoint;
use crate::param::Params;

/// What a task found. Whatever does not apply, or is not finite, is `None` or empty.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether a run reached its `cutoff` or missed `f_target`, or without either, ended with no feasible tour of its instance.
    pub failed: Option<bool>,
    /// The iteration at which `ht` became feasible.
    pub iterations_to_feasible: Option<u64>,
    /// The evaluations of f.
    pub evaluations: u64,
    /// Those up to the first whose value reached `f_target`.
    pub evaluations_to_target: Option<u64>,
    /// f at the start.
    pub f_initial: Option<f64>,
    /// f at the last iterate.
    pub f_final: Option<f64>,
    /// The least f seen.
    pub f_best: Option<f64>,
    /// The mean of the `remeasure` values of f that were taken at the last iterate after the run.
    pub f_remeasured: Option<f64>,
    /// The first component of the `gradient` method's estimate.
    pub slope: Option<f64>,
    /// The cities in the order visited, from city 0.
    pub tour: Vec<u32>,
    /// The tour's length in the instance's units.
    pub tour_length: Option<f64>,
    /// The best point. On the TSP it is kept only with a trace.
    pub x_best: Vec<f64>,
    /// The last iterate, wherever there is a best point. Outcomes that version 0.1 stored have none.
    pub x_final: Vec<f64>,
    /// Whether a user's optimiser named `x_final` itself. If it names none, that is its best point.
    pub is_final_named: bool,
    /// An entry for each iteration, if traced.
    pub trace: Vec<TracePoint>,
    /// The evaluations after each of those. Empty where every iteration takes the same number; see
    /// [`evaluations_after`](Self::evaluations_after).
    pub trace_evaluations: Vec<u64>,
    /// The instance's [`References::lk_length`](crate::References::lk_length).
    pub lk_length: Option<f64>,
    /// The instance's [`References::lower_bound`](crate::References::lower_bound).
    pub lower_bound: Option<f64>,
    /// The instance's [`References::optimum`](crate::References::optimum).
    pub optimum: Option<f64>,
    /// The points at which a program crashed, under `on_error = "skip"`.
    pub failed_evaluations: u64,
    /// A plain program's numbers, in the order of [`Params::outputs`]. NaN
    /// stands for any that is not finite. A run that reached its `cutoff` has none.
    pub outputs: Vec<f64>,
}

impl Outcome {
    /// The length of the shortest tour that it knows of: its own, LK's or the optimal one.
    pub fn shortest_length(&self) -> Option<f64> {
        [self.tour_length, self.lk_length, self.optimum].into_iter().flatten().reduce(f64::min)
    }

    /// The output with this name, of a task that has these parameters.
    pub fn output(&self, params: &Params, name: &str) -> Option<f64> {
        let index = params.outputs().iter().position(|own| own == name)?;
        self.outputs.get(index).copied().filter(|value| value.is_finite())
    }

    /// The evaluations that a traced run had made after `iteration`, counted from 1.
    pub fn evaluations_after(&self, iteration: u64) -> Option<u64> {
        if !self.trace_evaluations.is_empty() {
            return self.trace_evaluations.get(iteration.checked_sub(1)? as usize).copied();
        }
        if self.trace.len() as u64 == self.evaluations && iteration > 0 {
            return Some(iteration);
        }
        let after_start = self.evaluations.checked_sub(1)?;
        let iterations = self.trace.len() as u64;
        (after_start.checked_rem(iterations)? == 0).then(|| 1 + iteration * (after_start / iterations))
    }
}
