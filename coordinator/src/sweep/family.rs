use std::sync::Arc;

use serde::{Deserialize, Serialize};
use snr_core::param::{BlockFacts, Param, ParamError, Params, Placeholders, ProgramFile};

use super::{Axis, Seeds};

/// The part of a block that has one formulation, method and schedule, and so uses one list of
/// parameters. Its points are the product of its axes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Family {
    /// Each parameter that is used, defaults included. The last changes fastest.
    #[serde(with = "by_name")]
    pub(crate) axes: Vec<(Param, Axis)>,
    /// These change slower than any parameter.
    pub(crate) vars: Vec<(String, Axis)>,
    pub(crate) files: Arc<[ProgramFile]>,
    /// The files were found among the arguments, and a point has those that its own arguments name.
    pub(crate) files_are_implied: bool,
    /// Those of the files that every point has nonetheless, in rising order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) listed_files: Vec<String>,
    /// The same two for the user's own optimiser.
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub(crate) method_files: Arc<[ProgramFile]>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) listed_method_files: Vec<String>,
    #[serde(default, skip_serializing_if = "BlockFacts::is_empty")]
    pub(crate) block: Arc<BlockFacts>,
    /// Its values of `mu_max` are run only if `refine` asks for them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_reserve: bool,
    pub(crate) sets: Vec<SetUse>,
    pub(crate) seeds: Seeds,
    pub(crate) timeout: Option<f64>,
}

/// The first `count` instances of the sweep's set number `set`.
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

    /// A measure of the memory that it takes.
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

    /// The parameters of the first point, without a command's variables and files.
    pub(crate) fn template(&self) -> Result<Params, ParamError> {
        let params = Params::restore(self.axes.iter().map(|(param, axis)| (*param, axis.get(0))).collect())?;
        Ok(params.with_block(self.block.clone()))
    }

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
        params = params.with_program(vars.clone(), self.files.clone());
        let named = |params: &Params, command, files: &[ProgramFile], listed: &[String]| {
            let arguments = params.command_line(command, Placeholders::default());
            files.iter().filter(|file| is_named_by(file, listed, &arguments)).cloned().collect()
        };
        if self.files_are_implied {
            let files = named(&params, Param::Command, &self.files, &self.listed_files);
            params = params.with_program(vars, files);
        }
        if !self.method_files.is_empty() {
            let files = named(&params, Param::MethodCommand, &self.method_files, &self.listed_method_files);
            params = params.with_method_files(files);
        }
        Ok(params)
    }
}

/// Whether a file is `listed`, or it or its folder is among the arguments.
pub(super) fn is_named_by(file: &ProgramFile, listed: &[String], arguments: &[String]) -> bool {
    let names = |path: &str| {
        file.name.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    };
    listed.binary_search(&file.name).is_ok()
        || arguments.iter().filter_map(|argument| path_in(argument)).any(names)
}

/// The path that an argument may name, as the files' names have it.
pub(crate) fn path_in(argument: &str) -> Option<&str> {
    Some(argument.trim_start_matches("./").trim_end_matches('/')).filter(|path| !path.is_empty())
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
