//! The wording of a comparison between two sides, which is the same wherever the comparison is shown.

use snr_core::stats::{Direction, Measure, Sampling};
use snr_core::{MetricKind, Statistic};

use super::caveat::{self, Caveat};
use super::labels::{label, plural};
use super::numbers::{Notation, amount, p_value};
use super::setting::typical_title;
use crate::infer::Comparison;
use crate::source::{Key, KeyColumns};

/// The caveat that `snr compare` adds if a pair is undecided and an adaptive sweep left runs out.
pub(crate) const CUT_SHORT: &str =
    "[adapt] ran only what its own goal needed, so the whole grid may decide what is open here";

pub(crate) fn unit_noun(sampling: Sampling) -> &'static str {
    if sampling == Sampling::ByInstance { "instance" } else { "seed" }
}

/// Returns a clause such as `3 seeds are too few to {purpose}; at least 6 would do`.
pub(super) fn too_few(units: usize, noun: &str, purpose: &str, needed: usize) -> String {
    if units == 1 {
        return format!("one observation is too few to {purpose}");
    }
    format!("{} are too few to {purpose}; at least {needed} would do", plural(units as u64, noun))
}

pub(crate) fn side_name(columns: &KeyColumns, comparison: &Comparison, side: usize) -> String {
    label(columns, &comparison.sides[side].keys, [comparison.by])
}

fn better_end(measure: &Measure) -> &'static str {
    if measure.direction() == Direction::Minimise { "lower" } else { "higher" }
}

/// Formats the values of both sides, beginning with side `first`: medians under a rank test, or else means.
fn values(comparison: &Comparison, first: usize) -> Option<[String; 2]> {
    let result = &comparison.result;
    let values =
        if result.test.statistic == Statistic::Rank { result.medians } else { result.difference?.means };
    let notation = Notation::of(&comparison.measure, values.into_iter().filter(|value| value.is_finite()));
    let format = |value: f64| if value.is_finite() { notation.format(value) } else { "none".to_owned() };
    Some([first, 1 - first].map(|side| format(values[side])))
}

fn interval_of(measure: &Measure, (low, high): (f64, f64)) -> String {
    [low, high].map(|end| amount(measure, end).replace(" points", "")).join(" to ")
}

/// Formats the difference of the means and its interval, signed so that a positive value favours `side`.
fn margin(comparison: &Comparison, side: usize) -> Option<(String, Option<String>)> {
    let measure = &comparison.measure;
    let sign = if (side == 0) == (measure.direction() == Direction::Minimise) { -1.0 } else { 1.0 };
    let interval = comparison
        .interval()
        .map(|(low, high)| interval_of(measure, if sign > 0.0 { (low, high) } else { (-high, -low) }));
    Some((amount(measure, sign * comparison.result.difference?.value + 0.0), interval))
}

/// Describes the numbers on which a verdict rests, giving those of `side` first.
fn evidence(comparison: &Comparison, side: usize) -> String {
    let Comparison { measure, result, sides, .. } = comparison;
    let p = comparison.p().map_or_else(|| "untested".to_owned(), p_value);
    let units = plural(result.test.units as u64, unit_noun(result.sampling));
    if result.test.is_of_failures {
        let [own, other] = [side, 1 - side].map(|side| caveat::failure_count(sides[side].failures));
        return format!("{own} failed, against {other} ({p})");
    }
    let is_time = measure.judged_by().kind() == MetricKind::RunningTime;
    let end = if is_time { "sooner" } else { better_end(measure) };
    let support = match margin(comparison, side) {
        _ if result.test.units < 2 => None,
        _ if result.test.is_sign_test() => Some(format!("{end} in {} of {units}", result.test.wins[side])),
        Some((size, Some(interval))) if !is_time && comparison.better().is_some() => {
            Some(format!("{end} by {size}, {interval}"))
        }
        Some(_) if !is_time => {
            comparison.interval().map(|ends| format!("difference {}", interval_of(measure, ends)))
        }
        _ => None,
    };
    let support = support.map(|text| text + "; ").unwrap_or_default();
    let title = typical_title(measure, result.test.statistic);
    let held_out = if sides.iter().any(|side| side.is_held_out) { "held-out " } else { "" };
    match values(comparison, side) {
        Some([own, other]) => format!("the {held_out}{title} is {own} against {other} ({support}{p})"),
        None if is_time => format!("the runs of one side or both seldom reach the target ({support}{p})"),
        None => format!("no run has {} on both sides ({support}{p})", measure.title()),
    }
}

/// Says which side is better and by how much, or that the data cannot tell.
pub(crate) fn verdict(columns: &KeyColumns, comparison: &Comparison) -> String {
    let test = &comparison.result.test;
    let side = comparison.better().unwrap_or(0);
    let [first, second] = [side, 1 - side].map(|side| side_name(columns, comparison, side));
    let evidence = evidence(comparison, side);
    if comparison.better().is_some() {
        return format!("{first} is better than {second}: {evidence}");
    }
    let noun = unit_noun(comparison.result.sampling);
    let lack = comparison
        .units_needed()
        .map(|needed| format!(", and {}", too_few(test.units, noun, "decide", needed)));
    format!("the data cannot tell {first} from {second}: {evidence}{}", lack.unwrap_or_default())
}

pub(crate) fn correction(pairs: usize) -> Option<String> {
    (pairs > 1).then(|| format!("intervals (95%) and p are corrected for {pairs} pairs"))
}

/// Describes the value and the setting of one side: `snr: 1.015, held out; its best is mu_max = 56.2`.
pub(crate) fn side_details(columns: &KeyColumns, comparison: &Comparison, side: usize) -> String {
    let own = &comparison.sides[side];
    let mut details = Vec::new();
    if let Some([value, _]) = values(comparison, side) {
        let is_median = comparison.result.test.statistic == Statistic::Rank;
        details.push(match comparison.measure.kind() {
            _ if is_median => format!("median {value}"),
            MetricKind::OfSuccesses if comparison.sides.iter().any(|side| side.missing_share > 0.0) => {
                format!("{value} where both succeed")
            }
            _ => value,
        });
    }
    if !own.tuned.is_empty() {
        details.push(format!(
            "{}its best is {}",
            if own.is_held_out { "held out; " } else { "" },
            super::labels::setting_name(columns, &own.keys, &own.tuned)
        ));
    }
    let alone =
        label(columns, &own.keys, comparison.unequal_keys(columns).filter(|key| !own.tuned.contains(key)));
    if !alone.is_empty() {
        details.push(format!("it alone has {alone}"));
    }
    details.extend(details.is_empty().then(|| "no value to compare".to_owned()));
    format!("{}: {}", side_name(columns, comparison, side), details.join(", "))
}

/// Returns the label of the keys that a side does not share with the other, for `comparisons.parquet`.
pub(crate) fn own_keys(columns: &KeyColumns, comparison: &Comparison, side: usize) -> String {
    let own = &comparison.sides[side];
    let unequal: Vec<_> = comparison.unequal_keys(columns).collect();
    let is_own = |key: &Key| unequal.contains(key) || *key != Key::MU_MAX && own.tuned.contains(key);
    label(columns, &own.keys, columns.all().filter(is_own))
}

pub(crate) fn basis(comparison: &Comparison) -> String {
    let result = &comparison.result;
    let test = if result.test.is_sign_test() { "sign test" } else { "t test" };
    format!("{test}, paired on {}", plural(result.test.units as u64, unit_noun(result.sampling)))
}

/// Returns the caveats of `comparisons`, one sentence for each kind. They say what else may explain the
/// differences.
pub(crate) fn caveats<'c>(
    columns: &KeyColumns,
    comparisons: impl Iterator<Item = &'c Comparison>,
) -> Vec<String> {
    let all: Vec<Caveat> = comparisons.flat_map(|comparison| caveat::of_pair(columns, comparison)).collect();
    caveat::footnotes(all.iter()).into_iter().map(|(_, text)| text).collect()
}
