//! The instances of a family's programs, and the files that travel with them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use snr_core::Id;
use snr_core::param::{Formulation, Param, Params, ProgramFile, Value};

use super::block::Block;
use super::instances::Catalogue;
use super::node::{Node, SpecError};
use super::optimisers::OptimiserDeclaration;
use super::placeholders::{FilledTexts, attach_vars};
use super::{outputs, paths, values};
use crate::sweep::{Axis, CommandFiles, Family, path_in};

/// The limit on the forms of one argument that are looked up as files. If its variables give an argument more
/// forms than this, they are assumed not to be file names.
const MOST_FORMS: u64 = 10_000;

/// Gives a family the variables, instances and files of its programs.
pub(super) fn attach(
    family: &mut Family,
    block: &Block,
    params: &Params,
    optimiser: Option<&OptimiserDeclaration>,
    catalogue: &mut Catalogue,
    used: &mut HashSet<String>,
) -> Result<(), SpecError> {
    let mut templates = BTreeMap::new();
    if params.formulation() == Formulation::Program {
        templates = attach_plain_keys(family, block, catalogue, used)?;
    }
    let contents =
        templates.iter().filter_map(|(name, id)| Some((name.as_str(), catalogue.files.get(id)?.as_slice())));
    let texts = FilledTexts::new(params, contents);
    attach_vars(family, block, params, &texts, catalogue, used)?;
    if let (Some((node, _)), true) = (block.parameter(Param::Command), params.formulation().is_own()) {
        if texts.command_has("instance") && family.var("instance").is_none() {
            match block.instances {
                Some(instances) => family.sets = catalogue.command_sets(instances, used)?,
                None => catalogue.warn("`command` has {instance}, but there is no `instances`, so the program gets that word as it is".to_owned()),
            }
        }
        used.insert("files".to_owned());
        family.files.command =
            read_command_files(family, Param::Command, node, block.files, templates, catalogue)?;
    }
    if let (Some(optimiser), Some(_)) = (optimiser, params.get(Param::MethodCommand)) {
        let mut files = optimiser.files;
        // If the optimiser program is the only program, the block's `files` are meant for it.
        if files.is_none() && !params.formulation().is_own() {
            used.insert("files".to_owned());
            files = block.files;
        }
        family.files.optimiser = read_command_files(
            family,
            Param::MethodCommand,
            optimiser.command_node,
            files,
            BTreeMap::new(),
            catalogue,
        )?;
    }
    Ok(())
}

fn kept_pattern(item: Node) -> Result<String, SpecError> {
    let pattern = item.text()?.trim_start_matches("./").trim_end_matches('/');
    if !ProgramFile::is_safe_name(pattern) || pattern.starts_with("~/") {
        return Err(item.invalid("takes `stdout`, `stderr`, and names in the program's working folder"));
    }
    glob::Pattern::new(pattern)
        .map_err(|error| item.invalid(format!("has an invalid pattern: {}", error.msg)))?;
    Ok(pattern.to_owned())
}

/// Reads the keys that only a plain program has. Returns its templates.
fn attach_plain_keys(
    family: &mut Family,
    block: &Block,
    catalogue: &mut Catalogue,
    used: &mut HashSet<String>,
) -> Result<BTreeMap<String, Id>, SpecError> {
    used.extend(["templates", "exit_codes", "keep"].map(str::to_owned));
    outputs::collect(block, &mut catalogue.outputs)?;
    if let Some(node) = block.exit_codes {
        let codes = values::integers(node, values::EXIT_CODE)?;
        Arc::make_mut(&mut family.block).exit_codes = codes.into_iter().map(|code| code as i32).collect();
    }
    let keep = block.keep.map(Node::items_or_none).unwrap_or_default();
    Arc::make_mut(&mut family.block).keep = keep.into_iter().map(kept_pattern).collect::<Result<_, _>>()?;
    let longest_cutoff = family.axis(Param::Cutoff).and_then(|axis| axis.extremes().pop()?.as_number());
    if block.timeout.zip(longest_cutoff).is_some_and(|(timeout, cutoff)| timeout <= cutoff) {
        catalogue.warn(
            "`timeout` is not above `cutoff`, so a slow run ends in error before it reaches the cutoff"
                .to_owned(),
        );
    }
    let mut templates = BTreeMap::new();
    for item in block.templates.map(Node::items_or_none).unwrap_or_default() {
        if item.text()?.starts_with(['/', '~']) {
            return Err(item.invalid("must be in or below the spec's folder, since the program gets a copy"));
        }
        let names = paths::listed(catalogue.base, item.text()?).map_err(|cause| item.error(cause))?;
        read_files(names, item, catalogue, &mut templates)?;
    }
    for (name, id) in &templates {
        if catalogue.files.get(id).is_some_and(|content| String::from_utf8_lossy(content).contains("{seed}"))
        {
            catalogue.seeded_templates.insert(name.clone());
        }
    }
    if let Some(node) = block.method_name {
        used.insert("method".to_owned());
        Arc::make_mut(&mut family.block).method = Some(node.value(outputs::LINE)?.to_string());
    }
    if !templates.is_empty() {
        family
            .axes
            .push((Param::Templates, Axis::List(vec![Value::Texts(templates.keys().cloned().collect())])));
    }
    Ok(templates)
}

/// Returns the names of the variables that are settings. Swept numbers come first, and among them those with
/// more values, because the first variable takes the role of `mu_max`.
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

/// Reads the files of one of a family's commands, and makes any path into a virtual environment absolute.
/// `listed` holds the files that travel whatever the arguments are.
fn read_command_files(
    family: &mut Family,
    param: Param,
    command_node: Node,
    files: Option<Node>,
    mut listed: BTreeMap<String, Id>,
    catalogue: &mut Catalogue,
) -> Result<CommandFiles, SpecError> {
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
    Ok(CommandFiles {
        all: all.into_iter().map(|(name, content)| ProgramFile { name, content }).collect(),
        listed: (are_implied || param == Param::MethodCommand).then(|| listed.into_keys().collect()),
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

/// Returns the files that a command's arguments name.
fn implied(command: &[String], family: &Family, base: &Path) -> Result<Vec<String>, String> {
    let mut names = BTreeSet::new();
    for (position, argument) in command.iter().enumerate() {
        let earlier = &command[..position];
        // These options give the program inline or as a module, so later arguments are not scripts for the
        // interpreter.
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

/// Returns the forms that an argument takes under all values of its variables, or none if there are too many.
fn forms(argument: &str, family: &Family) -> Vec<String> {
    family.vars.iter().fold(vec![argument.to_owned()], |forms, (name, axis)| match format!("{{{name}}}") {
        placeholder if !argument.contains(&placeholder) => forms,
        _ if axis.len().saturating_mul(forms.len() as u64) > MOST_FORMS => Vec::new(),
        placeholder => {
            let filled = |value: Value| match value {
                Value::Texts(arguments) => arguments.to_vec(),
                _ => forms.iter().map(|form| form.replace(&placeholder, &value.to_argument())).collect(),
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
