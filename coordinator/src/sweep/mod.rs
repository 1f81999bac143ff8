//! A resolved spec. It is what the output folder keeps, so it has no paths and no open defaults.

mod axis;
mod family;
mod instances;
mod reference;
mod seeds;
mod shard;

use std::collections::BTreeMap;

pub(crate) use axis::Axis;
pub(crate) use family::{Family, SetUse};
pub(crate) use instances::{FileInstance, Source};
pub use instances::{InstanceSet, Member};
pub use reference::Reference;
pub(crate) use seeds::Seeds;
use serde::{Deserialize, Serialize};
pub use shard::Shards;
/// The former place of [`snr_core::Metric`].
#[deprecated = "moved to `snr_core::Metric`"]
pub use snr_core::Metric;
use snr_core::param::{Formulation, Param, Value};

/// Everything that a spec says, checked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sweep {
    /// The report's title.
    pub title: String,
    /// The column on the report's horizontal axis, if the spec names one.
    pub x_axis: Option<String>,
    /// Published values to compare with.
    pub references: Vec<Reference>,
    /// The spec as it was written.
    pub spec_text: String,
    /// The release that read it.
    pub snr_version: String,
    /// The [`Formulation::revision`] that task ids were made with, by name.
    pub revisions: BTreeMap<String, u32>,
    /// The part of the grid that the folder is for, if not all.
    pub shards: Option<Shards>,
    pub(crate) sets: Vec<InstanceSet>,
    pub(crate) families: Vec<Family>,
}

impl Sweep {
    /// Whether any task runs a user's program.
    pub fn has_commands(&self) -> bool {
        self.revisions.contains_key(Formulation::Command.name())
    }

    /// The user's own variables, each with one of its values, whose type all share.
    pub fn vars(&self) -> BTreeMap<&str, Value> {
        let vars = self.families.iter().flat_map(|family| &family.vars);
        vars.map(|(name, axis)| (name.as_str(), axis.get(0))).collect()
    }

    /// The formulations whose results this release would compute differently, with a sentence on each.
    pub fn outdated(&self) -> Vec<(Formulation, String)> {
        let outdated = |(name, &stored): (&String, &u32)| {
            let formulation =
                Formulation::named(name).filter(|formulation| formulation.revision() != stored)?;
            let (current, age) =
                (formulation.revision(), if stored < formulation.revision() { "older" } else { "newer" });
            Some((
                formulation,
                format!(
                    "the stored `{name}` results are of revision {stored}, {age} than this snr's {current}"
                ),
            ))
        };
        self.revisions.iter().filter_map(outdated).collect()
    }

    /// Whether a worker must know `param` to run the sweep.
    pub(crate) fn depends_on(&self, param: Param) -> bool {
        let as_before = param.as_before().map(|value| Axis::List(vec![value]));
        self.families
            .iter()
            .filter_map(|family| family.axis(param))
            .any(|axis| Some(axis) != as_before.as_ref())
    }

    pub(crate) fn has_same_tasks(&self, other: &Self) -> bool {
        let timeless = |sweep: &Self| {
            sweep.families.iter().map(|family| Family { timeout: None, ..family.clone() }).collect::<Vec<_>>()
        };
        (&self.revisions, &self.sets, timeless(self)) == (&other.revisions, &other.sets, timeless(other))
    }
}
