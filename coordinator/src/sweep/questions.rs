//! What a spec asks of the analysis: its `[adapt]`, and the published values to compare with.

use serde::{Deserialize, Serialize};
use snr_core::Metric;
use snr_core::param::Value;
use snr_core::stats::{Measure, Output};

/// A spec's `[adapt]` table, with which the sweep decides which of its tasks to run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Adapt {
    /// The metric that the decisions rest on, unless `output` is set.
    pub metric: Metric,
    /// The index, among the sweep's outputs, of the output that the decisions rest on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output: Option<usize>,
    /// The goal, which determines when a setting has had enough runs.
    pub goal: Goal,
    /// The revision of the rules by which the races were decided.
    #[serde(default = "first_revision")]
    pub revision: u32,
}

fn first_revision() -> u32 {
    1
}

impl Adapt {
    /// The revision of this release's rules for races. It rises with each change to which tasks a race runs.
    pub const REVISION: u32 = 3;

    /// Returns the metric or output that the spec names.
    #[doc(hidden)]
    pub fn measure(&self, outputs: &[Output]) -> Measure {
        Measure::of(self.metric, self.output, outputs)
    }

    /// Returns the measure that a race reads from each run, which may stand in for the one that the spec
    /// names.
    #[doc(hidden)]
    pub fn judged_measure(&self, outputs: &[Output]) -> Measure {
        let measure = self.measure(outputs);
        if let Goal::Best { .. } = self.goal { measure.judged_by() } else { measure }
    }

    /// Returns whether the races were decided by the rules of this release.
    pub fn is_current(&self) -> bool {
        self.revision == Self::REVISION
    }
}

/// What an adaptive sweep is to find.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Goal {
    /// Each method's best setting on each problem.
    Best {
        /// The number of times that values of `mu_max` are added around the best value.
        refine: u32,
    },
    /// Each setting's mean, with a 95% interval of at most this half-width.
    Precision(f64),
}

/// A published value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reference {
    /// The label that says where the value is from.
    pub label: String,
    /// The columns and values that select the summary rows to compare with.
    pub conditions: Vec<(String, Value)>,
    /// The metric that the value is of, unless `output` is set.
    pub metric: Metric,
    /// The index, among the sweep's outputs, of the output that the value is of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output: Option<usize>,
    /// The value as it was published.
    pub value: f64,
    /// The number of instances that the value rests on, if the spec gives it.
    pub instances: Option<u32>,
}
