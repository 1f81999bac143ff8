//! The measures by which runs are judged. A measure is a built-in metric, or an output that a user has named.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::param::{Formulation, Params};
use crate::{Metric, MetricKind, Outcome, Statistic};

/// Whether lower or higher values of a measure are better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Direction {
    #[serde(rename = "min")]
    Minimise,
    #[serde(rename = "max")]
    Maximise,
}

/// A number that is read from each run of a plain program.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Output {
    pub name: String,
    pub direction: Direction,
    /// Whether all the output's values are 0 or 1. Only the runs can tell, so a spec leaves this false.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_share: bool,
}

impl Output {
    pub fn new(name: &str, direction: Direction) -> Self {
        Self { name: name.to_owned(), direction, is_share: false }
    }

    /// Returns whether there is at least one value, and every value is 0 or 1.
    pub fn are_shares(mut values: impl Iterator<Item = f64>) -> bool {
        let is_binary = |value| value == 0.0 || value == 1.0;
        values.next().is_some_and(is_binary) && values.all(is_binary)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Measure {
    Metric(Metric),
    /// An output, with its index among the sweep's outputs.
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
    /// Returns the metrics and then the outputs, each at its [`index`](Self::index).
    pub fn all(outputs: &[Output]) -> Vec<Self> {
        let outputs =
            outputs.iter().enumerate().map(|(index, output)| Self::Output(index, output.clone().into()));
        Metric::ALL.iter().copied().map(Self::Metric).chain(outputs).collect()
    }

    /// Finds the measure called `name`. An output hides a metric of the same name. Letter case matters only
    /// where it tells two measures apart.
    pub fn named<'m>(all: &'m [Self], name: &str) -> Option<&'m Self> {
        let exact = all.iter().rfind(|measure| measure.name() == name);
        exact.or_else(|| all.iter().rfind(|measure| measure.name().eq_ignore_ascii_case(name)))
    }

    /// Returns the output at the index `output` of `outputs` if there is one, and otherwise `metric`.
    pub fn of(metric: Metric, output: Option<usize>, outputs: &[Output]) -> Self {
        match output.and_then(|index| Some((index, outputs.get(index)?))) {
            Some((index, output)) => Self::Output(index, output.clone().into()),
            None => Self::Metric(metric),
        }
    }

    /// Returns the `metric` and `output` from which [`of`](Self::of) builds this measure.
    pub fn parts(&self) -> (Metric, Option<usize>) {
        match self {
            Self::Metric(metric) => (*metric, None),
            Self::Output(index, _) => (Metric::FBest, Some(*index)),
        }
    }

    /// Returns whether a run with these parameters can have a value of this measure.
    pub fn exists_for(&self, params: &Params) -> bool {
        match self {
            Self::Metric(metric) => metric.exists_for(params),
            Self::Output(_, output) => params.outputs().contains(&output.name),
        }
    }

    /// Returns the measure's value in a run that took `seconds`, on an instance with this `known_optimum`.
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

    /// Returns the measure that supplies the [value](super::RunValue::of) of each run. That is this measure,
    /// except for the ert, which no single run has.
    pub fn of_single_runs(&self) -> Self {
        if *self == Metric::Ert { Metric::EvaluationsToTarget.into() } else { self.clone() }
    }

    /// Returns whether each run's value is 0 or 1.
    pub fn is_share(&self) -> bool {
        match self {
            Self::Metric(metric) => metric.kind() == MetricKind::Share,
            Self::Output(_, output) => output.is_share,
        }
    }

    pub fn index(&self) -> usize {
        match self {
            Self::Metric(metric) => *metric as usize,
            Self::Output(index, _) => Metric::ALL.len() + index,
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

    /// Returns the prefix of the measure's columns in the tables.
    pub fn column(&self) -> Cow<'static, str> {
        match self {
            Self::Metric(metric) => metric.name().into(),
            Self::Output(_, output) => format!("out_{}", output.name).into(),
        }
    }

    pub fn title(&self) -> &str {
        self.metric().map_or(self.name(), |metric| metric.title())
    }

    /// Returns the measure's kind. An output has the kind of f, since a run lacks it where it was not finite.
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

    /// Returns the statistic to use if the user names none. Outside the TSP, metrics of f go by rank, since
    /// the size of f means nothing there and one bad run would decide the mean.
    pub fn default_statistic(&self, formulation: Formulation) -> Statistic {
        let is_of_f = self.metric().is_some_and(|metric| metric.kind() == MetricKind::Objective);
        if is_of_f && !formulation.is_tsp() { Statistic::Rank } else { Statistic::Mean }
    }

    /// Returns the measure by which settings are ordered and tested in place of this one. The evaluations to
    /// the target are judged by the ert, since the successes alone would favour a setting that often fails.
    pub fn judged_by(&self) -> Self {
        if *self == Metric::EvaluationsToTarget { Metric::Ert.into() } else { self.clone() }
    }

    /// Returns whether the measure is computed from f, and so cannot be compared across anything that changes
    /// f.
    pub fn depends_on_f(&self, has_target: bool) -> bool {
        match self.metric() {
            Some(Metric::FailureRatio) => has_target,
            Some(Metric::Slope | Metric::EvaluationsToTarget | Metric::Ert) => true,
            Some(metric) => metric.kind() == MetricKind::Objective,
            None => false,
        }
    }
}
