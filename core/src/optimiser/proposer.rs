use serde::Serialize;

use super::Failure;

/// An optimiser that runs by itself. The driver keeps the budget, the box and the best point.
pub trait Proposer {
    /// Called once, before any point.
    fn begin(&mut self, problem: &Problem) -> Result<(), Failure>;

    /// Writes its next point. Returns false once it has ended.
    fn propose(&mut self, point: &mut [f64]) -> Result<bool, Failure>;

    /// Takes the value of that point, which is infinite if it is forbidden.
    fn tell(&mut self, value: f64) -> Result<(), Failure>;

    /// Called once, after its last point. Returns the point that it names as its answer, which becomes `x_final`.
    /// By default it names none, and its answer is the best point seen.
    fn final_point(&mut self) -> Result<Option<Vec<f64>>, Failure> {
        Ok(None)
    }
}

/// What a [`Proposer`] knows of its task.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Problem<'a> {
    /// The number of variables.
    pub dimension: usize,
    /// Where the other methods start.
    pub start: &'a [f64],
    /// The lower bound of each variable, which may be infinite.
    pub lower: &'a [f64],
    /// The upper bound of each.
    pub upper: &'a [f64],
    /// How many points it may propose.
    pub max_evaluations: u64,
    /// The task's seed.
    pub seed: u64,
}
