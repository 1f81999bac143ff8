//! What every method keeps track of: the iterate, the best point, the counts and the trace.

use super::{Batch, Control, Failure, Noise, Objective, Progress, Resources};
use crate::id::Id;
use crate::numeric::greater;
use crate::numeric::random::Stream;
use crate::numeric::simd::dot;
use crate::param::{Param, Params};

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// It used all its iterations.
    MaxIterations,
    /// The objective accepted the iterate.
    Solved,
    /// The watcher asked it to.
    Requested,
}

/// One iteration of a traced run. Values that do not apply or are not finite are `None`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TracePoint {
    /// The step width.
    pub mu: Option<f64>,
    /// The value at the iterate.
    pub f: Option<f64>,
    /// The least value so far.
    pub f_best: Option<f64>,
}

/// The state of a run, and in the end its result.
pub(crate) struct Found {
    pub(crate) x: Vec<f64>,
    pub(crate) f: f64,
    pub(crate) f_initial: f64,
    pub(crate) x_best: Vec<f64>,
    /// Infinite until a value is finite.
    pub(crate) f_best: f64,
    pub(crate) slope: Option<f64>,
    pub(crate) iterations: usize,
    pub(crate) evaluations: u64,
    pub(crate) trace: Vec<TracePoint>,
    pub(crate) stop: Option<Stop>,
}

pub(crate) struct Search<'a, 'c> {
    pub(crate) params: &'a Params,
    pub(crate) found: Found,
    control: Control<'c>,
    instance: Option<Id>,
    seed: u64,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl<'a, 'c> Search<'a, 'c> {
    /// A run at its start point, which [`begin`](Self::begin) then evaluates.
    pub(crate) fn new(
        params: &'a Params,
        variables: usize,
        instance: Option<Id>,
        seed: u64,
        control: Control<'c>,
    ) -> Self {
        let mut x = params.per_variable(Param::StartPoint, params.real(Param::Start), variables);
        let deviation = params.real(Param::StartNoise);
        if deviation > 0.0 {
            let noise = Stream::new("start", instance, seed).normals(variables, deviation);
            x.iter_mut().zip(noise).for_each(|(x, noise)| *x += noise);
        }
        let (lower, upper) = params.bounds(variables);
        let found = Found {
            x_best: x.clone(),
            x,
            f: f64::NAN,
            f_initial: f64::NAN,
            f_best: f64::INFINITY,
            slope: None,
            iterations: 0,
            evaluations: 0,
            trace: Vec::new(),
            stop: None,
        };
        Self { params, found, control, instance, seed, lower, upper }
    }

    pub(crate) fn begin(&mut self, objective: &mut dyn Objective) -> Result<(), Failure> {
        self.evaluate_iterate(objective)?;
        self.found.f_initial = self.found.f;
        Ok(())
    }

    pub(crate) fn stream(&self, purpose: &str) -> Stream {
        Stream::new(purpose, self.instance, self.seed)
    }

    pub(crate) fn noise(&self) -> Noise {
        Noise::new(self.params, self.found.x.len(), self.stream("noise"))
    }

    pub(crate) fn resources(&self) -> Resources<'c> {
        self.control.resources
    }

    pub(crate) fn is_running(&self) -> bool {
        self.found.stop.is_none()
    }

    /// The step width of the iteration under way.
    fn step_width(&self) -> f64 {
        let (done, total) = (self.found.iterations, self.params.count(Param::MaxIterations));
        let mu_max = self.params.real(Param::MuMax);
        match self.params.number(Param::MuMinRatio) {
            Some(ratio) if total > 1 => {
                let share = done as f64 / (total - 1) as f64;
                mu_max * ((1.0 - share) + ratio * share)
            }
            _ => mu_max,
        }
    }

    /// Evaluates the points of `noise` around `centre`, by default the iterate.
    pub(crate) fn sample(
        &mut self,
        objective: &mut dyn Objective,
        centre: Option<&[f64]>,
        noise: &Noise,
        values: &mut [f64],
    ) -> Result<(), Failure> {
        let found = &mut self.found;
        let batch = Batch { centre: centre.unwrap_or(&found.x), noise, resources: self.control.resources };
        objective.values(&batch, values)?;
        found.evaluations += values.len() as u64;
        let mut best_sample = None;
        for (sample, &value) in values.iter().enumerate() {
            if value.is_finite() && value < found.f_best {
                (found.f_best, best_sample) = (value, Some(sample));
            }
        }
        if let Some(sample) = best_sample {
            batch.point(sample, &mut found.x_best);
        }
        Ok(())
    }

    /// Evaluates one point, and returns its value.
    pub(super) fn try_point(&mut self, objective: &mut dyn Objective, point: &[f64]) -> Result<f64, Failure> {
        self.control.resources.check_time()?;
        let value = objective.value(point)?;
        self.found.evaluations += 1;
        if value.is_finite() && value < self.found.f_best {
            self.found.f_best = value;
            self.found.x_best.copy_from_slice(point);
        }
        Ok(value)
    }

    fn evaluate_iterate(&mut self, objective: &mut dyn Objective) -> Result<(), Failure> {
        let x = std::mem::take(&mut self.found.x);
        self.found.f = self.try_point(objective, &x)?;
        self.found.x = x;
        Ok(())
    }

    /// Ends an iteration with x ← x − μ `uphill` / ‖`uphill`‖, clamped to the box.
    pub(crate) fn descend(
        &mut self,
        objective: &mut dyn Objective,
        uphill: &mut [f64],
    ) -> Result<(), Failure> {
        let mu = self.step_width();
        // Scaling by the largest component keeps the squares from overflowing or vanishing.
        let largest = uphill.iter().fold(0.0, |largest, component| greater(largest, component.abs()));
        if largest > 0.0 && uphill.iter().all(|component| component.is_finite()) {
            uphill.iter_mut().for_each(|component| *component /= largest);
            let stride = mu / dot(uphill, uphill).sqrt();
            self.found.x.iter_mut().zip(uphill).for_each(|(x, uphill)| *x -= stride * *uphill);
        }
        for ((x, &lower), &upper) in self.found.x.iter_mut().zip(&self.lower).zip(&self.upper) {
            *x = x.max(lower).min(upper);
        }
        self.evaluate_iterate(objective)?;
        self.end_iteration(objective, Some(mu));
        Ok(())
    }

    /// Ends an iteration of a method whose iterate is its best point.
    pub(crate) fn settle_on_best(&mut self, objective: &mut dyn Objective) {
        self.found.x.copy_from_slice(&self.found.x_best);
        self.found.f = self.found.f_best;
        self.end_iteration(objective, None);
    }

    fn end_iteration(&mut self, objective: &mut dyn Objective, mu: Option<f64>) {
        let found = &mut self.found;
        found.iterations += 1;
        if self.params.flag(Param::Trace) {
            let finite = |value: f64| value.is_finite().then_some(value);
            found.trace.push(TracePoint { mu, f: finite(found.f), f_best: finite(found.f_best) });
        }
        let progress = Progress {
            iteration: found.iterations,
            evaluations: found.evaluations,
            mu,
            x: &found.x,
            f: found.f,
            f_best: found.f_best,
        };
        let requested = self.control.watcher.as_mut().is_some_and(|watcher| watcher(&progress).is_break());
        if objective.accepts(&found.x) {
            found.stop = Some(Stop::Solved);
        } else if requested {
            found.stop = Some(Stop::Requested);
        } else if found.iterations >= self.params.count(Param::MaxIterations) {
            found.stop = Some(Stop::MaxIterations);
        }
    }
}
