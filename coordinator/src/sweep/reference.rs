use serde::{Deserialize, Serialize};
use snr_core::Metric;
use snr_core::param::Value;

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
    /// The place among the sweep's outputs of the one that it measures.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output: Option<usize>,
    /// The value.
    pub value: f64,
    /// How many instances it rests on.
    pub instances: Option<u32>,
}
