//! A setting's mean with its interval, and whether that is as narrow as was asked.

use super::intervals::{Estimate, is_dominated, mean, proportion};
use super::running_time::{budget, expected_running_time};
use super::{Measure, Sample};
use crate::MetricKind;
use crate::param::{Formulation, Param};

/// The fewest units with which an interval's width is trusted. A few successes among many runs can agree by
/// chance.
const UNITS_TO_TRUST_A_WIDTH: usize = 16;

/// Estimates a setting's mean, or returns `None` if no run has a value. `number` gives the setting's
/// parameters.
pub fn estimate(
    sample: Sample,
    measure: &Measure,
    formulation: Formulation,
    number: impl Fn(Param) -> Option<f64>,
) -> Option<Estimate> {
    let estimate = match measure.kind() {
        _ if measure.is_share() => proportion(sample.units()),
        MetricKind::RunningTime => expected_running_time(sample, budget(number)),
        _ => mean(
            sample.units(),
            measure.range(formulation, number(Param::MaxIterations).unwrap_or(f64::INFINITY)),
        ),
    }?;
    // Wilson's interval exists even for one run, but is dropped if no other seed could give another result.
    let is_certain = estimate.units == 1 && sample.ignores_seeds;
    Some(if is_certain { Estimate { interval: None, ..estimate } } else { estimate })
}

/// Whether an estimate's interval is as narrow as was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Reached,
    /// There are too few runs for so narrow an interval.
    Short,
    /// A few runs dominate the mean, so its interval cannot be trusted, however narrow it is.
    Dominated,
}

impl Precision {
    pub fn of(estimate: Option<Estimate>, sample: Sample, measure: &Measure, half_width: f64) -> Self {
        let trusted = estimate.filter(|estimate| estimate.units >= UNITS_TO_TRUST_A_WIDTH);
        let Some(Estimate { value, interval: Some((low, high)), .. }) = trusted else { return Self::Short };
        // The intervals of shares and of running times allow for failures that have not come up.
        let allows_for_rare_runs = measure.is_share() || measure.kind() == MetricKind::RunningTime;
        if !allows_for_rare_runs && is_dominated(sample.units()) {
            Self::Dominated
        } else if (high - value).max(value - low) <= half_width {
            Self::Reached
        } else {
            Self::Short
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Metric;
    use crate::stats::simulation::{normal, seeds, share_of_trials};

    type Shape = fn(f64) -> f64;

    #[test]
    #[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
    fn intervals_that_stop_when_narrow_still_cover_92_times_in_100() {
        let stuck_or_converged: Shape = |z| if z > 1.644_854 { 4.0 } else { libm::exp(6.0 * z - 25.0) };
        let kinds: [(&str, Shape, Metric, f64, f64); 5] = [
            ("normal", |z| z, Metric::FBest, 0.0, 0.35),
            ("skewed", libm::exp, Metric::FBest, libm::exp(0.5), 0.7),
            ("rarely stuck", stuck_or_converged, Metric::FBest, 0.2, 0.1),
            ("0/1", |z| f64::from(z > 0.5), Metric::FailureRatio, 0.308_538, 0.15),
            ("rare", |z| f64::from(z > 1.7), Metric::FailureRatio, 0.044_565, 0.07),
        ];
        for (name, shape, metric, truth, widest) in kinds {
            for half_width in [widest, 0.4 * widest] {
                let covered = share_of_trials(|rng| {
                    let mut values = Vec::new();
                    loop {
                        values.resize_with(32.max(2 * values.len()), || shape(normal(rng)));
                        let tasks = seeds(values.len());
                        let sample = Sample::new(&tasks, &values);
                        let found = estimate(sample, &metric.into(), Formulation::Command, |_| None);
                        if Precision::of(found, sample, &metric.into(), half_width) == Precision::Reached {
                            break found
                                .unwrap()
                                .interval
                                .is_some_and(|(low, high)| (low..=high).contains(&truth));
                        }
                    }
                });
                assert!(covered > 0.92, "{name} to {half_width}: {covered}");
            }
        }
    }
}
