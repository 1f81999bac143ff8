//! What a worker of another release must have in order to get a sweep's results right.

use snr_core::param::{Formulation, Param, Value};
use snr_proto::{CHECKPOINTS, COMMAND_PATHS, FRESH_FILES, KEPT_FILES, OPEN_BOUNDS, UNWRAPPED_PROGRAMS};

use super::{Axis, Family, Sweep};

/// The magnitude of a parameter at which f may overflow. While every parameter is smaller, no built-in f
/// comes near 1e300.
const HUGE: f64 = 1e60;

impl Sweep {
    /// Returns the worker features that the sweep needs, each with a phrase on what a worker does without it.
    pub(crate) fn needed_features(&self) -> Vec<(&'static str, &'static str)> {
        type Test = fn(&Family) -> bool;
        let all: [(Test, _, _); 7] = [
            (needs_command_paths, COMMAND_PATHS, "would pass this command other arguments or files"),
            (has_open_bounds, OPEN_BOUNDS, "does not know open bounds"),
            // The next two have no feature name, but every worker that has checkpoints supports them.
            (asks_for_dimension, CHECKPOINTS, "does not know dimension = \"program\""),
            (may_overflow, CHECKPOINTS, "would take values of f above 1e300 for finite"),
            (needs_fresh_files, FRESH_FILES, "would not check this command's files before each start"),
            (
                needs_unwrapped_programs,
                UNWRAPPED_PROGRAMS,
                "does not know `exit_codes`, lists as variables, or variables that only some blocks have",
            ),
            (|family| !family.block.keep.is_empty(), KEPT_FILES, "does not know `keep`"),
        ];
        let needed = all.into_iter().filter(|(test, ..)| self.families.iter().any(test));
        needed.map(|(_, feature, fault)| (feature, fault)).collect()
    }

    /// Returns whether a worker must know `param` to run the sweep.
    pub(crate) fn depends_on(&self, param: Param) -> bool {
        let as_before = param.as_before().map(|value| Axis::List(vec![value]));
        self.families
            .iter()
            .filter_map(|family| family.axis(param))
            .any(|axis| Some(axis) != as_before.as_ref())
    }
}

/// Returns whether any value of an axis passes `test`. Only the ends of a range are tested.
fn any_value(axis: &Axis, test: impl Fn(&Value) -> bool) -> bool {
    if let Axis::List(values) = axis { values.iter().any(test) } else { axis.extremes().iter().any(test) }
}

fn any_number(axis: &Axis, test: impl Fn(f64) -> bool) -> bool {
    any_value(axis, |value| match value {
        Value::Numbers(numbers) => numbers.iter().copied().any(&test),
        _ => value.as_number().is_some_and(&test),
    })
}

fn has_word(family: &Family, param: Param, word: &str) -> bool {
    family.axis(param).is_some_and(|axis| axis.contains(&word.into()))
}

fn needs_command_paths(family: &Family) -> bool {
    let Some(command) = family.axis(Param::Command) else { return false };
    let differs = |value: &Value| match value {
        Value::Texts(arguments) => arguments.iter().any(|argument| argument.starts_with("~/")),
        _ => {
            value.to_argument() != value.to_string()
                || value.as_text().is_some_and(|text| text.starts_with("~/"))
        }
    };
    !family.sets.is_empty()
        || family.files.command.all.iter().any(|file| file.is_external())
        || family.vars.iter().map(|(_, axis)| axis).chain([command]).any(|axis| any_value(axis, differs))
}

fn has_open_bounds(family: &Family) -> bool {
    family.axes.iter().any(|(_, axis)| any_number(axis, f64::is_infinite))
}

fn asks_for_dimension(family: &Family) -> bool {
    has_word(family, Param::Dimension, "program")
}

fn may_overflow(family: &Family) -> bool {
    !has_word(family, Param::Formulation, Formulation::Command.name())
        && family.axes.iter().any(|(_, axis)| any_number(axis, |number| number.abs() >= HUGE))
}

/// Returns whether a command's files must be checked before each start. A script that runs in place may be
/// edited, and a process that is started for each point may write beside its data or over them.
fn needs_fresh_files(family: &Family) -> bool {
    let has_data = family.files.command.all.len() > 1
        || !family.sets.is_empty()
        || family.files.command.all.iter().any(|file| file.name.contains('/'));
    family.files.command.all.iter().any(|file| file.is_external())
        || has_data && has_word(family, Param::Lifetime, "point")
}

fn needs_unwrapped_programs(family: &Family) -> bool {
    !family.block.exit_codes.is_empty()
        || !family.block.absent_vars.is_empty()
        || family.vars.iter().any(|(_, axis)| matches!(axis.get(0), Value::Texts(_)))
}
