//! A resolved spec. The output folder stores it, so it depends on no paths and has every default filled in.

mod axis;
mod changes;
mod family;
mod files;
mod instances;
mod questions;
mod requirements;
mod shard;

use std::collections::BTreeMap;

pub(crate) use axis::Axis;
pub(crate) use family::{Family, Seeds, SetUse};
pub(crate) use files::{CommandFiles, FamilyFiles, path_in};
pub(crate) use instances::{FileInstance, Source};
pub use instances::{InstanceSet, Member};
pub use questions::{Adapt, Goal, Reference};
use serde::{Deserialize, Serialize};
pub use shard::Shards;
/// The former path of [`snr_core::Metric`].
#[deprecated = "moved to `snr_core::Metric`"]
pub use snr_core::Metric;
use snr_core::Statistic;
use snr_core::param::{Formulation, Method, Param, Params, Value};
use snr_core::stats::Output;
use snr_proto::revision_key;

/// The checked contents of a spec.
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
    /// The release of snr that read the spec.
    pub snr_version: String,
    /// The [`Formulation::revision`] that task ids were made with, by the formulation's name. A
    /// [`Method::revision`] is listed under its [`revision_key`], unless version 0.1 had that method and
    /// revision.
    pub revisions: BTreeMap<String, u32>,
    /// The shards that the output folder covers, or `None` for the whole grid.
    pub shards: Option<Shards>,
    /// The rules by which an adaptive sweep chooses among its tasks, or `None` if all tasks run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub adapt: Option<Adapt>,
    /// The statistic that orders settings and tests pairs, if the spec names one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub statistic: Option<Statistic>,
    /// The outputs of the sweep's plain programs, in the order of the spec.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<Output>,
    /// The variables that are settings. Each value of any other variable is a separate problem.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub setting_vars: Vec<String>,
    /// The names of the templates that contain `{seed}`.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub seeded_templates: Vec<String>,
    /// The columns of the keys whose values are drawn.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub drawn: Vec<String>,
    /// The names of the two metrics that are weighed against each other, if the spec gives them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trade_off: Option<[String; 2]>,
    pub(crate) sets: Vec<InstanceSet>,
    pub(crate) families: Vec<Family>,
}

impl Sweep {
    /// Returns whether any task runs a user's program.
    pub fn has_commands(&self) -> bool {
        self.families.iter().any(Family::runs_programs)
    }

    /// Returns whether some task has a value in the key column of this name, which must not be a variable's.
    pub(crate) fn has_values_of(&self, column: &str) -> bool {
        self.families.iter().any(|family| match (Param::named(column), column) {
            (Some(param), _) => {
                family.axis(param).is_some() || param == Param::Method && family.block.method.is_some()
            }
            (_, "files") => !family.files.command.all.is_empty(),
            (_, "instance_set") => !family.sets.is_empty(),
            (_, "cities") => family.sets.iter().any(|used| self.sets[used.set as usize].most_cities() > 0),
            _ => false,
        })
    }

    pub(crate) fn has_plain_programs(&self) -> bool {
        self.families.iter().any(|family| family.axis(Param::Outputs).is_some())
    }

    /// Returns the user's variables, each with one of its values as an example of the type that they all
    /// share.
    pub fn vars(&self) -> BTreeMap<&str, Value> {
        let vars = self.families.iter().flat_map(|family| &family.vars);
        vars.map(|(name, axis)| (name.as_str(), axis.get(0))).collect()
    }

    /// Returns the formulations whose results this release would compute differently, with a sentence on
    /// each.
    pub fn outdated(&self) -> Vec<(Formulation, String)> {
        let outdated = |(name, &stored): (&String, &u32)| {
            let formulation = Formulation::named(name)?;
            Some((formulation, notice(name, stored, formulation.revision())?))
        };
        self.revisions.iter().filter_map(outdated).collect()
    }

    fn method_revision(&self, method: Method) -> u32 {
        let mut methods =
            self.revisions.iter().filter_map(|(key, &revision)| Some((key.split_once(':')?.1, revision)));
        methods.find(|(name, _)| *name == method.name()).map_or(1, |(_, revision)| revision)
    }

    /// Returns the hash from which the ids of the tasks with these parameters are derived.
    pub(crate) fn digest(&self, params: &Params) -> snr_core::Id {
        let revision = self.revisions.get(params.formulation().name()).copied().unwrap_or_default();
        params.digest_under(revision, self.method_revision(params.method()))
    }

    /// Returns the entries of `revisions` that this release gives tasks with these parameters.
    pub(crate) fn current_revisions(params: &Params) -> impl Iterator<Item = (String, u32)> + use<> {
        let formulation = params.formulation();
        let method = params.method();
        let is_new = !method.is_in_release_1() || method.revision() != 1;
        [(formulation.name().to_owned(), formulation.revision())]
            .into_iter()
            .chain(is_new.then(|| (revision_key(method), method.revision())))
    }

    /// Returns whether this release runs tasks with these parameters under the same revisions as the stored
    /// results.
    pub fn is_current(&self, params: &Params) -> bool {
        self.digest(params) == params.digest(params.formulation().revision())
    }

    /// Returns a sentence on each formulation and method whose results this release would compute
    /// differently.
    pub fn outdated_notices(&self) -> Vec<String> {
        let used = |method: &Method| {
            self.families.iter().any(|family| {
                family.axis(Param::Method).is_some_and(|axis| axis.contains(&method.name().into()))
            })
        };
        let methods = Method::NAMES.iter().filter_map(|name| Method::named(name)).filter(used);
        let methods = methods
            .filter_map(|method| notice(method.name(), self.method_revision(method), method.revision()));
        self.outdated().into_iter().map(|(_, notice)| notice).chain(methods).collect()
    }

    /// Returns whether two sweeps have the same tasks. Timeouts, exit codes, `keep`, plain programs' names,
    /// the order of a set's files and parameters at their `as before` value are ignored.
    pub(crate) fn has_same_tasks(&self, other: &Self) -> bool {
        let essence = |family: &Family| {
            let mut family = Family { timeout: None, ..family.clone() };
            let block = std::sync::Arc::make_mut(&mut family.block);
            (block.exit_codes, block.keep, block.method) = Default::default();
            family.axes.retain(|(param, axis)| {
                param.as_before().is_none_or(|value| *axis != Axis::List(vec![value]))
            });
            family
        };
        let in_one_order = |set: &InstanceSet| {
            let mut set = set.clone();
            set.order_by_content();
            set
        };
        self.revisions == other.revisions
            && self.sets.iter().map(in_one_order).eq(other.sets.iter().map(in_one_order))
            && self.families.iter().map(essence).eq(other.families.iter().map(essence))
    }
}

fn notice(name: &str, stored: u32, current: u32) -> Option<String> {
    let age = if stored < current { "older" } else { "newer" };
    (stored != current).then(|| {
        format!("the stored `{name}` results are of revision {stored}, {age} than this snr's {current}")
    })
}
