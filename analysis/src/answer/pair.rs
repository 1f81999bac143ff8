//! Which of two sides is better, in the same words wherever it is said.

use snr_core::stats::{Direction, Measure, Sampling};
use snr_core::{MetricKind, Statistic};

use super::caveat::{self, Caveat};
use super::labels::{label, plural};
use super::numbers::{Notation, amount, p_value};
use crate::infer::Comparison;
use crate::source::{Key, KeyColumns};

pub(crate) const CUT_SHORT: &str =
    "[adapt] ran only what its own goal needed, so the whole grid may decide what is open here";

pub(crate) fn unit_noun(sampling: Sampling) -> &'static str {
    if sampling == Sampling::ByInstance { "instance" } else { "seed" }
}

/// `3 seeds are too few to {purpose}; 6 would do`.
pub(super) fn too_few(units: usize, noun: &str, purpose: &str, needed: usize) -> String {
    let verb = if units == 1 { "is" } else { "are" };
    format!("{} {verb} too few to {purpose}; at least {needed} would do", plural(units as u64, noun))
}

pub(crate) fn side_name(columns: &KeyColumns, comparison: &Comparison, side: usize) -> String {
    label(columns, &comparison.sides[side].keys, [comparison.by])
}

fn better_end(measure: &Measure) -> &'static str {
    if measure.direction() == Direction::Minimise { "lower" } else { "higher" }
}

/// Both sides' medians under ranks and means otherwise, with `first` first.
fn values(comparison: &Comparison, first: usize) -> Option<[String; 2]> {
    let result = &comparison.result;
    let values =
        if result.test.statistic == Statistic::Rank { result.medians } else { result.difference?.means };
    let notation = Notation::of(&comparison.measure, values.into_iter().filter(|value| value.is_finite()));
    let format = |value: f64| if value.is_finite() { notation.format(value) } else { "none".to_owned() };
    Some([first, 1 - first].map(|side| format(values[side])))
}

/// The difference of means in favour of `side`, and its interval.
fn margin(comparison: &Comparison, side: usize) -> Option<(String, Option<String>)> {
    let measure = &comparison.measure;
    let sign = if (side == 0) == (measure.direction() == Direction::Minimise) { -1.0 } else { 1.0 };
    let interval = comparison.interval().map(|(low, high)| {
        let (low, high) = if sign > 0.0 { (low, high) } else { (-high, -low) };
        [low, high].map(|end| amount(measure, end).replace(" points", "")).join(" to ")
    });
    Some((amount(measure, sign * comparison.result.difference?.value + 0.0), interval))
}

/// How far `side` is ahead, as the rest of a sentence that has just named it.
fn lead(comparison: &Comparison, side: usize) -> String {
    let Comparison { measure, result, .. } = comparison;
    let title = measure.title();
    let mut p = comparison.p().map_or_else(|| "untested".to_owned(), p_value);
    // Its numbers then differ from those of the best settings.
    if comparison.sides.iter().any(|side| !side.tuned.is_empty()) {
        p += ", cross-validated";
    }
    let units = plural(result.test.units as u64, unit_noun(result.sampling));
    let wins = result.test.wins[side];
    let is_time = measure.judged_by().kind() == MetricKind::RunningTime;
    if result.test.statistic == Statistic::Rank {
        let what = if is_time {
            "it reaches the target sooner".to_owned()
        } else {
            format!("its {title} is {}", better_end(measure))
        };
        let has_medians = result.medians.iter().any(|median| median.is_finite());
        let medians = match values(comparison, side) {
            Some([own, other]) if has_medians => format!("medians {own} and {other}; "),
            _ => String::new(),
        };
        return format!("{what} in {wins} of {units} ({medians}{p})");
    }
    if result.test.is_of_failures {
        let [own, other] =
            [side, 1 - side].map(|side| caveat::failure_count(comparison.sides[side].failures));
        return format!("it fails less often, in {own} against {other} ({p})");
    }
    match (values(comparison, side), margin(comparison, side)) {
        (Some([own, other]), _) if measure.kind() == MetricKind::RunningTime => {
            format!("its {title} is {own} against {other} ({p})")
        }
        _ if is_time => format!("it reaches the target more often for the evaluations spent ({p})"),
        // The interval of a heavy tail may hold zero, although one side wins every unit.
        (_, Some((size, interval)))
            if !result.test.is_sign_test()
                || comparison.interval().is_none_or(|(low, high)| low * high > 0.0) =>
        {
            let interval = interval.map(|interval| interval + "; ").unwrap_or_default();
            format!("its {title} is {} by {size} ({interval}{p})", better_end(measure))
        }
        _ => format!("its {title} is {} in {wins} of {units} ({p})", better_end(measure)),
    }
}

/// Which side is better and by how much, or that the data cannot tell.
pub(crate) fn verdict(columns: &KeyColumns, comparison: &Comparison) -> String {
    let result = &comparison.result;
    let names = [0, 1].map(|side| side_name(columns, comparison, side));
    if let Some(better) = comparison.better() {
        return format!(
            "{} is better than {}: {}",
            names[better],
            names[1 - better],
            lead(comparison, better)
        );
    }
    let undecided = format!("the data cannot tell {} from {}", names[0], names[1]);
    let title = comparison.measure.title();
    let noun = unit_noun(result.sampling);
    match (comparison.units_needed(), result.test.ahead()) {
        (Some(needed), _) => {
            format!("{undecided} by {title}: {}", too_few(result.test.units, noun, "decide", needed))
        }
        (None, Some(side)) => format!("{undecided}; {} leads, as {}", names[side], lead(comparison, side)),
        (None, None) => {
            format!("{undecided} by {title}: they are level over {}", plural(result.test.units as u64, noun))
        }
    }
}

/// The verdict on `subject`, which may be empty.
pub(crate) fn sentence(subject: &str, columns: &KeyColumns, comparison: &Comparison) -> String {
    let opening = if subject.is_empty() { String::new() } else { format!("On {subject}, ") };
    format!("{opening}{}.", verdict(columns, comparison))
}

pub(crate) fn correction(pairs: usize) -> Option<String> {
    (pairs > 1).then(|| format!("intervals (95%) and p are corrected for {pairs} pairs"))
}

/// What each side stood at: `snr: 1.015, cross-validated; its best is mu_max = 56.2`.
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
            "cross-validated; its best is {}",
            super::labels::setting_name(columns, &own.keys, &own.tuned)
        ));
    }
    let alone =
        label(columns, &own.keys, comparison.unequal_keys(columns).filter(|key| !own.tuned.contains(key)));
    if !alone.is_empty() {
        details.push(format!("it alone has {alone}"));
    }
    format!("{}: {}", side_name(columns, comparison, side), details.join(", "))
}

/// The keys of a side that the other does not share, for the table.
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

/// What else may explain the differences, once for each kind.
pub(crate) fn caveats<'c>(
    columns: &KeyColumns,
    comparisons: impl Iterator<Item = &'c Comparison>,
) -> Vec<String> {
    let all: Vec<Caveat> = comparisons.flat_map(|comparison| caveat::of_pair(columns, comparison)).collect();
    caveat::footnotes(all.iter()).into_iter().map(|(_, text)| text).collect()
}
