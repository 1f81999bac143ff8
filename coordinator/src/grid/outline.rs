//! Describes a grid in words, for `snr plan`.

use serde::Serialize;
use snr_core::param::{Param, Value};

use crate::sweep::{Axis, Family, Sweep};

/// A description of one part of a grid: a family, or many similar families taken together.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outline {
    /// Each parameter and its values; long lists are cut short.
    pub axes: Vec<(String, String)>,
    /// The name of each instance set, and how many of its instances are used.
    pub instances: Vec<(String, u32)>,
    /// The number of seeds.
    pub seeds: u64,
    /// The number of tasks, some of which may also belong to another part of the grid.
    pub tasks: u64,
}

/// The largest number of families that differ only in their values and are still described one by one. More
/// than this, as drawn settings usually are, are described together.
const MOST_ALIKE: usize = 8;
/// The largest number of values of an axis that are listed in full.
const MOST_SHOWN: u64 = 24;

pub(super) fn of(sweep: &Sweep) -> Vec<Outline> {
    let given: Vec<_> = sweep.families.iter().filter(|family| !family.is_reserve).collect();
    let are_alike = |a: &&Family, b: &&Family| {
        [Param::Formulation, Param::Method, Param::Command]
            .iter()
            .all(|&param| a.axis(param) == b.axis(param))
            && a.axes.iter().map(|(param, _)| param).eq(b.axes.iter().map(|(param, _)| param))
            && a.vars.iter().map(|(name, _)| name).eq(b.vars.iter().map(|(name, _)| name))
            && (&a.sets, &a.seeds) == (&b.sets, &b.seeds)
    };
    let outlines = |alike: &[&Family]| match alike.len() {
        ..=MOST_ALIKE => alike.iter().map(|family| of_family(sweep, family)).collect(),
        _ => vec![of_many(sweep, alike)],
    };
    given.chunk_by(are_alike).flat_map(outlines).collect()
}

/// Describes several families as one, in which each key has the values that any of the families has. Of a
/// long range only the ends are taken.
fn of_many(sweep: &Sweep, families: &[&Family]) -> Outline {
    let union = |axis_of: &dyn Fn(&Family) -> &Axis| {
        let values =
            |axis: &Axis| if axis.len() > MOST_SHOWN { axis.extremes() } else { axis.values().collect() };
        let mut all: Vec<_> = families.iter().flat_map(|family| values(axis_of(family))).collect();
        all.sort_by(|a, b| Value::cmp_absent_first(Some(a), Some(b)));
        Axis::list(all)
    };
    let mut whole = families[0].clone();
    for (index, (_, axis)) in whole.axes.iter_mut().enumerate() {
        *axis = union(&|family| &family.axes[index].1);
    }
    for (index, (_, axis)) in whole.vars.iter_mut().enumerate() {
        *axis = union(&|family| &family.vars[index].1);
    }
    let mut outline = of_family(sweep, &whole);
    outline.axes.push((
        "settings".to_owned(),
        families.iter().map(|family| family.points()).sum::<u64>().to_string(),
    ));
    Outline { tasks: families.iter().map(|family| family.tasks()).sum(), ..outline }
}

fn of_family(sweep: &Sweep, family: &Family) -> Outline {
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
        ..=MOST_SHOWN => axis.values().map(|value| value.to_string()).collect::<Vec<_>>().join(", "),
        count => format!("{}, {}, … {} ({count} values)", axis.get(0), axis.get(1), axis.get(count - 1)),
    }
}
