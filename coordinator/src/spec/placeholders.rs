//! Finds the `{name}` placeholders of a family's programs, and from them the variables that the family uses.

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
    /// The phrase by which messages refer to the text.
    description: String,
    is_argument: bool,
    /// Whether the text belongs to an optimiser program rather than to the block's `command`.
    is_of_optimiser: bool,
}

pub(super) struct FilledTexts(Vec<FilledText>);

impl FilledTexts {
    /// Collects the arguments, templates and output file names. `templates` yields names and contents.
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

    /// Returns whether `{name}` occurs in the arguments, templates or output file names of the block's
    /// `command`.
    pub(super) fn command_has(&self, name: &str) -> bool {
        self.with(name).any(|filled| !filled.is_of_optimiser)
    }
}

impl FilledText {
    /// Returns whether this text is an argument that is exactly `{name}`. The text must contain the
    /// placeholder.
    fn is_just(&self, name: &str) -> bool {
        self.is_argument && self.text.len() == name.len() + "{}".len()
    }
}

/// Gives a family the variables of its block that its programs use. Each value of an objective program's
/// variable is a separate problem. Any other variable is a setting, unless `problem_vars` lists it.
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

/// Records the variables that only other blocks have, so that an argument that is exactly such a placeholder
/// is left out. Warns of any other use of such a placeholder.
fn note_absent_vars(family: &mut Family, texts: &FilledTexts, catalogue: &mut Catalogue) {
    let mut warnings = Vec::new();
    // `{instance}` and `{task_id}` have a meaning in every block, so they are never absent.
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
