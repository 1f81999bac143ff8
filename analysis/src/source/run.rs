//! One task's row in the table of runs.

use snr_core::param::Params;
use snr_core::stats::Measure;
use snr_core::{Id, Metric, Outcome};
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
    /// Creates the row of a task, without an instance. `on` adds the instance.
    pub fn new(task: &'a Task, record: &'a Record) -> Self {
        Self { id: task.id(), params: &task.params, seed: task.seed, record, instance: None }
    }

    /// Names the instance, and gives the length of its optimal tour if that came with it.
    #[must_use]
    pub fn on(self, set: &'a str, name: String, cities: u32, known_optimum: Option<f64>) -> Self {
        Self { instance: Some(RunInstance { set, name, cities, known_optimum }), ..self }
    }

    pub(crate) fn outcome(&self) -> Option<&'a Outcome> {
        self.record.result.as_ref().ok()
    }

    /// Returns the run's value of a metric, which is 0 or 1 for the failure ratio. Returns `None` if the run
    /// ended in error, or if the metric is a ratio to zero.
    pub fn metric(&self, metric: Metric) -> Option<f64> {
        self.value(&metric.into())
    }

    pub(crate) fn value(&self, measure: &Measure) -> Option<f64> {
        let known_optimum = self.instance.as_ref().and_then(|instance| instance.known_optimum);
        measure.value(self.outcome()?, self.params, self.record.seconds, known_optimum)
    }
}
