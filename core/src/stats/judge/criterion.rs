//! Says how runs are scored, and what it means when a run has no value.

use std::cmp::Ordering;

use crate::param::Formulation;
use crate::stats::{Direction, Measure, RunValue, Sample, differ_by_rounding};
use crate::{Metric, MetricKind, Statistic};

/// Sums are kept in units of 2³², so that values near the largest double can be added.
const SUM_UNIT: f64 = 4_294_967_296.0;
/// The amount by which a share of failures may exceed the least share without deciding anything. There is a
/// margin because programs also fail by accident.
const FAILURE_MARGIN: f64 = 0.1;

/// Which runs have a value of a measure, and how the other runs are treated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Presence {
    /// Every run should have a value, so a run without a value has failed.
    OfAllRuns,
    /// A run may lack a value without having failed, as when it found no tour. A mean leaves it out.
    OfSome,
    /// The values are running times. The evaluations of a run that missed its target count against its
    /// setting, even where the reported mean covers only the successes.
    RunningTimes { reports_successes: bool },
}

/// The rule by which runs are scored, which follows from a measure and a statistic.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Criterion {
    pub statistic: Statistic,
    pub(super) values: Presence,
    pub(super) is_of_shares: bool,
    direction: Direction,
    failure_margin: f64,
}

impl Criterion {
    /// Returns the criterion for samples of [`measure.judged_by()`](Measure::judged_by). `statistic` is the
    /// user's choice, if there is one.
    pub fn new(measure: &Measure, formulation: Formulation, statistic: Option<Statistic>) -> Self {
        let values = match measure.kind() {
            _ if *measure == Metric::EvaluationsToTarget => {
                Presence::RunningTimes { reports_successes: true }
            }
            MetricKind::RunningTime => Presence::RunningTimes { reports_successes: false },
            MetricKind::Share | MetricKind::Objective => Presence::OfAllRuns,
            MetricKind::OfSuccesses | MetricKind::Descriptive => Presence::OfSome,
        };
        Self {
            statistic: statistic.unwrap_or_else(|| measure.default_statistic(formulation)),
            values,
            is_of_shares: measure.is_share(),
            direction: measure.direction(),
            failure_margin: FAILURE_MARGIN,
        }
    }

    /// Removes the margin for failures if the runs have a cutoff, since reaching a cutoff is no accident.
    #[must_use]
    pub fn with_cutoff(self, has_cutoff: bool) -> Self {
        Self { failure_margin: if has_cutoff { 0.0 } else { FAILURE_MARGIN }, ..self }
    }

    #[must_use]
    pub fn with_other_statistic(self) -> Self {
        let statistic = if self.statistic == Statistic::Mean { Statistic::Rank } else { Statistic::Mean };
        Self { statistic, ..self }
    }

    /// Returns 1 if less is better, and −1 if more is better.
    pub(super) fn sign(self) -> f64 {
        if self.direction == Direction::Minimise { 1.0 } else { -1.0 }
    }

    pub(super) fn is_running_time(self) -> bool {
        matches!(self.values, Presence::RunningTimes { .. })
    }

    /// Returns whether failures are compared before values. Ranks and running times include failures instead.
    pub fn puts_failures_first(self) -> bool {
        self.statistic == Statistic::Mean && !self.is_running_time()
    }

    /// Returns whether a run ended in error, reached a cutoff or had a value that is not finite. For a
    /// running time, a run has also failed if it missed its target.
    pub(super) fn has_failed(self, run: RunValue) -> bool {
        run.is_failure || self.values == Presence::OfAllRuns && run.number.is_nan()
    }

    pub fn failures(self, sample: Sample) -> usize {
        let marked = sample.failures.iter().filter(|&&is_failure| is_failure).count();
        if self.values == Presence::OfAllRuns { sample.size() - sample.count() } else { marked }
    }

    /// Returns whether a setting is ruled out by a share of failures that is `excess` above another
    /// setting's.
    pub fn is_past_margin(self, excess: f64) -> bool {
        // An excess of exactly ten percentage points is within the margin, however it was rounded.
        excess > self.failure_margin + 1e-12
    }

    /// Returns a run's value with the sign that makes less better. A run without a value gets infinity.
    pub(super) fn loss(self, run: RunValue) -> f64 {
        if run.has_value() { self.sign() * run.number } else { f64::INFINITY }
    }

    /// Returns whether a run affects the order, by its value or by its failure.
    pub(super) fn counts(self, run: RunValue) -> bool {
        run.has_value() || self.has_failed(run) || self.statistic == Statistic::Rank
    }

    /// Returns whether a setting may be called best. Where a mean leaves runs out, at least half of the runs
    /// that did not fail must have a value, so that a setting cannot be best by a few runs that found a tour.
    pub(super) fn is_candidate(self, sample: Sample) -> bool {
        let (tours, others) = (sample.count(), sample.size() - self.failures(sample));
        let leaves_runs_out = self.statistic == Statistic::Mean && self.values == Presence::OfSome;
        sample.size() > 0 && (!leaves_runs_out || 2 * tours >= others)
    }

    pub(super) fn total(self, runs: impl Iterator<Item = RunValue>) -> Total {
        let mut total = Total::default();
        runs.for_each(|run| total.add_run(self, run));
        total
    }

    /// Returns the mean with the sign that makes less better, or infinity if no run has a value.
    pub(super) fn mean_loss(self, total: Total) -> f64 {
        if total.valued == 0.0 {
            f64::INFINITY
        } else {
            self.sign() * (total.sum + total.wasted) / total.valued
        }
    }

    pub(super) fn cmp_totals(self, a: Total, b: Total) -> Ordering {
        cmp_losses(self.mean_loss(a), self.mean_loss(b))
    }

    /// Returns the mean as the tables give it.
    pub(super) fn mean(self, total: Total) -> Option<f64> {
        let reports_successes = self.values == Presence::RunningTimes { reports_successes: true };
        let sum = if reports_successes { total.sum } else { total.sum + total.wasted };
        Some(sum / total.valued * SUM_UNIT).filter(|mean| mean.is_finite())
    }
}

/// Compares two losses, treating them as equal if they differ by rounding alone.
pub(super) fn cmp_losses(a: f64, b: f64) -> Ordering {
    let is_equal = a == b || a.is_finite() && b.is_finite() && differ_by_rounding(a, b);
    if is_equal { Ordering::Equal } else { a.total_cmp(&b) }
}

/// The sums over some runs from which their mean and their share of failures are computed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Total {
    sum: f64,
    /// The evaluations of runs that missed their target.
    wasted: f64,
    /// The number of runs that have a value.
    pub(super) valued: f64,
    failed: f64,
    runs: f64,
}

impl Total {
    pub(super) fn add_run(&mut self, criterion: Criterion, run: RunValue) {
        self.runs += 1.0;
        if run.has_value() {
            self.sum += run.number / SUM_UNIT;
            self.valued += 1.0;
        } else if criterion.has_failed(run) {
            self.wasted += if run.number.is_nan() { 0.0 } else { run.number / SUM_UNIT };
            self.failed += 1.0;
        }
    }

    pub(super) fn failure_share(self) -> f64 {
        self.failed / self.runs.max(1.0)
    }
}

impl std::ops::AddAssign for Total {
    fn add_assign(&mut self, other: Self) {
        self.sum += other.sum;
        self.wasted += other.wasted;
        self.valued += other.valued;
        self.failed += other.failed;
        self.runs += other.runs;
    }
}
