//! The optimiser for a closure, or for a caller that evaluates points itself.

use std::borrow::Cow;
use std::ops::ControlFlow;

use crate::optimiser::{
    self, Checkpoint, CheckpointError, Control, Evaluator, Failure, Objective, Progress, Search, Stop,
};
use crate::param::{Formulation, Method, Param, ParamError, Params, Value};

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
    /// Where it is.
    pub x: Vec<f64>,
    /// The value there; infinite if f was never finite.
    pub f: f64,
    /// The iterations done.
    pub iterations: usize,
    /// The calls of f.
    pub evaluations: u64,
    /// Why the run ended.
    pub stop: Stop,
    /// The last iterate. With a noisy f it is a better answer than `x`, which was a lucky draw.
    pub x_final: Vec<f64>,
    /// The mean of the [`Param::Remeasure`] fresh values there.
    pub f_remeasured: Option<f64>,
}

impl Minimum {
    fn of(search: &Search) -> Self {
        let state = search.state();
        Self {
            x: state.x_best.clone(),
            f: state.f_best,
            iterations: state.iterations,
            evaluations: state.evaluations,
            stop: state.stop.unwrap_or(Stop::Requested),
            x_final: state.x.clone(),
            f_remeasured: search.f_remeasured(),
        }
    }
}

impl Optimiser {
    /// Takes steps that fall from `mu_max` to a tenth of it, for 100 iterations of 100 samples.
    pub fn new(mu_max: f64) -> Self {
        Self::with_method(Method::Snr).set(Param::MuMax, mu_max)
    }

    /// Any method that needs only values of f, with its defaults.
    pub fn with_method(method: Method) -> Self {
        // The closure takes the place of a test function, and has its defaults.
        let function = (Param::Formulation, Formulation::Sphere.name().into());
        Self { given: vec![function], seed: 0 }.set(Param::Method, method.name())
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

    /// Keeps every point in a box, given for each variable.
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
        let mut search = self.search(start)?;
        // A closure cannot fail, so a failure is a method that needs more than values.
        optimiser::run(
            &mut search,
            Evaluator::Objective(&mut Closure(f)),
            Control::default().watch(&mut watcher),
        )
        .map_err(|failure| ParamError { param: Param::Method, cause: format!("cannot run: {failure}") })?;
        Ok(Minimum::of(&search))
    }

    /// Begins a run whose points the caller evaluates.
    pub fn ask_tell(&self, start: &[f64]) -> Result<AskTell, ParamError> {
        self.search(start).map(AskTell)
    }

    /// The parameters of a run from `start`, with their defaults.
    pub fn params(&self, start: &[f64]) -> Result<Params, ParamError> {
        let params = Params::new(&self.clone().set(Param::StartPoint, Value::Numbers(start.into())).given)?;
        params.check(0)?;
        if matches!(params.method(), Method::Da | Method::SnrLocal) {
            return Err(ParamError {
                param: Param::Method,
                cause: "cannot run: this objective has no gradient".to_owned(),
            });
        }
        Ok(params)
    }

    fn search(&self, start: &[f64]) -> Result<Search<'static>, ParamError> {
        Ok(Search::new(Cow::Owned(self.params(start)?), start.len(), None, self.seed))
    }
}

/// A run that asks for the values of points, and is told them. It gives the same bits as
/// [`Optimiser::minimise`], and can be saved and restored between any two batches.
///
/// ```
/// use snr_core::{Optimiser, param::Method};
///
/// let optimiser = Optimiser::with_method(Method::CmaEs);
/// let mut run = optimiser.ask_tell(&[5.0, 5.0])?;
/// while let Some(points) = run.ask() {
///     let values: Vec<f64> = points.iter().map(|x| x[0] * x[0] + x[1] * x[1]).collect();
///     run.tell(&values)?;
///     let checkpoint = run.save();
///     run = optimiser.ask_tell(&[5.0, 5.0])?;
///     run.restore(&checkpoint)?;
/// }
/// assert!(run.minimum().f < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct AskTell(Search<'static>);

impl AskTell {
    /// The next points, or `None` once the run has ended. They stay the same until they are told.
    pub fn ask(&self) -> Option<Vec<Vec<f64>>> {
        self.0.ask_points()
    }

    /// Takes a value for each point that was asked, in their order.
    pub fn tell(&mut self, values: &[f64]) -> Result<(), Failure> {
        match self.0.open_evaluations() {
            0 => return Err(Failure::Other("the run has ended".to_owned())),
            asked if asked != values.len() => {
                return Err(Failure::Other(format!(
                    "{asked} points were asked, but {} values told",
                    values.len()
                )));
            }
            _ => self.0.tell_values(values),
        }
        Ok(())
    }

    /// The best point so far. Until the run has ended, its `stop` is [`Stop::Requested`].
    pub fn minimum(&self) -> Minimum {
        Minimum::of(&self.0)
    }

    /// All its state.
    pub fn save(&self) -> Checkpoint {
        self.0.save()
    }

    /// Goes on from a checkpoint of a run with the same settings, start and seed.
    pub fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), CheckpointError> {
        self.0.restore(checkpoint)
    }
}

struct Closure<F>(F);

impl<F: FnMut(&[f64]) -> f64> Objective for Closure<F> {
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        Ok(self.0(x))
    }
}
