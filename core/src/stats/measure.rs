//! What runs are judged by: a built-in metric, or an output that a user has named.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::param::{Formulation, Params};
use crate::{Metric, MetricKind, Outcome, Statistic};

/// Which end of a measure is the good one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Direction {
    #[serde(rename = "min")]
    Minimise,
    #[serde(rename = "max")]
    Maximise,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Output {
    pub name: String,
    pub direction: Direction,
    /// Whether all its values are 0 or 1. Only the runs can tell, so a spec leaves this false.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_share: bool,
}

impl Output {
    pub fn new(name: &str, direction: Direction) -> Self {
        Self { name: name.to_owned(), direction, is_share: false }
    }

    /// Whether there are values, and each is 0 or 1.
    pub fn are_shares(mut values: impl Iterator<Item = f64>) -> bool {
        let is_binary = |value| value == 0.0 || value == 1.0;
        values.next().is_some_and(is_binary) && values.all(is_binary)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Measure {
    Metric(Metric),
    /// With its place among the sweep's outputs.
    Output(usize, Arc<Output>),
}

impl From<Metric> for Measure {
    fn from(metric: Metric) -> Self {
        Self::Metric(metric)
    }
}

impl PartialEq<Metric> for Measure {
    fn eq(&self, metric: &Metric) -> bool {
        self.metric() == Some(*metric)
    }
}

impl Measure {
    /// The metrics and then the outputs, each at its [`index`](Self::index).
    pub fn all(outputs: &[Output]) -> Vec<Self> {
        let outputs =
            outputs.iter().enumerate().map(|(place, output)| Self::Output(place, output.clone().into()));
        Metric::ALL.iter().copied().map(Self::Metric).chain(outputs).collect()
    }

    /// An output hides a metric of its name. Letter case counts only where it tells two apart.
    pub fn named<'m>(all: &'m [Self], name: &str) -> Option<&'m Self> {
        let exact = all.iter().rfind(|measure| measure.name() == name);
        exact.or_else(|| all.iter().rfind(|measure| measure.name().eq_ignore_ascii_case(name)))
    }

    /// The output at a place of `outputs`, or else the metric.
    pub fn of(metric: Metric, output: Option<usize>, outputs: &[Output]) -> Self {
        match output.and_then(|place| Some((place, outputs.get(place)?))) {
            Some((place, output)) => Self::Output(place, output.clone().into()),
            None => Self::Metric(metric),
        }
    }

    /// The reverse of [`of`](Self::of).
    pub fn parts(&self) -> (Metric, Option<usize>) {
        match self {
            Self::Metric(metric) => (*metric, None),
            Self::Output(place, _) => (Metric::FBest, Some(*place)),
        }
    }

    /// Whether a run with these parameters can have it.
    pub fn exists_for(&self, params: &Params) -> bool {
        match self {
            Self::Metric(metric) => metric.exists_for(params),
            Self::Output(_, output) => params.outputs().contains(&output.name),
        }
    }

    /// Its value in a run that took `seconds`, on an instance that came with `known_optimum`.
    pub fn value(
        &self,
        outcome: &Outcome,
        params: &Params,
        seconds: Option<f64>,
        known_optimum: Option<f64>,
    ) -> Option<f64> {
        match self {
            Self::Metric(metric) => metric.of(outcome, seconds, known_optimum),
            Self::Output(_, output) => outcome.output(params, &output.name),
        }
    }

    /// The measure that has the [value](super::RunValue::of) of each run. No single run has an expected running time.
    pub fn of_single_runs(&self) -> Self {
        if *self == Metric::Ert { Metric::EvaluationsToTarget.into() } else { self.clone() }
    }

    /// Whether each run's value is 0 or 1.
    pub fn is_share(&self) -> bool {
        match self {
            Self::Metric(metric) => metric.kind() == MetricKind::Share,
            Self::Output(_, output) => output.is_share,
        }
    }

    pub fn index(&self) -> usize {
        match self {
            Self::Metric(metric) => *metric as usize,
            Self::Output(place, _) => Metric::ALL.len() + place,
        }
    }

    pub fn metric(&self) -> Option<Metric> {
        match self {
            Self::Metric(metric) => Some(*metric),
            Self::Output(..) => None,
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Metric(metric) => metric.name(),
            Self::Output(_, output) => &output.name,
        }
    }

    /// What its columns begin with.
    pub fn column(&self) -> Cow<'static, str> {
        match self {
            Self::Metric(metric) => metric.name().into(),
            Self::Output(_, output) => format!("out_{}", output.name).into(),
        }
    }

    pub fn title(&self) -> &str {
        self.metric().map_or(self.name(), |metric| metric.title())
    }

    /// An output is like f: a run lacks it where it was not finite.
    pub fn kind(&self) -> MetricKind {
        self.metric().map_or(MetricKind::Objective, Metric::kind)
    }

    pub fn direction(&self) -> Direction {
        match self {
            Self::Metric(_) => Direction::Minimise,
            Self::Output(_, output) => output.direction,
        }
    }

    pub fn range(&self, formulation: Formulation, max_iterations: f64) -> (f64, f64) {
        match self {
            Self::Metric(metric) => metric.range(formulation, max_iterations),
            Self::Output(_, output) if output.is_share => (0.0, 1.0),
            Self::Output(..) => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// The size of a function's f means nothing, and one bad run would decide its mean.
    pub fn default_statistic(&self, formulation: Formulation) -> Statistic {
        let is_of_f = self.metric().is_some_and(|metric| metric.kind() == MetricKind::Objective);
        if is_of_f && !formulation.is_tsp() { Statistic::Rank } else { Statistic::Mean }
    }

    /// The measure whose runs decide for this one. The times of successes alone would favour a
    /// setting that often fails.
    pub fn judged_by(&self) -> Self {
        if *self == Metric::EvaluationsToTarget { Metric::Ert.into() } else { self.clone() }
    }

    /// Whether it is computed from f, so that it cannot be compared across anything that changes f.
    pub fn depends_on_f(&self, has_target: bool) -> bool {
        match self.metric() {
            Some(Metric::FailureRatio) => has_target,
            Some(Metric::Slope | Metric::EvaluationsToTarget | Metric::Ert) => true,
            Some(metric) => metric.kind() == MetricKind::Objective,
            None => false,
        }
    }
}
