use serde::{Deserialize, Serialize};
use snr_core::param::Value;

/// A number that runs are summarised and compared by. Less is better for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Metric {
    /// The share of runs that found no feasible tour.
    FailureRatio,
    /// Over the runs that found one.
    IterationsToFeasible,
    /// f at the last iterate.
    FFinal,
    /// The least f seen.
    FBest,
    /// `f_best` / `f_initial`.
    FRatio,
    /// The estimate of the `gradient` method.
    Slope,
    /// The tour's length over Lin-Kernighan's.
    TourRatio,
    /// The tour's length over the lower bound.
    BoundRatio,
    /// The tour's length over the optimum.
    OptimumRatio,
    /// The time of a run.
    Seconds,
}

impl Metric {
    /// All of them, in the order of the variants.
    pub const ALL: &[Self] = &[
        Self::FailureRatio,
        Self::IterationsToFeasible,
        Self::FFinal,
        Self::FBest,
        Self::FRatio,
        Self::Slope,
        Self::TourRatio,
        Self::BoundRatio,
        Self::OptimumRatio,
        Self::Seconds,
    ];

    /// The name in specs and tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::FailureRatio => "failure_ratio",
            Self::IterationsToFeasible => "iterations_to_feasible",
            Self::FFinal => "f_final",
            Self::FBest => "f_best",
            Self::FRatio => "f_ratio",
            Self::Slope => "slope",
            Self::TourRatio => "tour_ratio",
            Self::BoundRatio => "bound_ratio",
            Self::OptimumRatio => "optimum_ratio",
            Self::Seconds => "seconds",
        }
    }
}

/// A published value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reference {
    /// Where it is from.
    pub label: String,
    /// The summary rows that it is about: columns and their values.
    pub conditions: Vec<(String, Value)>,
    /// What it measures.
    pub metric: Metric,
    /// The value.
    pub value: f64,
    /// How many instances it rests on.
    pub instances: Option<u32>,
}
