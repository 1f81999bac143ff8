//! A command's variables, its instances and the files that travel with it.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

use snr_core::Id;
use snr_core::param::{Param, Params, ProgramFile, Value};

use super::block::Block;
use super::instances::Catalogue;
use super::node::{Node, SpecError};
use super::paths;
use crate::sweep::{Axis, Family, path_in};

/// How many forms of one argument are looked up as files. Past that, the variables are not file names.
const MOST_FORMS: u64 = 10_000;

pub(super) fn attach(
    family: &mut Family,
    block: &Block,
    params: &Params,
    catalogue: &mut Catalogue,
    used: &mut HashSet<String>,
) -> Result<(), SpecError> {
    let (Some(Value::Texts(command)), Some((command_node, _))) =
        (params.get(Param::Command), block.parameter(Param::Command))
    else {
        return Ok(());
    };
    let mentions = |placeholder: &str| command.iter().any(|argument| argument.contains(placeholder));
    for (var, axis) in &block.vars {
        let placeholder = format!("{{{}}}", var.key);
        if mentions(&placeholder) {
            family.vars.push((var.key.to_owned(), (**axis).clone()));
            used.insert(placeholder);
        }
    }
    if mentions("{instance}") && family.var("instance").is_none() {
        match block.instances {
            Some(instances) => family.sets = catalogue.command_sets(instances, used)?,
            None => catalogue.warn("`command` has {instance}, but there is no `instances`, so the program gets that word as it is".to_owned()),
        }
    }

    let base = catalogue.base;
    let command: Vec<_> = command
        .iter()
        .map(|argument| paths::in_environment(base, argument).unwrap_or_else(|| argument.clone()))
        .collect();
    family
        .axes
        .iter_mut()
        .filter(|(param, _)| *param == Param::Command)
        .for_each(|(_, axis)| *axis = Axis::List(vec![Value::Texts(command.as_slice().into())]));

    used.insert("files".to_owned());
    let items = block.files.map(Node::items_or_none);
    let mut listed = BTreeMap::new();
    for &item in items.iter().flatten() {
        let names = paths::listed(base, item.text()?).map_err(|cause| item.error(cause))?;
        read_files(names, item, catalogue, &mut listed)?;
    }
    let mut all = listed.clone();
    if items.is_none_or(|items| !items.is_empty()) {
        let names = implied(&command, family, base).map_err(|cause| command_node.error(cause))?;
        read_files(names, command_node, catalogue, &mut all)?;
        family.files_are_implied = listed.is_empty() || all.len() > listed.len();
    }
    family.listed_files = listed.into_keys().filter(|_| family.files_are_implied).collect();
    family.files = all.into_iter().map(|(name, content)| ProgramFile { name, content }).collect();
    Ok(())
}

/// The files that the arguments name.
fn implied(command: &[String], family: &Family, base: &Path) -> Result<Vec<String>, String> {
    let mut names = BTreeSet::new();
    for (position, argument) in command.iter().enumerate() {
        let previous = command[..position].iter().rev().find(|earlier| !earlier.starts_with('-'));
        // After these the program is in the arguments, or a module, and what follows is its own.
        let previous = previous.filter(|_| {
            !command[..position].iter().any(|earlier| ["-c", "-e", "-m"].contains(&earlier.as_str()))
        });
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
