//! Reads the keys that configure the report: `[[reference]]`, `x_axis` and `trade_off`.

use snr_core::input::did_you_mean;
use snr_core::param::{Param, Value};
use snr_core::stats::Measure;
use snr_core::{Metric, References};

use super::node::{Node, SpecError};
use super::values;
use crate::keys::KeyColumns;
use crate::sweep::{Axis, Family, InstanceSet, Reference, Source, Sweep};

pub(super) fn read(node: Node, sweep: &Sweep) -> Result<Reference, SpecError> {
    node.check_keys(&["label", "where", "metric", "value", "instances"])?;
    let metric_node = node.require("metric")?;
    let measure = super::outputs::measure(metric_node, &sweep.outputs)?;
    let name = measure.name();
    let (metric, output) = measure.parts();
    let entries = node.get("where").map(Node::entries).transpose()?.unwrap_or_default();
    let reference = Reference {
        label: node.require("label")?.text()?.to_owned(),
        conditions: entries.into_iter().map(|entry| condition(entry, sweep)).collect::<Result<_, _>>()?,
        metric,
        output,
        value: node.require("value")?.number(values::REAL)?,
        instances: node
            .get("instances")
            .map(|count| count.number(values::COUNT))
            .transpose()?
            .map(|count| count as u32),
    };
    let matching: Vec<_> =
        sweep.families.iter().filter(|family| has_point(family, sweep, &reference.conditions)).collect();
    if matching.is_empty() {
        return Err(node
            .get("where")
            .unwrap_or(node)
            .error("this reference matches no point of the sweep; `snr plan` lists them"));
    }
    if !matching.iter().any(|family| can_measure(family, sweep, &measure, &reference.conditions)) {
        let cause = match reference.metric {
            Metric::OptimumRatio => format!(
                "it needs a tour, and an instance of at most {} cities or with an .opt.tour beside it",
                References::MAX_EXACT_CITIES
            ),
            _ => "their formulation or method does not give it".to_owned(),
        };
        return Err(metric_node
            .invalid(format!("is {name:?}, which no run that this reference matches can have: {cause}")));
    }
    Ok(reference)
}

/// Reads an entry of `where` as a column and its value.
fn condition(entry: Node, sweep: &Sweep) -> Result<(String, Value), SpecError> {
    let column = column(entry.key, entry, sweep)?;
    let value = entry.scalar()?;
    let Some(param) = Param::named(&column) else { return Ok((column, value)) };
    // The name of an optimiser program or a plain program is a swept value that `accept` would refuse.
    if sweep.families.iter().any(|family| has_value(family, &column, &value)) {
        return Ok((column, value));
    }
    Ok((column, param.accept(&value).map_err(|cause| entry.invalid(cause))?))
}

/// Returns whether some run of `family` can have `measure`. `conditions` only narrow the instance sets.
pub(super) fn can_measure(
    family: &Family,
    sweep: &Sweep,
    measure: &Measure,
    conditions: &[(String, Value)],
) -> bool {
    let is_solved_exactly = |cities: u32| cities as usize <= References::MAX_EXACT_CITIES;
    let has_optimum = |set: &InstanceSet| match &set.source {
        Source::Generated { cities, .. } => is_solved_exactly(*cities),
        Source::Files(files) => {
            files.iter().any(|file| file.optimum.is_some() || is_solved_exactly(file.cities))
        }
    };
    family.template().is_ok_and(|params| measure.exists_for(&params))
        && (*measure != Metric::OptimumRatio || matching_sets(family, sweep, conditions).any(has_optimum))
}

pub(super) fn x_axis(node: Node, sweep: &Sweep) -> Result<String, SpecError> {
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

/// Returns the summary column that a name stands for. A variable's `var_` prefix may be left out.
fn column(name: &str, node: Node, sweep: &Sweep) -> Result<String, SpecError> {
    let vars: Vec<String> = sweep.vars().into_keys().map(|var| format!("var_{var}")).collect();
    let known = Param::all()
        .map(|param| -> &str { param.name() })
        .chain(["instance_set", "cities"])
        .chain(vars.iter().map(String::as_str));
    let columns = KeyColumns::of_sweep(sweep);
    let found = columns.named(name).map(|key| columns[key].name.as_str());
    found
        .filter(|found| known.clone().any(|column| column == *found))
        .map(str::to_owned)
        .ok_or_else(|| node.error(format!("unknown column `{name}`; {}", did_you_mean(name, known))))
}

fn axis_of<'a>(family: &'a Family, column: &str) -> Option<&'a Axis> {
    match column.strip_prefix("var_") {
        Some(var) => family.var(var),
        None => family.axis(Param::named(column)?),
    }
}

fn has_value(family: &Family, column: &str, value: &Value) -> bool {
    let is_its_name = column == Param::Method.name()
        && family.block.method.as_deref().is_some_and(|name| value.as_text() == Some(name));
    is_its_name || axis_of(family, column).is_some_and(|axis| axis.contains(value))
}

fn is_of_set(column: &str) -> bool {
    column == "instance_set" || column == "cities"
}

fn matching_sets<'a>(
    family: &'a Family,
    sweep: &'a Sweep,
    conditions: &'a [(String, Value)],
) -> impl Iterator<Item = &'a InstanceSet> {
    family.sets.iter().map(|used| &sweep.sets[used.set as usize]).filter(|set| {
        conditions
            .iter()
            .all(|(column, value)| !is_of_set(column) || set.column(column).as_ref() == Some(value))
    })
}

fn has_point(family: &Family, sweep: &Sweep, conditions: &[(String, Value)]) -> bool {
    conditions.iter().all(|(column, value)| match is_of_set(column) {
        true => matching_sets(family, sweep, conditions).next().is_some(),
        false => has_value(family, column, value),
    })
}

/// Reads `trade_off`, which must name two different metrics that some task can have together.
pub(super) fn trade_off(node: Node, sweep: &Sweep) -> Result<[String; 2], SpecError> {
    let [first, second] = node.items()?[..] else { return Err(node.invalid("must name two metrics")) };
    let measures =
        [super::outputs::measure(first, &sweep.outputs)?, super::outputs::measure(second, &sweep.outputs)?];
    if measures[0] == measures[1] {
        return Err(node.invalid("must name two different metrics"));
    }
    if !sweep
        .families
        .iter()
        .any(|family| measures.iter().all(|measure| can_measure(family, sweep, measure, &[])))
    {
        return Err(node.invalid("names two metrics that no run of this sweep can have together"));
    }
    Ok(measures.map(|measure| measure.name().to_owned()))
}
