//! Reads a key's single value, list or range as an axis.

use snr_core::param::{Bounds, Kind, Param, Value};

use super::draws::Continuous;
use super::node::{Node, SpecError};
use crate::grid::MAX_TASKS;
use crate::sweep::{Axis, Seeds};

pub(super) const REAL: Kind = Kind::Real(Bounds::ANY);
pub(super) const SEED: Kind = Kind::Count(Bounds::within(0.0, (1_u64 << 53) as f64));
pub(super) const COUNT: Kind = Kind::Count(Bounds::within(1.0, MAX_TASKS as f64));
pub(super) const PER_DECADE: Kind = Kind::Count(Bounds::within(1.0, 1000.0));
pub(super) const TIMEOUT: Kind = Kind::Real(Bounds::within(0.001, 1e9));
pub(super) const EXIT_CODE: Kind = Kind::Count(Bounds::within(0.0, 255.0));
/// The limit on the number of values of a range that has to be expanded into a list.
const MOST_LISTED: u64 = 1_000_000;

pub(super) fn parameter(node: Node, param: Param) -> Result<Axis, SpecError> {
    let accept = |item: Node, value: Value| param.accept(&value).map_err(|cause| item.invalid(cause));
    let number = |item: Node| item.scalar()?.as_number().map_or_else(|| item.number(REAL), Ok);
    let whole_list = match param.kind() {
        Kind::PerVariable if node.is_list() => {
            Value::Numbers(node.items()?.into_iter().map(number).collect::<Result<_, _>>()?)
        }
        Kind::Arguments if node.is_list() => {
            Value::Texts(node.items()?.into_iter().map(Node::argument).collect::<Result<_, _>>()?)
        }
        kind @ (Kind::Real(_) | Kind::Count(_)) if node.is_table() => return any_range(node, kind),
        _ => {
            return Ok(Axis::list(
                node.items()?
                    .into_iter()
                    .map(|item| accept(item, item.scalar()?))
                    .collect::<Result<_, _>>()?,
            ));
        }
    };
    Ok(Axis::List(vec![accept(node, whole_list)?]))
}

/// Reads the axis of a key that is not a parameter.
pub(super) fn axis(node: Node, kind: Kind) -> Result<Axis, SpecError> {
    if node.is_table() && matches!(kind, Kind::Real(_) | Kind::Count(_)) {
        return range(node, kind);
    }
    Ok(Axis::list(node.items()?.into_iter().map(|item| item.value(kind)).collect::<Result<_, _>>()?))
}

/// Reads the `from` and `to` of a range, and checks that the range has no unknown keys.
pub(super) fn ends(node: Node, kind: Kind) -> Result<[f64; 2], SpecError> {
    node.check_keys(&["from", "to", "step", "per_decade", "log", "integer"])?;
    let end = |key| {
        let end = node.require(key)?;
        kind.accept(&end.scalar()?).map_err(|cause| end.error(format!("`{}.{key}` {cause}", node.key)))?;
        end.number(REAL)
    };
    Ok([end("from")?, end("to")?])
}

pub(super) fn flag(range: Node, key: &str) -> Result<bool, SpecError> {
    Ok(range.get(key).map(|flag| flag.value(Kind::Flag)).transpose()? == Some(true.into()))
}

/// Returns whether a range has only whole numbers.
pub(super) fn is_whole(range: Node, kind: Kind) -> Result<bool, SpecError> {
    Ok(flag(range, "integer")? || matches!(kind, Kind::Count(_)))
}

/// Reads the range of a key that can be drawn. Unlike `range`, this accepts a range with no step.
fn any_range(node: Node, kind: Kind) -> Result<Axis, SpecError> {
    Continuous::read(node, kind)?.map_or_else(|| range(node, kind), |range| Ok(range.as_axis()))
}

fn range(node: Node, kind: Kind) -> Result<Axis, SpecError> {
    let [from, to] = ends(node, kind)?;
    let is_count = matches!(kind, Kind::Count(_));
    let is_whole = is_whole(node, kind)?;
    if flag(node, "log")? && node.get("step").is_some() {
        return Err(
            node.invalid("cannot have both `step` and `log`; use `per_decade` for a grid on a log scale")
        );
    }
    match (node.get("step"), node.get("per_decade")) {
        (Some(step), None) => {
            let size = step.number(if is_count { Kind::Count(Bounds::ANY) } else { REAL })?;
            if is_whole && (from.fract() != 0.0 || size.fract() != 0.0) {
                let values = Axis::steps(from, to, size).map_err(|cause| step.error(cause))?;
                if values.len() > MOST_LISTED {
                    return Err(node.invalid("is over the limit of a million values for this kind of range"));
                }
                return Ok(Axis::list(
                    values
                        .values()
                        .filter_map(|value| Some((value.as_number()?.round() + 0.0).into()))
                        .collect(),
                ));
            }
            Axis::steps(from, to, size).map_err(|cause| step.error(cause))
        }
        (None, Some(_)) if from <= 0.0 || to < from => {
            Err(node.invalid("needs 0 < `from` ≤ `to` for a range by decades"))
        }
        (None, Some(per_decade)) => {
            let powers = Axis::decades(from, to, per_decade.number(PER_DECADE)? as u32);
            if powers.is_empty() {
                return Err(node
                    .invalid("is a range with no power of the grid in it; widen it or raise `per_decade`"));
            }
            Ok(Axis::list(
                powers.into_iter().map(|power| if is_whole { power.round() } else { power }.into()).collect(),
            ))
        }
        _ => Err(node.invalid("is a range, so it needs either `step` or `per_decade`")),
    }
}

/// Reads an axis of whole numbers, and returns all of its values.
pub(super) fn integers(node: Node, kind: Kind) -> Result<Vec<u64>, SpecError> {
    let axis = axis(node, kind)?;
    if axis.len() > MOST_LISTED {
        return Err(node.invalid("is over the limit of a million values for this kind of range"));
    }
    Ok(axis.values().filter_map(|value| Some(value.as_number()? as u64)).collect())
}

pub(super) fn seeds(node: Node) -> Result<Seeds, SpecError> {
    if node.is_list() || node.is_table() {
        return Ok(Seeds::new(0, integers(node, SEED)?));
    }
    // The bound is loose so that too many seeds are refused later, by the limit on the number of tasks.
    Ok(Seeds::new(node.number(Kind::Count(Bounds::within(1.0, 1e18)))? as u64, Vec::new()))
}

/// Reads a variable's axis. Its values are numbers, texts, flags or lists of arguments, all of one type.
pub(super) fn var(node: Node) -> Result<Axis, SpecError> {
    if node.is_table() {
        return any_range(node, REAL);
    }
    let scalar = |item: Node| match item.scalar()? {
        Value::Number(_) => item.value(REAL),
        Value::Text(text) if text.contains('\0') => Err(item.invalid("cannot hold a NUL character")),
        other => Ok(other),
    };
    let value = |item: Node| {
        if !item.is_list() {
            return scalar(item);
        }
        let arguments = item.items_or_none().into_iter().map(|word| Ok(scalar(word)?.to_argument()));
        arguments.collect::<Result<_, _>>().map(Value::Texts)
    };
    let values: Vec<Value> = node.items()?.into_iter().map(value).collect::<Result<_, _>>()?;
    if values.iter().any(|value| std::mem::discriminant(value) != std::mem::discriminant(&values[0])) {
        let has_lists = values.iter().any(|value| matches!(value, Value::Texts(_)));
        let remedy =
            if has_lists { "make each of its values a list" } else { "quote all of its values or none" };
        return Err(node.invalid(format!("mixes types; a column has one, so {remedy}")));
    }
    Ok(Axis::list(values))
}
