//! A family of tasks: the product of some axes, instances and seeds.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use snr_core::param::{BlockFacts, Param, ParamError, Params, Placeholders};

use super::{Axis, FamilyFiles};

/// The part of a block that has one formulation, method, `schedule`, `clamp` and `point`, and so uses one list of
/// parameters. Its points are the product of its axes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Family {
    /// The axis of each parameter that is used, defaults included. The last axis changes fastest.
    #[serde(with = "by_name")]
    pub(crate) axes: Vec<(Param, Axis)>,
    /// The axes of the user's variables, which change more slowly than any parameter.
    pub(crate) vars: Vec<(String, Axis)>,
    #[serde(flatten)]
    pub(crate) files: FamilyFiles,
    #[serde(default, skip_serializing_if = "BlockFacts::is_empty")]
    pub(crate) block: Arc<BlockFacts>,
    /// Whether the family's values of `mu_max` run only if `refine` asks for them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_reserve: bool,
    pub(crate) sets: Vec<SetUse>,
    pub(crate) seeds: Seeds,
    pub(crate) timeout: Option<f64>,
}

/// The first `count` instances of the sweep's instance set with the index `set`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SetUse {
    pub(crate) set: u32,
    pub(crate) count: u32,
}

impl Family {
    pub(crate) fn axis(&self, param: Param) -> Option<&Axis> {
        self.axes.iter().find(|(own, _)| *own == param).map(|(_, axis)| axis)
    }

    pub(crate) fn var(&self, name: &str) -> Option<&Axis> {
        self.vars.iter().find(|(own, _)| own == name).map(|(_, axis)| axis)
    }

    pub(crate) fn runs_programs(&self) -> bool {
        self.axis(Param::Command).or(self.axis(Param::MethodCommand)).is_some()
    }

    fn all_axes(&self) -> impl Iterator<Item = &Axis> {
        self.axes.iter().map(|(_, axis)| axis).chain(self.vars.iter().map(|(_, axis)| axis))
    }

    /// Returns the number of values that the family stores one by one, as a measure of its memory use.
    pub(crate) fn listed_values(&self) -> u64 {
        let listed = self.all_axes().filter(|axis| matches!(axis, Axis::List(_))).map(Axis::len);
        listed.sum::<u64>() + (self.sets.len() + self.seeds.listed()) as u64
    }

    pub(crate) fn points(&self) -> u64 {
        self.all_axes().fold(1, |points, axis| points.saturating_mul(axis.len()))
    }

    pub(crate) fn tasks(&self) -> u64 {
        let instances = self.sets.iter().map(|set| u64::from(set.count)).sum::<u64>().max(1);
        self.points().saturating_mul(instances).saturating_mul(self.seeds.len())
    }

    /// Returns the parameters of the first point, without a command's variables and files.
    pub(crate) fn template(&self) -> Result<Params, ParamError> {
        let params = Params::restore(self.axes.iter().map(|(param, axis)| (*param, axis.get(0))).collect())?;
        Ok(params.with_block(self.block.clone()))
    }

    /// Returns the parameters of the point with this index. `template` must be the family's template.
    pub(crate) fn params(&self, template: &Params, mut point: u64) -> Result<Params, ParamError> {
        let mut pick = |axis: &Axis| {
            let index = point % axis.len();
            point /= axis.len();
            axis.get(index)
        };
        let mut params = template.clone();
        for (param, axis) in self.axes.iter().rev().filter(|(_, axis)| axis.len() > 1) {
            params.vary(*param, &pick(axis))?;
        }
        let vars: Vec<_> =
            self.vars.iter().rev().map(|(name, axis)| (name.as_str().into(), pick(axis))).collect();
        params = params.with_program(vars.clone(), self.files.command.all.clone());
        let files_of = |params: &Params, command| {
            self.files.of(command).of_task(&params.command_line(command, Placeholders::default()))
        };
        if self.files.command.listed.is_some() {
            let files = files_of(&params, Param::Command);
            params = params.with_program(vars, files);
        }
        if !self.files.optimiser.all.is_empty() {
            let files = files_of(&params, Param::MethodCommand);
            params = params.with_method_files(files);
        }
        Ok(params)
    }
}

mod by_name {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::{Axis, Param};

    pub(super) fn serialize<S: Serializer>(axes: &[(Param, Axis)], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(axes.iter().map(|(param, axis)| (param.name(), axis)))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<(Param, Axis)>, D::Error> {
        let resolve = |(name, axis): (String, Axis)| match Param::named(&name) {
            Some(param) => Ok((param, axis)),
            None => Err(D::Error::custom(format!("unknown parameter `{name}`"))),
        };
        Vec::deserialize(deserializer)?.into_iter().map(resolve).collect()
    }
}

/// A set of seeds, which consists of all numbers less than `below` followed by `others` in rising order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Seeds {
    below: u64,
    others: Vec<u64>,
}

impl Seeds {
    pub(crate) fn new(below: u64, mut others: Vec<u64>) -> Self {
        others.retain(|&seed| seed >= below);
        others.sort_unstable();
        others.dedup();
        // Each set has a single representation, so that `3` and `[0, 1, 2]` compare equal.
        let adjoining = others.iter().zip(below..).take_while(|&(&seed, next)| seed == next).count();
        others.drain(..adjoining);
        Self { below: below + adjoining as u64, others }
    }

    pub(crate) fn len(&self) -> u64 {
        self.below + self.others.len() as u64
    }

    pub(crate) fn listed(&self) -> usize {
        self.others.len()
    }

    pub(crate) fn get(&self, index: u64) -> u64 {
        index.checked_sub(self.below).map_or(index, |other| self.others[other as usize])
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        Self::new(self.below.max(other.below), [&*self.others, &other.others].concat())
    }
}
