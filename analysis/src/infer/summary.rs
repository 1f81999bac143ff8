//! The statistics of one setting's runs.

use snr_coordinator::Dropped;
use snr_coordinator::sweep::Goal;
use snr_core::stats::{self, Direction, Estimate, Measure, Precision, Sample, Sampling};
use snr_core::{Metric, MetricKind, Statistic};

use super::problem::Setting;
use super::target::Attainment;
use super::traces::Quartiles;
use crate::source::{Context, Key, Keys};

/// The most runs from which quartiles are computed. They are only for display, so an even sample will do.
const QUARTILE_SAMPLE: usize = 20_000;

#[derive(Clone, Copy)]
pub(crate) struct Statistics {
    pub(crate) estimate: Estimate,
    pub(crate) deviation: Option<f64>,
    pub(crate) median: f64,
    /// The number of runs that have a value of the measure.
    pub(crate) count: u64,
    /// The quartiles of all runs, with runs that lack a value ranked last. Only rows shown by ranks have
    /// them.
    quartiles: Option<Quartiles>,
    /// The value shown in place of the mean, if a race left the setting with other runs than the best
    /// setting.
    paired_mean: Option<Typical>,
    failed_runs: FailedRuns,
}

/// Whether a setting has failed runs, which its mean leaves out.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FailedRuns {
    None,
    Some,
    /// The setting fails so much more often than another that it cannot be the best.
    TooMany,
}

/// The value shown for a setting: its mean with the interval, or its median with the quartiles.
#[derive(Clone, Copy)]
pub(crate) struct Typical {
    pub(crate) value: f64,
    /// The interval, or the lower and upper quartiles. A quartile may be infinite.
    pub(crate) range: Option<(f64, f64)>,
}

/// A row of `summary.parquet`.
#[derive(Clone)]
pub(crate) struct Summary {
    pub(crate) keys: Keys,
    /// The number of runs, including those that ended in error.
    pub(crate) runs: u64,
    pub(crate) errors: u64,
    pub(crate) failures: u64,
    pub(crate) sampling: Sampling,
    pub(crate) dropped: Option<Dropped>,
    /// Whether the setting is on the Pareto front, or `None` if it has no trade-off.
    pub(crate) pareto: Option<bool>,
    /// Whether the mean is as precise as the spec asks, or `None` unless the goal of `[adapt]` is precision.
    pub(crate) precision: Option<Precision>,
    /// How soon the runs succeed. It is computed only for rows that are shown.
    pub(crate) attainment: Option<Box<Attainment>>,
    /// The statistics of each measure, at the measure's index.
    statistics: Vec<Option<Statistics>>,
}

impl Summary {
    pub(super) fn of(setting: Setting, measures: &[Measure], context: &Context) -> Self {
        let statistics: Vec<_> = measures.iter().map(|measure| statistics(setting, measure)).collect();
        let precision = context.adapt.and_then(|adapt| {
            let Goal::Precision(half_width) = adapt.goal else { return None };
            let measure = adapt.measure(&context.outputs);
            let estimate = statistics[measure.index()].map(|statistics| statistics.estimate);
            Some(Precision::of(estimate, setting.sample(&measure), &measure, half_width))
        });
        Self {
            keys: setting.keys(),
            runs: setting.runs().into(),
            errors: setting.errors().into(),
            failures: setting.failures().into(),
            sampling: Sample::new(setting.tasks(), &[]).sampling(),
            dropped: None,
            pareto: None,
            precision,
            attainment: None,
            statistics,
        }
    }

    /// Adds the attainment and the quartiles, which only the terminal and the report need.
    pub(super) fn for_display(mut self, setting: Setting, measures: &[Measure], context: &Context) -> Self {
        let is_time = |own: &&Measure| self.keys.is_time_under_cutoff(own.name());
        let first_output = measures.iter().find(|own| own.metric().is_none() && setting.can_have(own));
        self.attainment =
            Attainment::of(setting, first_output.filter(is_time).unwrap_or(&Metric::Ert.into()))
                .map(Box::new);
        for (measure, statistics) in measures.iter().zip(&mut self.statistics) {
            if let Some(statistics) = statistics
                && context.criterion(measure, &self.keys).statistic == Statistic::Rank
                && has_median(measure)
            {
                statistics.quartiles = Some(quartiles(setting.sample(measure), measure, statistics));
            }
        }
        self
    }

    pub(crate) fn statistics(&self, measure: &Measure) -> Option<Statistics> {
        self.statistics.get(measure.index()).copied().flatten()
    }

    pub(crate) fn estimate(&self, measure: &Measure) -> Option<Estimate> {
        self.statistics(measure).map(|statistics| statistics.estimate)
    }

    pub(crate) fn mean(&self, measure: &Measure) -> Option<f64> {
        self.estimate(measure).map(|estimate| estimate.value)
    }

    pub(crate) fn count(&self, measure: &Measure) -> u64 {
        self.statistics(measure).map_or(0, |statistics| statistics.count)
    }

    /// Returns the value to show. It is `None` if no run has the measure, or if it would be a median and half
    /// of the runs lack the measure.
    pub(crate) fn typical(&self, measure: &Measure) -> Option<Typical> {
        let statistics = self.statistics(measure)?;
        let Some(Quartiles { lower, median, upper }) = statistics.quartiles else {
            let own = Typical { value: statistics.estimate.value, range: statistics.estimate.interval };
            return Some(statistics.paired_mean.unwrap_or(own));
        };
        let range = (self.runs > 1).then_some((lower, upper));
        median.is_finite().then_some(Typical { value: median, range })
    }

    /// Makes the row show `mean` in place of its true mean, and shifts the interval by as much. Both are kept
    /// between `least` and `most`.
    pub(super) fn show_mean_as(&mut self, measure: &Measure, mean: f64, (least, most): (f64, f64)) {
        let Some(Some(statistics)) = self.statistics.get_mut(measure.index()) else { return };
        let Estimate { value, interval, .. } = statistics.estimate;
        let moved = |end: f64| (end - value + mean).max(least).min(most);
        let range = interval.map(|(low, high)| (moved(low), moved(high)));
        statistics.paired_mean = Some(Typical { value: moved(value), range });
    }

    pub(crate) fn has_paired_mean(&self, measure: &Measure) -> bool {
        self.statistics(measure).is_some_and(|statistics| statistics.paired_mean.is_some())
    }

    pub(super) fn note_failed_runs(&mut self, measure: &Measure, failed_runs: FailedRuns) {
        if let Some(Some(statistics)) = self.statistics.get_mut(measure.index()) {
            statistics.failed_runs = failed_runs;
        }
    }

    pub(crate) fn failed_runs(&self, measure: &Measure) -> FailedRuns {
        // A run of `ht` without a tour counts among `failures`, but has not failed in this sense.
        let has_failed = self.errors > 0 || self.keys.is_plain_program() && self.failures > 0;
        let without_values = if has_failed { FailedRuns::TooMany } else { FailedRuns::None };
        self.statistics(measure).map_or(without_values, |statistics| statistics.failed_runs)
    }

    /// Returns whether the [typical](Self::typical) value of `measure` is a median.
    pub(crate) fn is_by_median(&self, measure: &Measure) -> bool {
        self.statistics(measure).is_some_and(|statistics| statistics.quartiles.is_some())
    }
}

/// Returns false for a share and for `ert`, which describe all runs together and so have no median.
fn has_median(measure: &Measure) -> bool {
    !matches!(measure.kind(), MetricKind::Share | MetricKind::RunningTime)
}

pub(super) fn estimate(setting: Setting, measure: &Measure) -> Option<Estimate> {
    let sample = setting.sample(measure);
    if sample.values.is_empty() {
        return None;
    }
    stats::estimate(sample, measure, setting.formulation(), |param| setting.number(Key::of(param)))
}

fn statistics(setting: Setting, measure: &Measure) -> Option<Statistics> {
    let estimate = estimate(setting, measure)?;
    let sample = setting.sample(measure);
    let count = sample.count();
    let values = sample.observations().map(|(_, run)| run.number).filter(|value| !value.is_nan());
    let (deviation, median) = if count > 1 && has_median(measure) {
        stats::spread(values, estimate.value)
    } else {
        (None, estimate.value)
    };
    Some(Statistics {
        estimate,
        deviation,
        median,
        count: count as u64,
        quartiles: None,
        paired_mean: None,
        failed_runs: FailedRuns::None,
    })
}

fn quartiles(sample: Sample, measure: &Measure, statistics: &Statistics) -> Quartiles {
    let worst = if measure.direction() == Direction::Minimise { f64::INFINITY } else { f64::NEG_INFINITY };
    let values = sample.observations().map(|(_, run)| if run.number.is_nan() { worst } else { run.number });
    let quartiles = Quartiles::of(values.step_by(sample.size().div_ceil(QUARTILE_SAMPLE)).collect());
    let is_whole = statistics.count == sample.size() as u64;
    if is_whole { Quartiles { median: statistics.median, ..quartiles } } else { quartiles }
}
