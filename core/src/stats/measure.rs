//! What runs are judged by: a built-in metric, or an output that a user has named.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::param::{Formulation, Params, Role};
use crate::{Metric, MetricKind, Statistic};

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
        self.metric()
            .map_or((f64::NEG_INFINITY, f64::INFINITY), |metric| metric.range(formulation, max_iterations))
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

    /// Whether settings that differ in a parameter of this role are on different problems.
    pub fn is_separated_by(&self, role: Role, has_target: bool) -> bool {
        let is_of_f = match self.metric() {
            Some(Metric::FailureRatio) => has_target,
            Some(Metric::Slope | Metric::EvaluationsToTarget | Metric::Ert) => true,
            Some(metric) => metric.kind() == MetricKind::Objective,
            // The files of a plain program follow from its settings.
            None => false,
        };
        role == Role::Problem || role == Role::Objective && is_of_f
    }
}
