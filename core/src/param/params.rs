//! A complete, checked set of parameters.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use super::declarations::Context;
use super::{Formulation, Kind, Method, Param, Value};
use crate::id::{Digest, Id};

/// Why a set of parameters cannot run.
#[derive(Clone, Debug, thiserror::Error)]
#[error("`{}` {cause}", param.name())]
#[non_exhaustive]
pub struct ParamError {
    /// The parameter to change.
    pub param: Param,
    /// The rest of a sentence that begins with its name.
    pub cause: String,
}

pub(super) fn refuse<T>(param: Param, cause: impl Into<String>) -> Result<T, ParamError> {
    Err(ParamError { param, cause: cause.into() })
}

/// A file that a command finds in its working folder.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ProgramFile {
    /// Its path in that folder.
    pub name: String,
    /// The [`Id::of_file`] of its content.
    pub content: Id,
}

/// What a block of a spec says about its programs that is neither a parameter nor a variable.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[doc(hidden)]
pub struct BlockFacts {
    /// The variables that only other blocks have, and whose arguments are left out. They are part of the task id.
    pub absent_vars: Vec<String>,
    /// The exit codes of a plain program's normal end, if the spec lists them. They are no part of the task id.
    pub exit_codes: Vec<i32>,
    /// The logs and the patterns of files to keep of a plain program. They are no part of the task id.
    pub keep: Vec<String>,
    /// The name under which a plain program is a method. It is no part of the task id, and workers do not get it.
    pub method: Option<String>,
}

#[doc(hidden)]
impl BlockFacts {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn is_normal_exit(&self, code: i32) -> bool {
        if self.exit_codes.is_empty() { code == 0 } else { self.exit_codes.contains(&code) }
    }
}

/// The parameters of a task, with defaults filled in and those that it ignores left out.
#[derive(Clone, Debug, PartialEq)]
pub struct Params {
    formulation: Formulation,
    method: Method,
    values: Vec<Option<Value>>,
    vars: Vec<(Arc<str>, Value)>,
    files: Arc<[ProgramFile]>,
    method_files: Arc<[ProgramFile]>,
    block: Arc<BlockFacts>,
}

impl ProgramFile {
    /// Whether it is named by an absolute path or from the home folder, and so runs where it is.
    pub fn is_external(&self) -> bool {
        self.name.starts_with('/') || self.name.starts_with("~/")
    }

    /// Whether `name` stays inside the folder that it is relative to.
    pub fn is_safe_name(name: &str) -> bool {
        name.split('/').all(|part| !matches!(part, "" | "." | "..") && !part.contains('\0'))
    }
}

fn has_own_optimiser(given: &[(Param, Value)]) -> bool {
    given.iter().any(|(param, _)| *param == Param::MethodCommand)
}

/// The last value given for `param`, checked.
fn accepted(given: &[(Param, Value)], param: Param) -> Result<Option<Value>, ParamError> {
    let Some((_, value)) = given.iter().rfind(|(own, _)| *own == param) else { return Ok(None) };
    let checked = match param {
        Param::Method if has_own_optimiser(given) => Kind::Word(&[]).accept(value),
        _ => param.accept(value),
    };
    checked.map(Some).or_else(|cause| refuse(param, cause))
}

impl Params {
    /// Checks each given value, drops those that the formulation and method ignore, and fills in
    /// defaults. Of two values for one parameter the later counts.
    pub fn new(given: &[(Param, Value)]) -> Result<Self, ParamError> {
        let formulation = accepted(given, Param::Formulation)?;
        let Some(formulation) = formulation.as_ref().and_then(Value::as_text).and_then(Formulation::named)
        else {
            let kind = Param::Formulation.kind();
            return refuse(Param::Formulation, format!("is missing; it must be {}", kind.describe()));
        };
        let method_name = accepted(given, Param::Method)?;
        let method_name = method_name.as_ref().and_then(Value::as_text).unwrap_or(Method::Snr.name());
        let method = match Method::named(method_name) {
            Some(method) if !has_own_optimiser(given) && formulation != Formulation::Program => method,
            _ => Method::External,
        };
        let formulation_name = formulation.name();
        if let Some(conflict) = formulation.conflict_with(method) {
            return refuse(
                Param::Method,
                format!("cannot be `{method_name}` on `{formulation_name}`: {conflict}"),
            );
        }

        let mut values = Vec::with_capacity(Param::all().count());
        for param in Param::all() {
            let context = Context { formulation, method, given, earlier: &values };
            let given = accepted(given, param)?;
            let used = param.is_used(&context);
            let value = if used { given.or_else(|| param.default(&context)) } else { None };
            if used && value.is_none() && param.is_required(method) {
                let user = match formulation {
                    Formulation::Program => "a `program`".to_owned(),
                    _ => format!("`{method_name}` on `{formulation_name}`"),
                };
                return refuse(param, format!("is missing; {user} needs it"));
            }
            values.push(value);
        }
        Ok(Self {
            formulation,
            method,
            values,
            vars: Vec::new(),
            files: Arc::default(),
            method_files: Arc::default(),
            block: Arc::default(),
        })
    }

    /// Like [`new`](Self::new), for values that were stored or sent, perhaps by an earlier release:
    /// a parameter that is absent behaves [as before](Param::as_before).
    pub fn restore(mut given: Vec<(Param, Value)>) -> Result<Self, ParamError> {
        given.splice(..0, Param::all().filter_map(|param| Some((param, param.as_before()?))));
        Self::new(&given)
    }

    /// Changes a value that is in use and that no other depends on: far cheaper than starting anew.
    pub fn vary(&mut self, param: Param, value: &Value) -> Result<(), ParamError> {
        if self.get(param).is_none() || Param::SELECTORS.contains(&param) || !param.kind().is_axis() {
            return refuse(param, "cannot be varied by itself");
        }
        self.values[param as usize] = Some(param.accept(value).or_else(|cause| refuse(param, cause))?);
        Ok(())
    }

    /// Adds the user's own values, which replace `{name}` in the command, and the command's files.
    #[must_use]
    pub fn with_program(mut self, mut vars: Vec<(Arc<str>, Value)>, files: Arc<[ProgramFile]>) -> Self {
        vars.sort_by(|a, b| a.0.cmp(&b.0));
        self.vars = vars;
        self.files = files;
        self
    }

    /// Adds the files of the user's own optimiser.
    #[must_use]
    pub fn with_method_files(self, method_files: Arc<[ProgramFile]>) -> Self {
        Self { method_files, ..self }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_block(self, block: Arc<BlockFacts>) -> Self {
        Self { block, ..self }
    }

    #[doc(hidden)]
    pub fn block(&self) -> &BlockFacts {
        &self.block
    }

    /// What is minimised.
    pub fn formulation(&self) -> Formulation {
        self.formulation
    }

    /// How it is minimised.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The method's name in specs and tables. A plain program has none.
    pub fn method_name(&self) -> Option<&str> {
        self.get(Param::Method)?.as_text()
    }

    /// Whether the task starts any program of the user's.
    pub fn runs_programs(&self) -> bool {
        self.formulation.is_own() || self.method == Method::External
    }

    /// A parameter's value, or `None` if the task does without.
    pub fn get(&self, param: Param) -> Option<&Value> {
        self.values[param as usize].as_ref()
    }

    /// The value of a numeric parameter.
    pub fn number(&self, param: Param) -> Option<f64> {
        self.get(param).and_then(Value::as_number)
    }

    /// The parameters that have a value.
    pub fn iter(&self) -> impl Iterator<Item = (Param, &Value)> {
        Param::all().filter_map(|param| Some((param, self.get(param)?)))
    }

    /// The parameters that [`restore`](Self::restore) needs, and that task ids depend on.
    pub fn significant(&self) -> impl Iterator<Item = (Param, &Value)> {
        Param::all().filter_map(|param| Some((param, self.get_significant(param)?)))
    }

    fn get_significant(&self, param: Param) -> Option<&Value> {
        self.get(param).filter(|value| param.as_before().as_ref() != Some(value))
    }

    /// The user's own values, by name.
    pub fn vars(&self) -> &[(Arc<str>, Value)] {
        &self.vars
    }

    /// One of the user's own values.
    pub fn var(&self, name: &str) -> Option<&Value> {
        self.vars.iter().find(|(var, _)| **var == *name).map(|(_, value)| value)
    }

    /// The command's files.
    pub fn files(&self) -> &[ProgramFile] {
        &self.files
    }

    /// Those of the user's own optimiser.
    pub fn method_files(&self) -> &[ProgramFile] {
        &self.method_files
    }

    /// The hash that task ids build on, under a given [`Formulation::revision`].
    pub fn digest(&self, revision: u32) -> Id {
        self.digest_under(revision, self.method.revision())
    }

    /// The same under a given [`Method::revision`] too.
    pub fn digest_under(&self, formulation_revision: u32, method_revision: u32) -> Id {
        let mut digest = self.digest_except(formulation_revision, None);
        if method_revision != 1 {
            digest.text("{method}").integer(method_revision.into());
        }
        digest.id()
    }

    /// Whether all else is equal.
    pub fn differs_only_in(&self, axis: Param, other: &Self) -> bool {
        Param::all().all(|param| param == axis || self.get(param) == other.get(param))
            && (&self.vars, &self.files, &self.method_files)
                == (&other.vars, &other.files, &other.method_files)
    }

    /// By the first parameter in which they differ, and then by the variables.
    pub fn total_cmp(&self, other: &Self) -> std::cmp::Ordering {
        let of_params = Param::all().map(|param| Value::cmp_absent_first(self.get(param), other.get(param)));
        let mut names: Vec<_> = self.vars.iter().chain(&other.vars).map(|(name, _)| name).collect();
        names.sort();
        let of_vars = names.into_iter().map(|name| Value::cmp_absent_first(self.var(name), other.var(name)));
        of_params.chain(of_vars).find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
    }

    /// Equal for parameters that differ only in `axis`.
    pub fn curve_key(&self, axis: Param) -> Id {
        self.digest_except(0, Some(axis)).id()
    }

    fn digest_except(&self, revision: u32, left_out: Option<Param>) -> Digest {
        // By name, so that the order of the declarations is free to change.
        static BY_NAME: LazyLock<BTreeMap<&str, Param>> =
            LazyLock::new(|| Param::all().map(|param| (param.name(), param)).collect());
        let mut digest = Digest::new("parameters");
        digest.integer(revision.into());
        for (name, &param) in BY_NAME.iter().filter(|(_, param)| Some(**param) != left_out) {
            if let Some(value) = self.get_significant(param) {
                value.digest(digest.text(name));
            }
        }
        for (name, value) in &self.vars {
            value.digest(digest.text("{var}").text(name));
        }
        for name in &self.block.absent_vars {
            digest.text("{absent var}").text(name);
        }
        for file in self.files.iter() {
            digest.text("{file}").text(&file.name).maybe_id(Some(file.content));
        }
        for file in self.method_files.iter() {
            digest.text("{method file}").text(&file.name).maybe_id(Some(file.content));
        }
        digest
    }
}
