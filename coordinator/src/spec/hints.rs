//! Warnings about what a spec says but probably does not mean.

use std::collections::{BTreeMap, BTreeSet};

use snr_core::param::{Method, Param, Params, Value};

use crate::sweep::{Family, Sweep};

/// The ratio of a box's widest side to its narrowest at which no single step suits all variables.
const WIDTH_RATIO: f64 = 100.0;

/// The advice for an objective program that takes `{seed}` but has no `remeasure`.
pub const REMEASURE_ADVICE: &str = "The command takes {seed}. If its f is noisy, the least values are lucky draws that can favour the wrong method: set `remeasure`.";

/// Returns whether [`REMEASURE_ADVICE`] applies to this sweep.
pub(super) fn may_be_noisy(sweep: &Sweep) -> bool {
    let takes_seed = |value: Value| matches!(value, Value::Texts(words) if words.iter().any(|word| word.contains("{seed}")));
    sweep.families.iter().any(|family| {
        family.axis(Param::Remeasure).is_none()
            && family.axis(Param::Outputs).is_none()
            && family.axis(Param::Command).is_some_and(|axis| takes_seed(axis.get(0)))
    })
}

pub(super) fn of(sweep: &Sweep) -> Vec<String> {
    let of_family = |family: &Family| {
        let params = family.template().ok()?;
        Some(
            uneven_box(&params)
                .into_iter()
                .chain(random_in_box(&params))
                .chain(small_cap(family, params, sweep)),
        )
    };
    let hints: BTreeSet<_> = sweep.families.iter().filter_map(of_family).flatten().collect();
    case_clashes(sweep).into_iter().chain(hints).collect()
}

fn uneven_box(params: &Params) -> Option<String> {
    let has_lists = params.get(Param::Lower).or(params.get(Param::Upper)).is_some();
    let has_step = params.get(Param::Sigma).or(params.get(Param::MuMax)).is_some();
    if !has_lists
        || !has_step
        || params.get(Param::StepScale).is_some()
        || params.method() == Method::Gradient
    {
        return None;
    }
    let (lower, upper) = params.bounds(params.variables(0));
    let widths =
        lower.iter().zip(&upper).map(|(lower, upper)| upper - lower).filter(|width| width.is_normal());
    let narrowest = widths.clone().reduce(f64::min)?;
    let widest = widths.reduce(f64::max)?;
    (widest >= WIDTH_RATIO * narrowest).then(|| {
        format!(
            "the box is {:.0} times as wide for one variable as for another, so no one `sigma` and step suit all. With step_scale = \"box\" they are shares of each width",
            widest / narrowest
        )
    })
}

fn random_in_box(params: &Params) -> Option<String> {
    if params.method() != Method::Random || !params.is(Param::Clamp, "all") {
        return None;
    }
    let (lower, upper) = params.bounds(params.variables(1));
    let is_closed = lower.iter().chain(&upper).all(|bound| bound.is_finite());
    let remedy = if is_closed { "" } else { ", once the box is closed" };
    lower.iter().chain(&upper).any(|bound| bound.is_finite()).then(|| {
        format!("`random` draws Gaussian points and moves those outside the box onto its bounds, which makes it a weak baseline; method = \"uniform\" samples the box evenly{remedy}")
    })
}

/// Returns a warning if the least `max_evaluations` of a family may not allow a single iteration.
fn small_cap(family: &Family, mut params: Params, sweep: &Sweep) -> Option<String> {
    let cap = family.axis(Param::MaxEvaluations)?.extremes().into_iter().next()?;
    params.vary(Param::MaxEvaluations, &cap).ok()?;
    for param in [Param::Samples, Param::Population] {
        let most: Option<Value> = family.axis(param).and_then(|axis| axis.extremes().pop());
        most.map_or(Ok(()), |most| params.vary(param, &most)).ok()?;
    }
    let cities =
        family.sets.iter().map(|used| sweep.sets[used.set as usize].most_cities()).max().unwrap_or(0);
    (params.iterations(params.variables(cities as usize)) == 0).then(|| {
        format!(
            "max_evaluations = {cap} is too few for one iteration of `{}`, so such runs end at their start",
            params.method_name().unwrap_or_default()
        )
    })
}

/// Returns a warning for each variable whose name differs from an earlier name only in letter case.
fn case_clashes(sweep: &Sweep) -> Vec<String> {
    let mut first_spelling = BTreeMap::new();
    let clash = |name| {
        let first = *first_spelling.entry(str::to_lowercase(name)).or_insert(name);
        (first != name).then(|| {
            format!(
                "the variables `{first}` and `{name}` differ only in letter case, which DuckDB and SQL ignore: \
                 a query for `var_{name}` gets the values of `var_{first}`. Rename one"
            )
        })
    };
    sweep.vars().into_keys().filter_map(clash).collect()
}
