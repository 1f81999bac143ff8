//! Whether the published values hold.

use snr_coordinator::sweep::Reference;
use snr_core::Metric;

use super::words;
use crate::problem::Sampling;
use crate::summary::Summary;
use snr_core::stats::differ_by_rounding;

/// A ratio to LK moves with LK's strength, which may not be that of the reference's.
pub(super) fn lk_remark(reference: &Reference, row: &Summary) -> Option<String> {
    let to_lk = row.estimate(Metric::TourRatio).filter(|_| reference.metric == Metric::TourRatio)?.value;
    let gap = |metric, name| {
        Some(format!(
            "our LK is {:.1}% above the {name}",
            100.0 * (row.estimate(metric)?.value / to_lk - 1.0)
        ))
    };
    gap(Metric::OptimumRatio, "optimum").or_else(|| gap(Metric::BoundRatio, "lower bound"))
}

pub(super) struct Agreement {
    pub(super) differs: bool,
    pub(super) text: String,
}

/// Where a reference gives its sample's size, its instances are taken to scatter as ours do.
pub(super) fn agreement(reference: &Reference, row: &Summary) -> Agreement {
    let plain = |text: &str| Agreement { differs: false, text: text.to_owned() };
    let Some(ours) = row.estimate(reference.metric) else { return plain("no run has this value") };
    let Some((low, high)) = ours.interval else { return plain("too few runs to tell") };
    if 2 * row.count(reference.metric) < row.runs {
        return plain("under half of the runs have this value");
    }
    if (low..=high).contains(&reference.value) || differ_by_rounding(reference.value, ours.value) {
        return plain("agrees");
    }
    let (margin, side) =
        if reference.value > high { (high - ours.value, "lower") } else { (ours.value - low, "higher") };
    let sample = reference.instances.map(|count| words::plural(count.into(), "instance"));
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
