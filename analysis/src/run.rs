//! One task's row.

use snr_coordinator::sweep::{Member, Metric};
use snr_core::param::Params;
use snr_core::{Id, Outcome};
use snr_proto::{Record, Task};

/// A task with its record: a row of `runs.parquet`.
#[derive(Clone, Debug)]
pub struct Run<'a> {
    pub(crate) id: Id,
    pub(crate) params: &'a Params,
    pub(crate) seed: u64,
    pub(crate) record: &'a Record,
    pub(crate) instance: Option<RunInstance<'a>>,
}

#[derive(Clone, Debug)]
pub(crate) struct RunInstance<'a> {
    pub(crate) set: &'a str,
    pub(crate) name: String,
    pub(crate) cities: u32,
    known_optimum: Option<f64>,
}

impl<'a> Run<'a> {
    /// The row of a task, as yet without an instance.
    pub fn new(task: &'a Task, record: &'a Record) -> Self {
        Self { id: task.id(), params: &task.params, seed: task.seed, record, instance: None }
    }

    /// Names the instance, and gives the length of its optimal tour if that came with it.
    #[must_use]
    pub fn on(self, set: &'a str, name: String, cities: u32, known_optimum: Option<f64>) -> Self {
        Self { instance: Some(RunInstance { set, name, cities, known_optimum }), ..self }
    }

    pub(crate) fn on_member(self, member: Option<Member<'a>>) -> Self {
        member.into_iter().fold(self, |run, member| {
            run.on(member.set().name(), member.name(), member.cities(), member.known_optimum())
        })
    }

    pub(crate) fn outcome(&self) -> Option<&'a Outcome> {
        self.record.result.as_ref().ok()
    }

    /// A metric's value; for the failure ratio, 0 or 1. An error has none, and nor has a ratio to zero.
    pub fn metric(&self, metric: Metric) -> Option<f64> {
        let outcome = self.outcome()?;
        let tour_over = |length: Option<f64>| Some(outcome.tour_length? / length?);
        let value = match metric {
            Metric::FailureRatio => outcome.failed.map(f64::from),
            Metric::IterationsToFeasible => outcome.iterations_to_feasible.map(|count| count as f64),
            Metric::FFinal => outcome.f_final,
            Metric::FBest => outcome.f_best,
            Metric::FRatio => Some(outcome.f_best? / outcome.f_initial?),
            Metric::Slope => outcome.slope,
            Metric::TourRatio => tour_over(outcome.lk_length),
            Metric::BoundRatio => tour_over(outcome.lower_bound),
            Metric::OptimumRatio => tour_over(outcome.optimum.or(self.instance.as_ref()?.known_optimum)),
            Metric::Seconds => self.record.seconds,
            _ => None,
        };
        value.filter(|value| value.is_finite())
    }
}
