//! The statistics of one cell's runs.

use snr_coordinator::grid::Cell;
use snr_coordinator::sweep::Metric;

use crate::stats::{self, Estimate, Unit};

pub(crate) const METRICS: usize = Metric::ALL.len();

#[derive(Clone, Copy)]
pub(crate) struct Statistics {
    pub(crate) estimate: Estimate,
    pub(crate) deviation: Option<f64>,
    pub(crate) median: f64,
}

/// A row of `summary.parquet`.
#[derive(Clone)]
pub(crate) struct Summary<'a> {
    pub(crate) cell: Cell<'a>,
    /// Errors included.
    pub(crate) runs: u64,
    pub(crate) errors: u64,
    pub(crate) failures: Option<u64>,
    pub(crate) has_many_instances: bool,
    statistics: [Option<Statistics>; METRICS],
}

impl<'a> Summary<'a> {
    /// `values` has each metric's value for each of the cell's tasks, NaN for none; or nothing at all.
    pub(crate) fn new<'v>(
        cell: Cell<'a>,
        runs: u64,
        errors: u64,
        has_many_instances: bool,
        values: impl Fn(Metric) -> &'v [f64],
    ) -> Self {
        let units_of = |metric| units(&cell, has_many_instances, values(metric));
        let of = |metric: Metric| {
            let estimate = if metric == Metric::FailureRatio {
                stats::proportion(units_of(metric))
            } else {
                stats::mean(units_of(metric))
            }?;
            let mut present = values(metric).to_vec();
            present.retain(|value| !value.is_nan());
            let (deviation, median) = stats::spread(present, estimate.value);
            Some(Statistics { estimate, deviation, median })
        };
        let statistics = std::array::from_fn(|index| of(Metric::ALL[index]));
        let (all, count) = stats::total(units_of(Metric::FailureRatio));
        Self {
            failures: (count > 0).then_some(all.sum as u64),
            cell,
            runs,
            errors,
            has_many_instances,
            statistics,
        }
    }

    pub(crate) fn of(&self, metric: Metric) -> Option<Statistics> {
        self.statistics[metric as usize]
    }

    pub(crate) fn estimate(&self, metric: Metric) -> Option<Estimate> {
        self.of(metric).map(|statistics| statistics.estimate)
    }
}

/// Groups a cell's values by instance, or with only one instance takes each seed by itself.
pub(crate) fn units(cell: &Cell, by_instance: bool, values: &[f64]) -> impl Iterator<Item = Unit> + Clone {
    // Instances and seeds get keys apart, so that they are never paired with each other.
    let key = move |task| match cell.locate(task) {
        (Some(member), _) if by_instance => 1 << 63 | u64::from(member.index()),
        (_, seed) => seed,
    };
    let mut runs = cell
        .tasks()
        .zip(values)
        .filter(|(_, value)| !value.is_nan())
        .map(move |(task, &value)| (key(task), value))
        .peekable();
    std::iter::from_fn(move || {
        let (key, sum) = runs.next()?;
        let mut unit = Unit { key, sum, runs: 1.0 };
        while let Some((_, value)) = runs.next_if(|(next, _)| *next == key) {
            (unit.sum, unit.runs) = (unit.sum + value, unit.runs + 1.0);
        }
        Some(unit)
    })
}
