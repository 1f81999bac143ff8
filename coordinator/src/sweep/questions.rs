//! What a spec asks of the analysis: its `[adapt]`, and the published values to compare with.

use serde::{Deserialize, Serialize};
use snr_core::Metric;
use snr_core::param::Value;
use snr_core::stats::{Measure, Output};

/// A spec's `[adapt]`: the sweep decides which of its tasks to run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Adapt {
    /// What the decisions rest on, unless there is an `output`.
    pub metric: Metric,
    /// The index, among the sweep's outputs, of the output that the decisions rest on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output: Option<usize>,
    /// When a setting has had enough runs.
    pub goal: Goal,
    /// The revision of the rules by which the races were decided.
    #[serde(default = "first_revision")]
    pub revision: u32,
}

fn first_revision() -> u32 {
    1
}

impl Adapt {
    /// It rises with each change to which tasks a race runs.
    pub const REVISION: u32 = 3;

    /// What the spec names.
    #[doc(hidden)]
    pub fn measure(&self, outputs: &[Output]) -> Measure {
        Measure::of(self.metric, self.output, outputs)
    }

    /// What is read from each run.
    #[doc(hidden)]
    pub fn judged_measure(&self, outputs: &[Output]) -> Measure {
        let measure = self.measure(outputs);
        if let Goal::Best { .. } = self.goal { measure.judged_by() } else { measure }
    }

    /// Whether this release has its rules.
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
        /// How often values of `mu_max` are added around the best.
        refine: u32,
    },
    /// Each setting's mean, with a 95% interval of at most this half-width.
    Precision(f64),
}

/// A published value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reference {
    /// Where it is from.
    pub label: String,
    /// The summary rows that it is about: columns and their values.
    pub conditions: Vec<(String, Value)>,
    /// What it measures, unless there is an `output`.
    pub metric: Metric,
    /// The index, among the sweep's outputs, of the output that it measures.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output: Option<usize>,
    /// The value.
    pub value: f64,
    /// How many instances it rests on.
    pub instances: Option<u32>,
}
