//! The `[adapt]` table, and the values of `mu_max` that `refine` may add.

use snr_core::param::{Bounds, Kind, Param, Value};
use snr_core::{Metric, MetricKind};

use super::node::{Node, SpecError};
use crate::grid::MAX_TASKS;
use crate::sweep::{Adapt, Axis, Family, Goal, InstanceSet, Sweep};

pub(super) const GOAL: Kind = Kind::Word(&["best", "precision"]);
pub(super) const PRECISION: Kind = Kind::Real(Bounds::POSITIVE);
pub(super) const REFINE: Kind = Kind::Count(Bounds::within(0.0, 8.0));
/// The limit on the given values of `mu_max` under `refine`, which may turn each into 2^refine values.
const MOST_REFINED_VALUES: u64 = 1000;
/// The step past the edge of a grid that has one value, in decades.
const LONE_SPACING: f64 = 0.5;

pub(super) fn read(node: Node, sweep: &mut Sweep) -> Result<(), SpecError> {
    node.check_keys(&["metric", "goal", "precision", "refine"])?;
    let metric_node = node.require("metric")?;
    let measure = super::outputs::measure(metric_node, &sweep.outputs)?;
    let name = measure.name();
    let wants_precision =
        node.get("goal").map(|goal| goal.value(GOAL)).transpose()? == Some("precision".into());
    let goal = match (wants_precision, node.get("precision"), node.get("refine")) {
        (true, _, Some(refine)) => {
            return Err(refine.invalid("looks for the best `mu_max`, so it needs goal = \"best\""));
        }
        (true, ..) => Goal::Precision(node.require("precision")?.number(PRECISION)?),
        (false, Some(precision), _) => return Err(precision.invalid("needs goal = \"precision\"")),
        (false, None, refine) => {
            Goal::Best { refine: refine.map_or(Ok(0.0), |refine| refine.number(REFINE))? as u32 }
        }
    };
    if measure == Metric::Seconds {
        return Err(metric_node
            .invalid("cannot be \"seconds\", which differ from run to run, and so would the set of rows"));
    }
    if measure.kind() == MetricKind::Descriptive && !wants_precision {
        return Err(metric_node
            .invalid(format!("cannot be {name:?} for goal = \"best\": its least value is no answer")));
    }
    if !sweep.families.iter().any(|family| super::references::can_measure(family, sweep, &measure, &[])) {
        return Err(metric_node.invalid(format!("is {name:?}, which no run of this sweep can have")));
    }
    if let (Goal::Best { refine: refine @ 1.. }, Some(node)) = (goal, node.get("refine")) {
        add_reserves(sweep, refine).map_err(|cause| node.invalid(cause))?;
    }
    let (metric, output) = measure.parts();
    sweep.adapt = Some(Adapt { metric, output, goal, revision: Adapt::REVISION });
    // Rounds take the first instances of a set, which in order of name might all be of one kind.
    sweep.sets.iter_mut().for_each(InstanceSet::order_by_content);
    Ok(())
}

/// Adds reserve families with every value of `mu_max` that `refine` may ask for, so that the grid stays the
/// same throughout a run.
fn add_reserves(sweep: &mut Sweep, refine: u32) -> Result<(), &'static str> {
    if !sweep.drawn.is_empty() {
        return Err(
            "adds values between those of a grid, so it cannot be used with `draws`; raise `draws` instead",
        );
    }
    let mut reserves = Vec::new();
    for family in &sweep.families {
        let Some(axis) = family.axis(Param::MuMax) else { continue };
        if axis.len() > MOST_REFINED_VALUES {
            return Err("takes at most 1,000 values of `mu_max`; start from fewer");
        }
        let given: Vec<_> = axis.values().filter_map(|value| value.as_number()).collect();
        let added =
            refinements(&given, refine).into_iter().filter(|value| !given.contains(value)).map(Value::from);
        let added: Vec<_> = added.filter(|value| Param::MuMax.accept(value).is_ok()).collect();
        let mut reserve = Family { is_reserve: true, ..family.clone() };
        reserve.axes.retain(|(param, _)| *param != Param::MuMax);
        reserves.extend((!added.is_empty()).then(|| {
            reserve.axes.push((Param::MuMax, Axis::list(added)));
            reserve
        }));
    }
    if reserves.is_empty() {
        return Err("adds values of `mu_max`, which no task here has");
    }
    sweep.families.extend(reserves);
    match sweep.families.iter().map(Family::tasks).fold(0, u64::saturating_add) {
        ..=MAX_TASKS => Ok(()),
        _ => Err("makes the tasks that may be run over the limit of 100 million; lower it"),
    }
}

/// Returns the base-10 logarithm of a value. If the value is a rounded power from a common `per_decade` grid,
/// returns the exact exponent of that power instead.
fn exponent(value: f64) -> f64 {
    let exact = libm::log10(value);
    let powers = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 16.0]
        .map(|per_decade: f64| (exact * per_decade).round() / per_decade);
    powers.into_iter().find(|&power| Axis::rounded_power(power) == Some(value)).unwrap_or(exact)
}

/// Returns the values that `refine` rounds can reach by halving the gaps between the `given` values and by
/// stepping past their ends.
fn refinements(given: &[f64], refine: u32) -> Vec<f64> {
    let mut exponents: Vec<_> = given.iter().copied().map(exponent).collect();
    exponents.sort_by(f64::total_cmp);
    let mut gaps: Vec<_> = exponents.windows(2).map(|pair| (pair[0], pair[1] - pair[0], refine)).collect();
    let [low, high] = [gaps.first(), gaps.last()].map(|gap| gap.map_or(LONE_SPACING, |&(_, width, _)| width));
    for step in 0..refine {
        let [down, up] = [low, high].map(|width| f64::from(step) * width);
        // The round that steps outward cannot halve that step too.
        gaps.extend([
            (exponents[0] - down, -low, refine - step - 1),
            (exponents[exponents.len() - 1] + up, high, refine - step - 1),
        ]);
    }
    let within = |&(from, width, halvings): &(f64, f64, u32)| {
        (1..=1_u32 << halvings).map(move |part| from + width * f64::from(part) / f64::from(1_u32 << halvings))
    };
    // A gap between given values ends at a given value. That end is left out, because rounding it would make
    // a near-duplicate of a value with more digits.
    let is_given = |power: &f64| exponents.iter().any(|own| (own - power).abs() < 1e-9);
    let mut values: Vec<_> = gaps
        .iter()
        .flat_map(within)
        .filter(|power| !is_given(power))
        .filter_map(Axis::rounded_power)
        .collect();
    values.sort_by(f64::total_cmp);
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn added_values_are_those_of_a_finer_and_wider_grid() {
        assert_eq!(refinements(&[1.0, 3.16, 10.0], 1), [0.316, 1.78, 5.62, 31.6]);
        assert_eq!(refinements(&[10.0], 2), [1.0, 3.16, 5.62, 17.8, 31.6, 100.0]);
        assert_eq!(refinements(&[7.0, 28.0], 1), [1.75, 14.0, 112.0]);
    }
}
