//! The two ends of a search that a caller may supply: an objective to minimise, and an optimiser that runs by itself.

use serde::Serialize;

use super::{Failure, Offsets, Resources};

/// A function to minimise.
pub trait Objective {
    /// f(x).
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure>;

    /// f at each point of a batch. Override it where many points at once are cheaper.
    fn values(&mut self, batch: &Batch, out: &mut [f64]) -> Result<(), Failure> {
        let mut point = vec![0.0; batch.dimension()];
        for (sample, value) in out.iter_mut().enumerate() {
            batch.resources.check()?;
            batch.point(sample, &mut point);
            *value = self.value(&point)?;
        }
        Ok(())
    }

    /// Writes the (sub)gradient at `x`, which only the deterministic algorithm needs.
    fn gradient(&mut self, _x: &[f64], _out: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::Other("this objective has no gradient".to_owned()))
    }

    /// Sees the iterate after each step. Returning true ends the run: `x` is a solution.
    fn accepts(&mut self, _x: &[f64]) -> bool {
        false
    }

    /// The values of a batch, and a gradient estimated from their parts. Only `snr-local` needs it.
    fn values_and_credit(
        &mut self,
        _batch: &Batch,
        _out: &mut [f64],
        _gradient: &mut [f64],
    ) -> Result<(), Failure> {
        Err(Failure::Other("`snr-local` works on `add` only".to_owned()))
    }

    /// What it remembers of the iterates that it has seen, such as the best tour, for a checkpoint.
    fn save(&self) -> Vec<u32> {
        Vec::new()
    }

    /// Takes back what [`save`](Self::save) gave.
    fn restore(&mut self, _saved: &[u32]) {}
}

/// The points x + ξʲ of one iteration.
pub struct Batch<'a> {
    pub(crate) centre: &'a [f64],
    pub(crate) offsets: &'a Offsets,
    pub(crate) resources: Resources<'a>,
}

impl Batch<'_> {
    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.centre.len()
    }

    /// Writes the point of one sample.
    pub fn point(&self, sample: usize, out: &mut [f64]) {
        for (variable, (out, centre)) in out.iter_mut().zip(self.centre).enumerate() {
            *out = centre + self.offsets.sequence(variable)[sample];
        }
    }
}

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
