//! A grid in words, for `snr plan`.

use serde::Serialize;
use snr_core::param::Param;

use crate::sweep::{Axis, Family, Sweep};

/// One product of axes in a grid.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outline {
    /// Each parameter and its values; long lists are cut short.
    pub axes: Vec<(String, String)>,
    /// Each set of instances and how many of it are used.
    pub instances: Vec<(String, u32)>,
    /// The number of seeds.
    pub seeds: u64,
    /// The number of tasks, some of which another part may have too.
    pub tasks: u64,
}

pub(super) fn of(sweep: &Sweep, family: &Family) -> Outline {
    let is_unasked = |(param, axis): &&(Param, Axis)| {
        matches!(param, Param::OnError | Param::Point)
            && axis.len() == 1
            && Some(axis.get(0)) == param.as_before()
    };
    let parameters = family
        .axes
        .iter()
        .filter(|axis| !is_unasked(axis))
        .map(|(param, axis)| (param.name().to_owned(), describe(axis)));
    let vars = family.vars.iter().map(|(name, axis)| (format!("var_{name}"), describe(axis)));
    Outline {
        axes: parameters.chain(vars).collect(),
        instances: family
            .sets
            .iter()
            .map(|used| (sweep.sets[used.set as usize].name.clone(), used.count))
            .collect(),
        seeds: family.seeds.len(),
        tasks: family.tasks(),
    }
}

fn describe(axis: &Axis) -> String {
    match axis.len() {
        0..=24 => axis.values().map(|value| value.to_string()).collect::<Vec<_>>().join(", "),
        count => format!("{}, {}, … {} ({count} values)", axis.get(0), axis.get(1), axis.get(count - 1)),
    }
}
