//! The parts of a search that a caller may supply: an objective, and an optimiser that runs by itself.

use serde::Serialize;

use super::{Failure, Offsets, Resources};

/// A function to minimise.
pub trait Objective {
    /// Returns f(x).
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure>;

    /// Writes the value of f at each point of a batch. Override this if many points at once are cheaper.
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

    /// Returns whether `x` is a solution, which ends a run without `f_target`. It is called with the iterate
    /// after each step, until it has returned true.
    fn accepts(&mut self, _x: &[f64]) -> bool {
        false
    }

    /// Writes the values of a batch, and a gradient estimated from their parts. Only `snr-local` needs this.
    fn values_and_credit(
        &mut self,
        _batch: &Batch,
        _out: &mut [f64],
        _gradient: &mut [f64],
    ) -> Result<(), Failure> {
        Err(Failure::Other("`snr-local` works on `add` only".to_owned()))
    }

    /// Returns what the objective remembers of earlier iterates, such as the best tour, for a checkpoint.
    fn save(&self) -> Vec<u32> {
        Vec::new()
    }

    /// Restores the memory that [`save`](Self::save) returned.
    fn restore(&mut self, _saved: &[u32]) {}
}

/// The points x + ξʲ of one iteration.
pub struct Batch<'a> {
    pub(crate) centre: &'a [f64],
    pub(crate) offsets: &'a Offsets,
    pub(crate) resources: Resources<'a>,
}

impl Batch<'_> {
    /// Returns the number of variables.
    pub fn dimension(&self) -> usize {
        self.centre.len()
    }

    /// Writes the point of one sample to `out`.
    pub fn point(&self, sample: usize, out: &mut [f64]) {
        for (variable, (out, centre)) in out.iter_mut().zip(self.centre).enumerate() {
            *out = centre + self.offsets.sequence(variable)[sample];
        }
    }
}

/// An optimiser that runs by itself. The driver keeps the budget, the box and the best point.
pub trait Proposer {
    /// Tells the optimiser its problem. This is called once, before any point is proposed.
    fn begin(&mut self, problem: &Problem) -> Result<(), Failure>;

    /// Writes the optimiser's next point. Returns false once the optimiser has ended.
    fn propose(&mut self, point: &mut [f64]) -> Result<bool, Failure>;

    /// Receives the value of the point last proposed. The value is infinite if the point is forbidden.
    fn tell(&mut self, value: f64) -> Result<(), Failure>;

    /// Returns the point that the optimiser names as its answer, which becomes `x_final`. This is called
    /// once, after the last proposal. By default no point is named, and the answer is the best point seen.
    fn final_point(&mut self) -> Result<Option<Vec<f64>>, Failure> {
        Ok(None)
    }
}

/// The facts that a [`Proposer`] is given about its task.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Problem<'a> {
    /// The number of variables.
    pub dimension: usize,
    /// The point at which snr's methods would start.
    pub start: &'a [f64],
    /// The lower bound of each variable, which may be infinite.
    pub lower: &'a [f64],
    /// The upper bound of each variable, which may be infinite.
    pub upper: &'a [f64],
    /// The most points that the optimiser may propose.
    pub max_evaluations: u64,
    /// The task's seed.
    pub seed: u64,
}
