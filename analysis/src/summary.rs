//! The statistics of one setting's runs.

use snr_coordinator::Dropped;
use snr_core::{Metric, MetricKind};

use crate::keys::Keys;
use crate::problem::{METRICS, Sampling, Setting};
use crate::report::words::plural;
use crate::target::Attainment;
use snr_core::stats::{self, Estimate};

#[derive(Clone, Copy)]
pub(crate) struct Statistics {
    pub(crate) estimate: Estimate,
    pub(crate) deviation: Option<f64>,
    pub(crate) median: f64,
    /// The runs that have the metric.
    pub(crate) count: u64,
}

/// A row of `summary.parquet`.
#[derive(Clone)]
pub(crate) struct Summary {
    pub(crate) keys: Keys,
    /// Errors included.
    pub(crate) runs: u64,
    pub(crate) errors: u64,
    pub(crate) failures: Option<u64>,
    pub(crate) sampling: Sampling,
    pub(crate) dropped: Option<Dropped>,
    pub(crate) attainment: Option<Box<Attainment>>,
    statistics: [Option<Statistics>; METRICS],
}

impl Summary {
    pub(crate) fn of(setting: Setting, dropped: Option<Dropped>) -> Self {
        let sampling = Sampling::of([setting].into_iter());
        let statistics = std::array::from_fn(|index| statistics(setting, Metric::ALL[index], sampling));
        let failures =
            setting.results(Metric::FailureRatio).map(|(_, failed)| failed as u64).reduce(|a, b| a + b);
        Self {
            keys: setting.keys(),
            runs: setting.runs().into(),
            errors: setting.errors().into(),
            failures,
            sampling,
            dropped,
            attainment: Attainment::of(setting, sampling).map(Box::new),
            statistics,
        }
    }

    pub(crate) fn statistics(&self, metric: Metric) -> Option<Statistics> {
        self.statistics[metric as usize]
    }

    pub(crate) fn estimate(&self, metric: Metric) -> Option<Estimate> {
        self.statistics(metric).map(|statistics| statistics.estimate)
    }

    /// `dropped after 32 instances`, if it was.
    pub(crate) fn dropping(&self) -> Option<String> {
        Some(format!("dropped after {}", plural(self.dropped?.units.into(), self.sampling.noun())))
    }

    pub(crate) fn ert(&self) -> Option<Estimate> {
        self.attainment.as_ref()?.ert
    }

    pub(crate) fn mean(&self, metric: Metric) -> Option<f64> {
        self.estimate(metric).map(|estimate| estimate.value)
    }

    pub(crate) fn count(&self, metric: Metric) -> u64 {
        self.statistics(metric).map_or(0, |statistics| statistics.count)
    }
}

fn statistics(setting: Setting, metric: Metric, sampling: Sampling) -> Option<Statistics> {
    let count = Some(setting.count(metric)).filter(|&count| count > 0)?;
    let units = setting.units(metric, sampling);
    let mut estimate = match metric.kind() {
        MetricKind::Share => stats::proportion(units),
        _ => stats::mean(units, setting.range(metric)),
    }?;
    // Wilson's interval exists even for one run, but here no other run could come out differently.
    if estimate.units == 1 && setting.ignores_seeds(metric) {
        estimate.interval = None;
    }
    let (deviation, median) = match count {
        1 => (None, estimate.value),
        _ => stats::spread(setting.observations(metric).map(|(_, value)| value), estimate.value),
    };
    Some(Statistics { estimate, deviation, median, count: count.into() })
}
