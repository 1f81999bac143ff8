//! Checks the sweep's results against the published values that the spec gives as references.

use snr_coordinator::sweep::Reference;
use snr_core::Metric;
use snr_core::stats::{Measure, Sampling, differ_by_rounding};

use super::labels::{plural, shorten};
use super::numbers::Notation;
use crate::infer::{Conclusions, Summary};

/// Returns a line of text for each reference that matches exactly one setting.
pub(crate) fn lines(conclusions: &Conclusions) -> Vec<String> {
    let line = |(reference, rows): (&Reference, &Vec<Summary>)| {
        let [row] = &rows[..] else { return None };
        let measure = conclusions.context.measure_of(reference);
        let ours = row.mean(&measure)?;
        let notation = Notation::of(&measure, [reference.value, ours]);
        let [theirs, ours] = [reference.value, ours].map(|value| notation.format(value));
        let agreement = agreement(reference, &measure, row).text;
        Some(format!(
            "{}: {} {theirs}, here {ours} ({agreement})",
            shorten(&reference.label, 60),
            measure.title()
        ))
    };
    conclusions.context.references.iter().zip(&conclusions.matches).filter_map(line).collect()
}

/// Returns a remark on how far our LK tours are above the optimum or the lower bound, if the reference is a
/// ratio to LK. Such a ratio depends on the strength of LK, and the reference may have used a stronger or a
/// weaker implementation.
pub(crate) fn lk_remark(reference: &Reference, row: &Summary) -> Option<String> {
    if reference.metric != Metric::TourRatio {
        return None;
    }
    let to_lk = row.mean(&Metric::TourRatio.into())?;
    let gap = |metric: Metric, name| {
        Some(format!("our LK is {:.1}% above the {name}", 100.0 * (row.mean(&metric.into())? / to_lk - 1.0)))
    };
    gap(Metric::OptimumRatio, "optimum").or_else(|| gap(Metric::BoundRatio, "lower bound"))
}

pub(crate) struct Agreement {
    pub(crate) differs: bool,
    pub(crate) text: String,
}

/// Compares a reference with the mean of one setting. If the reference gives its number of instances, its
/// sampling error is allowed for, on the assumption that its instances scatter as much as ours.
pub(crate) fn agreement(reference: &Reference, measure: &Measure, row: &Summary) -> Agreement {
    let plain = |text: &str| Agreement { differs: false, text: text.to_owned() };
    let Some(ours) = row.estimate(measure) else { return plain("no run has this value") };
    let Some((low, high)) = ours.interval else { return plain("too few runs to tell") };
    if 2 * row.count(measure) < row.runs {
        return plain("under half of the runs have this value");
    }
    if (low..=high).contains(&reference.value) || differ_by_rounding(reference.value, ours.value) {
        return plain("agrees");
    }
    let (margin, side) =
        if reference.value > high { (high - ours.value, "lower") } else { (ours.value - low, "higher") };
    let sample = reference.instances.map(|count| plural(count.into(), "instance"));
    let our_instances = if row.sampling == Sampling::ByInstance { ours.units as f64 } else { 1.0 };
    let widening = reference.instances.map_or(1.0, |count| (1.0 + our_instances / f64::from(count)).sqrt());
    match sample {
        Some(sample) if (reference.value - ours.value).abs() <= margin * widening => {
            plain(&format!("ours is {side}, but within the error of its {sample}"))
        }
        Some(sample) => Agreement {
            differs: true,
            text: format!("differs: ours is {side}, even allowing for its {sample}"),
        },
        None => Agreement { differs: true, text: format!("differs: ours is {side}") },
    }
}
