//! Reads the keys of one `[[sweep]]` block, or the top-level keys that are the defaults of all blocks.

use std::rc::Rc;

use snr_core::param::Param;

use super::node::{Node, SpecError};
use super::optimisers::{self, OptimiserDeclaration};
use super::values;
use crate::sweep::{Axis, Seeds};

/// The keys of a block besides the parameters.
pub(super) const OTHER_KEYS: [&str; 11] = [
    "instances",
    "cities",
    "seeds",
    "timeout",
    "vars",
    "files",
    "problem_vars",
    "exit_codes",
    "keep",
    "draws",
    "draw_seed",
];

#[derive(Clone)]
pub(super) struct Block<'a> {
    pub(super) node: Node<'a>,
    pub(super) parameters: Vec<(Param, Node<'a>, Rc<Axis>)>,
    pub(super) vars: Vec<(Node<'a>, Rc<Axis>)>,
    pub(super) seeds: Option<Rc<Seeds>>,
    pub(super) timeout: Option<f64>,
    pub(super) instances: Option<Node<'a>>,
    pub(super) cities: Option<Node<'a>>,
    pub(super) files: Option<Node<'a>>,
    pub(super) problem_vars: Option<Node<'a>>,
    /// The `method` of a plain program, which can be any name and is not inherited from the top level.
    pub(super) method_name: Option<Node<'a>>,
    pub(super) outputs: Option<Node<'a>>,
    pub(super) templates: Option<Node<'a>>,
    pub(super) exit_codes: Option<Node<'a>>,
    pub(super) keep: Option<Node<'a>>,
    pub(super) draws: Option<Node<'a>>,
    pub(super) draw_seed: Option<Node<'a>>,
}

impl<'a> Block<'a> {
    pub(super) fn read(
        node: Node<'a>,
        top: Node<'a>,
        also_allowed: &[&'static str],
        optimisers: &[OptimiserDeclaration],
    ) -> Result<Self, SpecError> {
        let known: Vec<&str> =
            Param::keys().map(Param::name).chain(OTHER_KEYS).chain(also_allowed.iter().copied()).collect();
        node.check_keys(&known)?;
        let formulation =
            node.get("formulation").or(top.get("formulation")).and_then(|node| node.scalar().ok());
        let is_plain =
            formulation.is_some_and(|name| Param::Formulation.accept(&name) == Ok("program".into()));
        // At the top of a spec with blocks, `method` is a default for the blocks of other formulations, and
        // does not name a plain program.
        let method_name = node.get("method").filter(|_| is_plain && node.get("sweep").is_none());
        if let Some(method) = node.get("method").filter(|_| is_plain && method_name.is_none())
            && optimisers::method_axis(method, optimisers).is_err()
        {
            return Err(method
                .invalid("names a plain program only in its own block, and is not inherited from the top"));
        }
        // `outputs` and `templates` are read later, because their values do not follow from their text alone.
        let keys = Param::keys().filter(|param| !matches!(param, Param::Outputs | Param::Templates));
        let keys = keys.filter(|&param| param != Param::Method || method_name.is_none());
        let given = keys.filter_map(|param| Some((param, node.get(param.name())?)));
        let vars = node.get("vars").map(Node::entries).transpose()?.unwrap_or_default();
        Ok(Self {
            node,
            parameters: given
                .map(|(param, node)| Ok((param, node, axis(node, param, optimisers)?.into())))
                .collect::<Result<_, _>>()?,
            vars: vars
                .into_iter()
                .map(|var| Ok((check_var_name(var)?, values::var(var)?.into())))
                .collect::<Result<_, _>>()?,
            seeds: node.get("seeds").map(values::seeds).transpose()?.map(Rc::new),
            timeout: node.get("timeout").map(|timeout| timeout.number(values::TIMEOUT)).transpose()?,
            instances: node.get("instances"),
            cities: node.get("cities"),
            files: node.get("files"),
            problem_vars: node.get("problem_vars"),
            method_name,
            outputs: node.get("outputs"),
            templates: node.get("templates"),
            exit_codes: node.get("exit_codes"),
            keep: node.get("keep"),
            draws: node.get("draws"),
            draw_seed: node.get("draw_seed"),
        })
    }

    /// Returns `block` with the keys of `self` as defaults for the keys that `block` lacks.
    pub(super) fn under(&self, mut block: Self) -> Self {
        let parameters: Vec<_> =
            self.parameters.iter().filter(|(param, ..)| block.parameter(*param).is_none()).cloned().collect();
        let is_inherited = |(var, _): &&(Node, _)| block.vars.iter().all(|(own, _)| own.key != var.key);
        let vars: Vec<_> = self.vars.iter().filter(is_inherited).cloned().collect();
        block.parameters.extend(parameters);
        block.vars.extend(vars);
        Self {
            seeds: block.seeds.or_else(|| self.seeds.clone()),
            timeout: block.timeout.or(self.timeout),
            instances: block.instances.or(self.instances),
            cities: block.cities.or(self.cities),
            files: block.files.or(self.files),
            problem_vars: block.problem_vars.or(self.problem_vars),
            outputs: block.outputs.or(self.outputs),
            templates: block.templates.or(self.templates),
            exit_codes: block.exit_codes.or(self.exit_codes),
            keep: block.keep.or(self.keep),
            draws: block.draws.or(self.draws),
            draw_seed: block.draw_seed.or(self.draw_seed),
            ..block
        }
    }

    pub(super) fn parameter(&self, param: Param) -> Option<(Node<'a>, &Axis)> {
        self.parameters.iter().find(|(own, ..)| *own == param).map(|(_, node, axis)| (*node, &**axis))
    }

    /// Returns the keys in `node` that some task must use. A variable is listed as `{name}`.
    pub(super) fn claims(node: Node<'a>) -> Vec<(String, Node<'a>)> {
        let keys = Param::keys().map(Param::name).chain([
            "instances",
            "cities",
            "files",
            "problem_vars",
            "exit_codes",
            "keep",
            "draw_seed",
        ]);
        let vars = node.get("vars").and_then(|vars| vars.entries().ok()).unwrap_or_default();
        let vars = vars.into_iter().map(|var| (format!("{{{}}}", var.key), var));
        keys.filter_map(|key| Some((key.to_owned(), node.get(key)?))).chain(vars).collect()
    }
}

fn axis(node: Node, param: Param, optimisers: &[OptimiserDeclaration]) -> Result<Axis, SpecError> {
    match param {
        Param::Method => optimisers::method_axis(node, optimisers),
        _ => values::parameter(node, param),
    }
}

fn check_var_name(var: Node) -> Result<Node, SpecError> {
    if var.key == "seed" {
        return Err(var.error("`{seed}` is already the task's seed; set `seeds` instead"));
    }
    var.check_name("a variable")
}
