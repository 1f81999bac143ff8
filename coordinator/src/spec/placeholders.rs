//! The texts of a family's programs in which `{name}` is filled in, and the variables that follow from them.

use std::collections::HashSet;
use std::sync::Arc;

use snr_core::input::did_you_mean;
use snr_core::param::{Formulation, Method, OutputSource, Param, Params, Value};

use super::block::Block;
use super::instances::Catalogue;
use super::node::{Node, SpecError};
use crate::sweep::Family;

/// A text in which placeholders are replaced.
struct FilledText {
    text: String,
    /// What messages call the text.
    description: String,
    is_argument: bool,
    /// Whether it belongs to an optimiser of the user's, and not to the block's `command`.
    is_of_optimiser: bool,
}

pub(super) struct FilledTexts(Vec<FilledText>);

impl FilledTexts {
    /// `templates` have their names and contents.
    pub(super) fn new<'t>(params: &Params, templates: impl Iterator<Item = (&'t str, &'t [u8])>) -> Self {
        let filled = |text: &str, description| FilledText {
            text: text.to_owned(),
            description,
            is_argument: false,
            is_of_optimiser: false,
        };
        let mut texts = Vec::new();
        for command in [Param::Command, Param::MethodCommand] {
            texts.extend(params.texts(command).iter().map(|text| FilledText {
                is_argument: true,
                is_of_optimiser: command == Param::MethodCommand,
                ..filled(text, format!("the argument {text:?}"))
            }));
        }
        for (name, content) in templates {
            texts.push(filled(&String::from_utf8_lossy(content), format!("the template {name}")));
        }
        for rule in params.output_rules() {
            if let OutputSource::File(name) = rule.source {
                texts.push(filled(&name, format!("from = {name:?}")));
            }
        }
        Self(texts)
    }

    fn with(&self, name: &str) -> impl Iterator<Item = &FilledText> + Clone {
        let placeholder = format!("{{{name}}}");
        self.0.iter().filter(move |filled| filled.text.contains(&placeholder))
    }

    /// Whether the block's `command` has this placeholder anywhere.
    pub(super) fn command_has(&self, name: &str) -> bool {
        self.with(name).any(|filled| !filled.is_of_optimiser)
    }
}

impl FilledText {
    /// Whether this text, which must contain the placeholder, is an argument with nothing else in it.
    fn is_just(&self, name: &str) -> bool {
        self.is_argument && self.text.len() == name.len() + "{}".len()
    }
}

/// Gives a family the block's variables that it uses. An objective's variables make other problems. The rest are
/// settings, unless `problem_vars` has them.
pub(super) fn attach_vars(
    family: &mut Family,
    block: &Block,
    params: &Params,
    texts: &FilledTexts,
    catalogue: &mut Catalogue,
    used: &mut HashSet<String>,
) -> Result<(), SpecError> {
    let mut problem_vars = Vec::new();
    for item in block.problem_vars.map(Node::items_or_none).unwrap_or_default() {
        let (name, known) = (item.text()?, catalogue.all_vars.iter().map(String::as_str));
        if !catalogue.all_vars.contains(name) {
            return Err(
                item.invalid(format!("has {name:?}, which is not in `vars`; {}", did_you_mean(name, known)))
            );
        }
        problem_vars.push(name);
    }
    if params.method() == Method::External {
        used.insert("problem_vars".to_owned());
    }
    for (var, axis) in block.vars.iter().filter(|(var, _)| texts.with(var.key).next().is_some()) {
        if let (Value::Texts(_), Some(filled)) =
            (axis.get(0), texts.with(var.key).find(|filled| !filled.is_just(var.key)))
        {
            return Err(var.invalid(format!(
                "has lists as its values, so {{{}}} must be a whole argument, and cannot stand in {}",
                var.key, filled.description
            )));
        }
        family.vars.push((var.key.to_owned(), (**axis).clone()));
        used.insert(format!("{{{}}}", var.key));
        let is_of_objective = texts.command_has(var.key) && params.formulation() == Formulation::Command;
        *catalogue.is_setting.entry(var.key.to_owned()).or_insert(true) &=
            !is_of_objective && !problem_vars.contains(&var.key);
    }
    note_absent_vars(family, texts, catalogue);
    Ok(())
}

/// Has the arguments left out that are just a variable of other blocks.
fn note_absent_vars(family: &mut Family, texts: &FilledTexts, catalogue: &mut Catalogue) {
    let mut warnings = Vec::new();
    // These two stand for something in any block.
    let is_absent =
        |name: &&String| !["instance", "task_id"].contains(&name.as_str()) && family.var(name).is_none();
    let mut absent = Vec::new();
    for name in catalogue.all_vars.iter().filter(is_absent) {
        absent.extend(texts.with(name).any(|filled| filled.is_just(name)).then(|| name.clone()));
        warnings.extend(texts.with(name).filter(|filled| !filled.is_just(name)).map(|filled| {
            format!(
                "a block has no variable `{name}`, so its program gets {{{name}}} as it is in {}; only an argument that is exactly {{{name}}} is left out",
                filled.description
            )
        }));
    }
    Arc::make_mut(&mut family.block).absent_vars = absent;
    warnings.into_iter().for_each(|warning| catalogue.warn(warning));
}
