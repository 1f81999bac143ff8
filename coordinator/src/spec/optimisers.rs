//! Reads the `[methods.NAME]` tables, which declare optimiser programs.

use snr_core::input::did_you_mean;
use snr_core::param::{Method, Param, Value};

use super::node::{Node, SpecError};
use super::values;
use crate::sweep::Axis;

/// One `[methods.NAME]` table of a spec.
pub(super) struct OptimiserDeclaration<'a> {
    pub(super) name: &'a str,
    pub(super) command: Value,
    pub(super) command_node: Node<'a>,
    pub(super) files: Option<Node<'a>>,
}

pub(super) fn read<'a>(methods: Option<Node<'a>>) -> Result<Vec<OptimiserDeclaration<'a>>, SpecError> {
    let Some(methods) = methods else { return Ok(Vec::new()) };
    if !methods.is_table() {
        return Err(
            methods.invalid("declares optimisers of your own, as [methods.NAME]; did you mean `method`?")
        );
    }
    let optimiser = |node: Node<'a>| {
        node.check_name("a method")?.check_keys(&["command", "files"])?;
        if Param::Method.accept(&node.key.into()).is_ok() {
            return Err(node.invalid("is one of snr's own methods; choose another name"));
        }
        let command_node = node.require("command")?;
        let command = values::parameter(command_node, Param::MethodCommand)?.get(0);
        Ok(OptimiserDeclaration { name: node.key, command, command_node, files: node.get("files") })
    };
    methods.entries()?.into_iter().map(optimiser).collect()
}

/// Reads the values of `method`, each of which names a built-in method or an optimiser program.
pub(super) fn method_axis(node: Node, optimisers: &[OptimiserDeclaration]) -> Result<Axis, SpecError> {
    let own_names = optimisers.iter().map(|optimiser| optimiser.name);
    let method = |item: Node| {
        let value = item.scalar()?;
        let typed = value.as_text().unwrap_or_default();
        let exact = own_names.clone().find(|name| *name == typed);
        if let Some(name) = exact.or_else(|| own_names.clone().find(|name| name.eq_ignore_ascii_case(typed)))
        {
            return Ok(name.into());
        }
        Param::Method.accept(&value).map_err(|cause| match optimisers {
            [_, ..] if !typed.is_empty() => {
                let known = Method::NAMES.iter().copied().chain(own_names.clone());
                item.invalid(format!("cannot be {typed:?}; {}", did_you_mean(typed, known)))
            }
            _ => item.invalid(cause),
        })
    };
    Ok(Axis::list(node.items()?.into_iter().map(method).collect::<Result<_, _>>()?))
}
