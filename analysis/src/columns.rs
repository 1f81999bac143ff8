//! The columns that say what a row is about: parameters, the user's variables and the instance set.

use snr_coordinator::grid::Cell;
use snr_coordinator::sweep::Sweep;
use snr_core::param::{Param, Value};

/// In the order in which they are named in labels.
pub(crate) fn names(sweep: &Sweep) -> Vec<String> {
    let vars = sweep.vars().into_keys().map(|var| format!("var_{var}"));
    Param::all()
        .map(|param| param.name().to_owned())
        .chain(vars)
        .chain(["instance_set".to_owned(), "cities".to_owned()])
        .collect()
}

pub(crate) fn value(cell: &Cell, column: &str) -> Option<Value> {
    match (Param::named(column), column.strip_prefix("var_")) {
        (Some(param), _) => cell.params().get(param).cloned(),
        (_, Some(var)) => cell.params().var(var).cloned(),
        _ => cell.set()?.column(column),
    }
}

pub(crate) fn meet(cell: &Cell, conditions: &[(String, Value)]) -> bool {
    conditions.iter().all(|(column, wanted)| value(cell, column).as_ref() == Some(wanted))
}
