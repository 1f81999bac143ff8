//! A command's variables and the files that travel with it.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

use snr_core::param::{Param, Params, ProgramFile, Value};
use snr_core::{Id, limits};

use super::block::Block;
use super::instances::Catalogue;
use super::node::{Fault, Node};
use crate::sweep::Family;

/// How many forms of one argument are looked up as files. Past that, the variables are not file names.
const MOST_FORMS: u64 = 10_000;

pub(super) fn attach(
    family: &mut Family,
    block: &Block,
    params: &Params,
    catalogue: &mut Catalogue,
    used: &mut HashSet<String>,
) -> Result<(), Fault> {
    let (Some(Value::Texts(command)), Some((command_node, _))) =
        (params.get(Param::Command), block.parameter(Param::Command))
    else {
        return Ok(());
    };
    for (var, axis) in &block.vars {
        let placeholder = format!("{{{}}}", var.key);
        if command.iter().any(|argument| argument.contains(&placeholder)) {
            family.vars.push((var.key.to_owned(), (**axis).clone()));
            used.insert(placeholder);
        }
    }
    used.insert("files".to_owned());
    let mut files = BTreeMap::new();
    match block.files {
        Some(listed) => {
            for item in listed.items_or_none() {
                files.extend([read_file(item.text()?, item, catalogue)?]);
            }
        }
        None => {
            let is_beside =
                |name: &String| Path::new(name).is_relative() && catalogue.base.join(name).is_file();
            let names: BTreeSet<String> =
                command.iter().flat_map(|argument| forms(argument, family)).filter(is_beside).collect();
            for name in names {
                files.extend([read_file(&name, command_node, catalogue)?]);
            }
        }
    }
    family.files = files.into_iter().map(|(name, content)| ProgramFile { name, content }).collect();
    family.files_are_implied = block.files.is_none();
    Ok(())
}

/// What an argument becomes under each value of the variables in it.
fn forms(argument: &str, family: &Family) -> Vec<String> {
    family.vars.iter().fold(vec![argument.to_owned()], |forms, (name, axis)| match format!("{{{name}}}") {
        placeholder if !argument.contains(&placeholder) => forms,
        _ if axis.len().saturating_mul(forms.len() as u64) > MOST_FORMS => Vec::new(),
        placeholder => {
            let filled = |value: Value| {
                forms.iter().map(|form| form.replace(&placeholder, &value.to_string())).collect::<Vec<_>>()
            };
            axis.values().flat_map(filled).collect()
        }
    })
}

fn read_file(typed: &str, node: Node, catalogue: &mut Catalogue) -> Result<(String, Id), Fault> {
    let name = typed.trim_start_matches("./");
    if !ProgramFile::is_safe_name(name) {
        return Err(node.fault(format!(
            "{typed:?} cannot travel to the workers: a command's files must be in or below the spec's folder"
        )));
    }
    let path = catalogue.base.join(name);
    let unreadable = |cause: String| node.fault(format!("cannot read {}: {cause}", path.display()));
    let metadata = path.metadata().map_err(|error| unreadable(error.to_string()))?;
    if !metadata.is_file() || metadata.len() > limits::INSTANCE_BYTES {
        return Err(unreadable("it must be a file, within the limit of 256 MiB".to_owned()));
    }
    let content = std::fs::read(&path).map_err(|error| unreadable(error.to_string()))?;
    let id = Id::of_file(&content);
    catalogue.files.insert(id, content);
    Ok((name.to_owned(), id))
}
