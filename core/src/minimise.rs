//! The optimiser for a closure.

use std::ops::ControlFlow;

use crate::optimiser::{self, Control, Failure, Objective, Progress, Search, Stop};
use crate::param::{Formulation, Param, ParamError, Params, Value};

/// Stochastic noise reaction on a function of your own.
///
/// Each iteration draws M noise vectors ξʲ and moves x by the step width μ along
/// δ = −Σⱼ f(x + ξʲ) ξʲ. Values that are NaN or infinite are never the best.
///
/// ```
/// use std::ops::ControlFlow;
/// use snr_core::{Optimiser, Stop};
///
/// let sphere = |x: &[f64]| x.iter().map(|x| x * x).sum();
/// let minimum = Optimiser::new(1.0).seed(7).minimise_watched(&[5.0; 3], sphere, |progress| {
///     if progress.f_best < 0.5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
/// })?;
/// assert_eq!(minimum.stop, Stop::Requested);
/// # Ok::<(), snr_core::param::ParamError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Optimiser {
    given: Vec<(Param, Value)>,
    seed: u64,
}

/// The best point of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Minimum {
    /// Where it is. Samples are not clamped, so it can lie a little outside the bounds.
    pub x: Vec<f64>,
    /// The value there; infinite if f was never finite.
    pub f: f64,
    /// The iterations done.
    pub iterations: usize,
    /// The calls of f.
    pub evaluations: u64,
    /// Why the run ended.
    pub stop: Stop,
}

impl Optimiser {
    /// Takes steps that fall from `mu_max` to a tenth of it, for 100 iterations of 100 samples.
    pub fn new(mu_max: f64) -> Self {
        // The closure takes the place of a test function, and has its defaults.
        let function = (Param::Formulation, Formulation::Sphere.name().into());
        Self { given: vec![function], seed: 0 }.set(Param::MuMax, mu_max)
    }

    /// Sets the number of iterations.
    pub fn max_iterations(self, iterations: u32) -> Self {
        self.set(Param::MaxIterations, f64::from(iterations))
    }

    /// Sets the number of noisy evaluations in each iteration.
    pub fn samples(self, samples: u32) -> Self {
        self.set(Param::Samples, f64::from(samples))
    }

    /// Sets the standard deviation of the noise: the scale on which f is smoothed.
    pub fn sigma(self, sigma: f64) -> Self {
        self.set(Param::Sigma, sigma)
    }

    /// Keeps the iterate in a box, given for each variable.
    pub fn bounds(self, lower: &[f64], upper: &[f64]) -> Self {
        self.set(Param::Lower, Value::Numbers(lower.into())).set(Param::Upper, Value::Numbers(upper.into()))
    }

    /// Chooses the random stream.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets any other parameter of the method, such as `set(Param::Schedule, "fixed")`.
    pub fn set(mut self, param: Param, value: impl Into<Value>) -> Self {
        self.given.push((param, value.into()));
        self
    }

    /// Minimises `f` from `start`.
    pub fn minimise(&self, start: &[f64], f: impl FnMut(&[f64]) -> f64) -> Result<Minimum, ParamError> {
        self.minimise_watched(start, f, |_| ControlFlow::Continue(()))
    }

    /// The same, and calls `watcher` after each iteration. A break ends the run.
    pub fn minimise_watched(
        &self,
        start: &[f64],
        f: impl FnMut(&[f64]) -> f64,
        mut watcher: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Minimum, ParamError> {
        let params = Params::new(&self.clone().set(Param::StartPoint, Value::Numbers(start.into())).given)?;
        params.check(0)?;
        let mut search =
            Search::new(&params, start.len(), None, self.seed, Control::default().watch(&mut watcher));
        // A closure cannot fail, so a failure is a method that needs more than values.
        optimiser::run(&mut search, &mut Closure(f)).map_err(|failure| ParamError {
            param: Param::Method,
            cause: format!("cannot run: {failure}"),
        })?;
        let found = search.found;
        Ok(Minimum {
            x: found.x_best,
            f: found.f_best,
            iterations: found.iterations,
            evaluations: found.evaluations,
            stop: found.stop.unwrap_or(Stop::MaxIterations),
        })
    }
}

struct Closure<F>(F);

impl<F: FnMut(&[f64]) -> f64> Objective for Closure<F> {
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        Ok(self.0(x))
    }
}
