//! The places in a family's programs where `{name}` can stand, and the variables that follow from them.

use std::collections::HashSet;
use std::sync::Arc;

use snr_core::input::did_you_mean;
use snr_core::param::{Formulation, Method, OutputSource, Param, Params, Value};

use super::block::Block;
use super::instances::Catalogue;
use super::node::{Node, SpecError};
use crate::sweep::Family;

/// A text in which placeholders are replaced.
struct Place {
    text: String,
    /// What it is, for messages.
    description: String,
    is_argument: bool,
    /// Whether it belongs to an optimiser of the user's, and not to the block's `command`.
    is_of_optimiser: bool,
}

pub(super) struct Places(Vec<Place>);

impl Places {
    /// `templates` have their names and contents.
    pub(super) fn new<'t>(params: &Params, templates: impl Iterator<Item = (&'t str, &'t [u8])>) -> Self {
        let place = |text: &str, description| Place {
            text: text.to_owned(),
            description,
            is_argument: false,
            is_of_optimiser: false,
        };
        let mut places = Vec::new();
        for command in [Param::Command, Param::MethodCommand] {
            places.extend(params.texts(command).iter().map(|text| Place {
                is_argument: true,
                is_of_optimiser: command == Param::MethodCommand,
                ..place(text, format!("the argument {text:?}"))
            }));
        }
        for (name, content) in templates {
            places.push(place(&String::from_utf8_lossy(content), format!("the template {name}")));
        }
        for rule in params.output_rules() {
            if let OutputSource::File(name) = rule.source {
                places.push(place(&name, format!("from = {name:?}")));
            }
        }
        Self(places)
    }

    fn with(&self, name: &str) -> impl Iterator<Item = &Place> + Clone {
        let placeholder = format!("{{{name}}}");
        self.0.iter().filter(move |place| place.text.contains(&placeholder))
    }

    /// Whether the block's `command` has this placeholder anywhere.
    pub(super) fn command_has(&self, name: &str) -> bool {
        self.with(name).any(|place| !place.is_of_optimiser)
    }
}

impl Place {
    /// Of a place that has the placeholder.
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
    places: &Places,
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
    for (var, axis) in block.vars.iter().filter(|(var, _)| places.with(var.key).next().is_some()) {
        if let (Value::Texts(_), Some(place)) =
            (axis.get(0), places.with(var.key).find(|place| !place.is_just(var.key)))
        {
            return Err(var.invalid(format!(
                "has lists as its values, so {{{}}} must be a whole argument, and cannot stand in {}",
                var.key, place.description
            )));
        }
        family.vars.push((var.key.to_owned(), (**axis).clone()));
        used.insert(format!("{{{}}}", var.key));
        let is_of_objective = places.command_has(var.key) && params.formulation() == Formulation::Command;
        *catalogue.is_setting.entry(var.key.to_owned()).or_insert(true) &=
            !is_of_objective && !problem_vars.contains(&var.key);
    }
    note_absent_vars(family, places, catalogue);
    Ok(())
}

/// Has the arguments left out that are just a variable of other blocks.
fn note_absent_vars(family: &mut Family, places: &Places, catalogue: &mut Catalogue) {
    let mut warnings = Vec::new();
    // These two stand for something in any block.
    let is_absent =
        |name: &&String| !["instance", "task_id"].contains(&name.as_str()) && family.var(name).is_none();
    let mut absent = Vec::new();
    for name in catalogue.all_vars.iter().filter(is_absent) {
        absent.extend(places.with(name).any(|place| place.is_just(name)).then(|| name.clone()));
        warnings.extend(places.with(name).filter(|place| !place.is_just(name)).map(|place| {
            format!(
                "a block has no variable `{name}`, so its program gets {{{name}}} as it is in {}; only an argument that is exactly {{{name}}} is left out",
                place.description
            )
        }));
    }
    Arc::make_mut(&mut family.block).absent_vars = absent;
    warnings.into_iter().for_each(|warning| catalogue.warn(warning));
}
