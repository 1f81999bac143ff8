use serde::{Deserialize, Serialize};
use snr_core::Metric;

/// A spec's `[adapt]`: the sweep decides which of its tasks to run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Adapt {
    /// What the decisions rest on.
    pub metric: Metric,
    /// When a setting has had enough runs.
    pub goal: Goal,
}

/// What an adaptive sweep is to find.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Goal {
    /// Each method's best setting on each problem.
    Best {
        /// How often values of `mu_max` are added around the best.
        refine: u32,
    },
    /// Each setting's mean, with a 95% interval of at most this half-width.
    Precision(f64),
}
