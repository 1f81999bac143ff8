//! The variables and instances of a family's programs, and the files that travel with them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use snr_core::Id;
use snr_core::input::did_you_mean;
use snr_core::param::{Formulation, Method, Param, Params, ProgramFile, Value};

use super::block::Block;
use super::instances::Catalogue;
use super::node::{Node, SpecError};
use super::optimisers::Optimiser;
use super::{outputs, paths};
use crate::sweep::{Axis, Family, path_in};

/// How many forms of one argument are looked up as files. Past that, the variables are not file names.
const MOST_FORMS: u64 = 10_000;

pub(super) fn attach(
    family: &mut Family,
    block: &Block,
    params: &Params,
    optimiser: Option<&Optimiser>,
    catalogue: &mut Catalogue,
    used: &mut HashSet<String>,
) -> Result<(), SpecError> {
    attach_vars(family, block, params, catalogue, used)?;
    if let (Some((node, _)), Formulation::Program) = (block.parameter(Param::Outputs), params.formulation()) {
        outputs::collect(node, &mut catalogue.outputs)?;
    }
    if let (Some((node, _)), true) = (block.parameter(Param::Command), params.formulation().is_own()) {
        if mentions(params, Param::Command, "instance") && family.var("instance").is_none() {
            match block.instances {
                Some(instances) => family.sets = catalogue.command_sets(instances, used)?,
                None => catalogue.warn("`command` has {instance}, but there is no `instances`, so the program gets that word as it is".to_owned()),
            }
        }
        used.insert("files".to_owned());
        let Travelling { all, listed, are_implied } =
            travelling(family, Param::Command, node, block.files, catalogue)?;
        family.files = all;
        family.files_are_implied = are_implied;
        family.listed_files = if are_implied { listed } else { Vec::new() };
    }
    if let (Some(optimiser), Some(_)) = (optimiser, params.get(Param::MethodCommand)) {
        let mut files = optimiser.files;
        // With no other program, the block's are meant for it.
        if files.is_none() && !params.formulation().is_own() {
            used.insert("files".to_owned());
            files = block.files;
        }
        let Travelling { all, listed, .. } =
            travelling(family, Param::MethodCommand, optimiser.command_node, files, catalogue)?;
        (family.method_files, family.listed_method_files) = (all, listed);
    }
    Ok(())
}

fn mentions(params: &Params, command: Param, name: &str) -> bool {
    let placeholder = format!("{{{name}}}");
    matches!(params.get(command), Some(Value::Texts(words)) if words.iter().any(|word| word.contains(&placeholder)))
}

/// An objective's variables make other problems. The rest are settings, unless `problem_vars` has them.
fn attach_vars(
    family: &mut Family,
    block: &Block,
    params: &Params,
    catalogue: &mut Catalogue,
    used: &mut HashSet<String>,
) -> Result<(), SpecError> {
    let mut problem_vars = Vec::new();
    for item in block.problem_vars.map(Node::items_or_none).unwrap_or_default() {
        let (name, known) = (item.text()?, block.vars.iter().map(|(var, _)| var.key));
        if !known.clone().any(|var| var == name) {
            return Err(
                item.invalid(format!("has {name:?}, which is not in `vars`; {}", did_you_mean(name, known)))
            );
        }
        problem_vars.push(name);
    }
    if params.method() == Method::External {
        used.insert("problem_vars".to_owned());
    }
    for (var, axis) in &block.vars {
        let is_of_command = mentions(params, Param::Command, var.key);
        if is_of_command || mentions(params, Param::MethodCommand, var.key) {
            family.vars.push((var.key.to_owned(), (**axis).clone()));
            used.insert(format!("{{{}}}", var.key));
            let is_of_objective = is_of_command && params.formulation() == Formulation::Command;
            *catalogue.is_setting.entry(var.key.to_owned()).or_insert(true) &=
                !is_of_objective && !problem_vars.contains(&var.key);
        }
    }
    Ok(())
}

/// Swept numbers come first, those with more values before others, since the first takes the place of `mu_max`.
pub(super) fn setting_vars(is_setting: BTreeMap<String, bool>, families: &[Family]) -> Vec<String> {
    let mut names: Vec<_> =
        is_setting.into_iter().filter_map(|(name, is_setting)| is_setting.then_some(name)).collect();
    names.sort_by_cached_key(|name| {
        let axes = families.iter().filter_map(|family| family.var(name));
        std::cmp::Reverse(
            axes.map(|axis| (axis.len() > 1 && axis.get(0).as_number().is_some(), axis.len())).max(),
        )
    });
    names
}

struct Travelling {
    all: Arc<[ProgramFile]>,
    /// The names of those that `files` gave, in rising order.
    listed: Vec<String>,
    /// Whether the arguments name others.
    are_implied: bool,
}

/// Reads the files of one of a family's commands, and makes its paths into virtual environments absolute.
fn travelling(
    family: &mut Family,
    param: Param,
    command_node: Node,
    files: Option<Node>,
    catalogue: &mut Catalogue,
) -> Result<Travelling, SpecError> {
    let base = catalogue.base;
    let mut command = Vec::new();
    if let Some((_, axis)) = family.axes.iter_mut().find(|(own, _)| *own == param)
        && let Value::Texts(typed) = axis.get(0)
    {
        command.extend(
            typed
                .iter()
                .map(|argument| paths::in_environment(base, argument).unwrap_or_else(|| argument.clone())),
        );
        *axis = Axis::List(vec![Value::Texts(command.as_slice().into())]);
    }
    let items = files.map(Node::items_or_none);
    let mut listed = BTreeMap::new();
    for &item in items.iter().flatten() {
        let names = paths::listed(base, item.text()?).map_err(|cause| item.error(cause))?;
        read_files(names, item, catalogue, &mut listed)?;
    }
    let mut all = listed.clone();
    let mut are_implied = false;
    if items.is_none_or(|items| !items.is_empty()) {
        let names = implied(&command, family, base).map_err(|cause| command_node.error(cause))?;
        let scripts: Vec<_> = names.iter().filter(|name| name.starts_with(['/', '~'])).cloned().collect();
        read_files(names, command_node, catalogue, &mut all)?;
        are_implied = listed.is_empty() || all.len() > listed.len();
        for script in scripts {
            warn_of_neighbours(&script, &all, catalogue);
        }
    }
    Ok(Travelling {
        all: all.into_iter().map(|(name, content)| ProgramFile { name, content }).collect(),
        listed: listed.into_keys().collect(),
        are_implied,
    })
}

fn warn_of_neighbours(script: &str, tracked: &BTreeMap<String, Id>, catalogue: &mut Catalogue) {
    let real = |path: PathBuf| path.canonicalize().unwrap_or(path);
    let tracked: Vec<_> = tracked.keys().map(|name| real(paths::resolve(catalogue.base, name))).collect();
    let is_tracked = |neighbour: &PathBuf| {
        let neighbour = real(neighbour.clone());
        tracked.iter().any(|file| file.starts_with(&neighbour))
    };
    let mut untracked = paths::neighbours(&paths::resolve(catalogue.base, script));
    untracked.retain(|neighbour| !is_tracked(neighbour));
    if let Some(first) = untracked.first() {
        let others =
            if untracked.len() > 1 { format!(" and {} more", untracked.len() - 1) } else { String::new() };
        catalogue.warn(format!(
            "{script} runs in place, beside {}{others}. An edit of those changes no task id, so old and new results would mix: list what it imports in `files`, or name it relative to the spec",
            first.display()
        ));
    }
}

/// The files that the arguments name.
fn implied(command: &[String], family: &Family, base: &Path) -> Result<Vec<String>, String> {
    let mut names = BTreeSet::new();
    for (position, argument) in command.iter().enumerate() {
        let earlier = &command[..position];
        // After these the program is in the arguments, or a module, and what follows is its own.
        let is_past_program = earlier.iter().any(|word| ["-c", "-e", "-m"].contains(&word.as_str()));
        let previous =
            if is_past_program { None } else { earlier.iter().rfind(|word| !word.starts_with('-')) };
        for form in forms(argument, family) {
            if paths::is_own_program(&form, previous.map(String::as_str)) {
                names.insert(form.clone());
            }
            if let Some(path) = path_in(&form) {
                names.extend(paths::beside_spec(base, path, position > 0)?);
            }
        }
    }
    Ok(names.into_iter().collect())
}

/// What an argument becomes under each value of the variables in it.
fn forms(argument: &str, family: &Family) -> Vec<String> {
    family.vars.iter().fold(vec![argument.to_owned()], |forms, (name, axis)| match format!("{{{name}}}") {
        placeholder if !argument.contains(&placeholder) => forms,
        _ if axis.len().saturating_mul(forms.len() as u64) > MOST_FORMS => Vec::new(),
        placeholder => {
            let filled = |value: Value| {
                forms.iter().map(|form| form.replace(&placeholder, &value.to_argument())).collect::<Vec<_>>()
            };
            axis.values().flat_map(filled).collect()
        }
    })
}

fn read_files(
    names: Vec<String>,
    node: Node,
    catalogue: &mut Catalogue,
    files: &mut BTreeMap<String, Id>,
) -> Result<(), SpecError> {
    for name in names {
        if !name.starts_with('/') && !ProgramFile::is_safe_name(&name) {
            return Err(node.error(format!("{name:?} cannot travel to the workers: a command's files must be in or below the spec's folder, or have an absolute path")));
        }
        let content = catalogue.read_raw(&paths::resolve(catalogue.base, &name), node)?;
        files.insert(name, content);
    }
    Ok(())
}
