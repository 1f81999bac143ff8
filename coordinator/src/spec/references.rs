//! The keys that speak to the report: `[[reference]]` and `x_axis`.

use snr_core::input::did_you_mean;
use snr_core::param::{Param, Value};

use super::node::{Fault, Node};
use super::values;
use crate::sweep::{Axis, Family, Metric, Reference, Sweep};

pub(super) fn read(node: Node, sweep: &Sweep) -> Result<Reference, Fault> {
    node.check_keys(&["label", "where", "metric", "value", "instances"])?;
    let metric = node.require("metric")?;
    let name = metric.text()?.to_lowercase();
    let unknown = || {
        metric.invalid(format!(
            "cannot be {name:?}; {}",
            did_you_mean(&name, Metric::ALL.iter().map(|metric| metric.name()))
        ))
    };
    let condition = |entry: Node| {
        let column = column(entry.key, entry, sweep)?;
        let value =
            Param::named(&column).map_or_else(|| entry.scalar(), |param| entry.value(param.kind()))?;
        Ok((column, value))
    };
    let entries = node.get("where").map(Node::entries).transpose()?.unwrap_or_default();
    let reference = Reference {
        label: node.require("label")?.text()?.to_owned(),
        conditions: entries.into_iter().map(condition).collect::<Result<_, _>>()?,
        metric: *Metric::ALL.iter().find(|metric| metric.name() == name).ok_or_else(unknown)?,
        value: node.require("value")?.number(values::REAL)?,
        instances: node
            .get("instances")
            .map(|count| count.number(values::COUNT))
            .transpose()?
            .map(|count| count as u32),
    };
    if !sweep.families.iter().any(|family| has_point(family, sweep, &reference.conditions)) {
        return Err(node
            .get("where")
            .unwrap_or(node)
            .fault("this reference matches no point of the sweep; `snr plan` lists them"));
    }
    Ok(reference)
}

pub(super) fn x_axis(node: Node, sweep: &Sweep) -> Result<String, Fault> {
    let column = column(node.text()?, node, sweep)?;
    let is_numeric = |family: &Family| match axis_of(family, &column) {
        Some(axis) => axis.get(0).as_number().is_some(),
        None => column == "cities" && !family.sets.is_empty(),
    };
    if !sweep.families.iter().any(is_numeric) {
        return Err(node.invalid(format!("must be a number that some task has, and `{column}` is not")));
    }
    Ok(column)
}

/// The summary's column that a name stands for. A variable may go without its `var_`.
fn column(name: &str, node: Node, sweep: &Sweep) -> Result<String, Fault> {
    let vars: Vec<String> = sweep.vars().into_keys().map(|var| format!("var_{var}")).collect();
    let known = Param::all()
        .map(|param| -> &str { param.name() })
        .chain(["instance_set", "cities"])
        .chain(vars.iter().map(String::as_str));
    let found = known.clone().find(|column| *column == name || column.strip_prefix("var_") == Some(name));
    found
        .map(str::to_owned)
        .ok_or_else(|| node.fault(format!("unknown column `{name}`; {}", did_you_mean(name, known))))
}

fn axis_of<'a>(family: &'a Family, column: &str) -> Option<&'a Axis> {
    match column.strip_prefix("var_") {
        Some(var) => family.vars.iter().find(|(name, _)| name == var).map(|(_, axis)| axis),
        None => family.axis(Param::named(column)?),
    }
}

fn has_point(family: &Family, sweep: &Sweep, conditions: &[(String, Value)]) -> bool {
    let (on_set, on_axes): (Vec<_>, Vec<_>) =
        conditions.iter().partition(|(column, _)| column == "instance_set" || column == "cities");
    let mut sets = family.sets.iter().map(|used| &sweep.sets[used.set as usize]);
    on_axes.iter().all(|(column, value)| axis_of(family, column).is_some_and(|axis| axis.contains(value)))
        && (on_set.is_empty()
            || sets
                .any(|set| on_set.iter().all(|(column, value)| set.column(column).as_ref() == Some(value))))
}
