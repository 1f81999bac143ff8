//! How runs are scored, and what it means when one has no value.

use std::cmp::Ordering;

use crate::param::Formulation;
use crate::stats::{Direction, Measure, Sample, differ_by_rounding};
use crate::{Metric, MetricKind, Statistic};

/// Sums are kept in units of 2³², so that values near the largest double can be added.
const SUM_UNIT: f64 = 4_294_967_296.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Values {
    /// Each is 0 or 1.
    Shares,
    /// A run that lacks one is worse than any that has one.
    LackingIsWorst,
    /// A run that lacks one is left out of a mean.
    LackingIsLeftOut,
    /// As [`running_time`](crate::stats::running_time) gives them. Failures always count against a
    /// setting, even where the mean that is reported covers only its successes.
    RunningTimes { reports_successes: bool },
}

/// A measure and a statistic.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Criterion {
    pub statistic: Statistic,
    pub(super) values: Values,
    direction: Direction,
}

impl Criterion {
    /// For samples of [`measure.judged_by()`](Measure::judged_by). `statistic` is the user's choice.
    pub fn new(measure: &Measure, formulation: Formulation, statistic: Option<Statistic>) -> Self {
        let values = match measure.kind() {
            _ if *measure == Metric::EvaluationsToTarget => Values::RunningTimes { reports_successes: true },
            MetricKind::RunningTime => Values::RunningTimes { reports_successes: false },
            MetricKind::Share => Values::Shares,
            MetricKind::Objective => Values::LackingIsWorst,
            MetricKind::OfSuccesses | MetricKind::Descriptive => Values::LackingIsLeftOut,
        };
        let statistic = statistic.unwrap_or_else(|| measure.default_statistic(formulation));
        Self { statistic, values, direction: measure.direction() }
    }

    #[must_use]
    pub fn with_other_statistic(self) -> Self {
        let statistic = if self.statistic == Statistic::Mean { Statistic::Rank } else { Statistic::Mean };
        Self { statistic, ..self }
    }

    /// 1 if less is better, and −1 if more is.
    pub(super) fn sign(self) -> f64 {
        if self.direction == Direction::Minimise { 1.0 } else { -1.0 }
    }

    pub(super) fn is_running_time(self) -> bool {
        matches!(self.values, Values::RunningTimes { .. })
    }

    /// Whether a run found what was measured: a finite f, a tour, or its target.
    pub(super) fn has_value(self, value: f64) -> bool {
        if self.is_running_time() { value > 0.0 } else { !value.is_nan() }
    }

    /// Less is better, and a run without a value comes last.
    pub(super) fn loss(self, value: f64) -> f64 {
        if self.has_value(value) { self.sign() * value } else { f64::INFINITY }
    }

    pub(super) fn leaves_runs_out(self) -> bool {
        self.statistic == Statistic::Mean && self.values == Values::LackingIsLeftOut
    }

    /// Whether a run has a say in the order.
    pub(super) fn counts(self, value: f64) -> bool {
        !(self.leaves_runs_out() && value.is_nan())
    }

    /// A setting cannot be best on the strength of a few of its runs.
    pub(super) fn is_candidate(self, sample: Sample) -> bool {
        let counted = if self.leaves_runs_out() { sample.count() } else { sample.completed() };
        counted > 0 && 2 * counted >= sample.completed() + sample.errors as usize
    }

    pub(super) fn total(self, values: impl Iterator<Item = f64>) -> Total {
        let mut total = Total::default();
        values.for_each(|value| total.add_run(self, value));
        total
    }

    /// Whether `rival` has the better mean, and is behind only for its runs that lack a value.
    pub(super) fn is_behind_for_lacking(self, rival: Total, best: Total) -> bool {
        let by_values = Self { values: Values::LackingIsLeftOut, ..self };
        self.statistic == Statistic::Mean
            && self.cmp_totals(rival, best).is_gt()
            && by_values.cmp_totals(rival, best).is_lt()
    }

    /// The order of means.
    pub(super) fn cmp_totals(self, a: Total, b: Total) -> Ordering {
        let lacking = |total: Total| match self.values {
            Values::LackingIsWorst => total.lacking / (total.lacking + total.valued).max(1.0),
            _ => 0.0,
        };
        let loss = |total: Total| match total.valued {
            0.0 => f64::INFINITY,
            valued => self.sign() * (total.sum + total.wasted) / valued,
        };
        cmp_losses(lacking(a), lacking(b)).then(cmp_losses(loss(a), loss(b)))
    }

    /// The mean that the tables give.
    pub(super) fn mean(self, total: Total) -> Option<f64> {
        let reports_successes = self.values == Values::RunningTimes { reports_successes: true };
        let sum = if reports_successes { total.sum } else { total.sum + total.wasted };
        Some(sum / total.valued * SUM_UNIT).filter(|mean| mean.is_finite())
    }
}

/// Values that differ by rounding alone are equal.
pub(super) fn cmp_losses(a: f64, b: f64) -> Ordering {
    let is_equal = a == b || a.is_finite() && b.is_finite() && differ_by_rounding(a, b);
    if is_equal { Ordering::Equal } else { a.total_cmp(&b) }
}

/// What a mean needs of some runs.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Total {
    sum: f64,
    /// The evaluations of runs that missed their target.
    wasted: f64,
    pub(super) valued: f64,
    pub(super) lacking: f64,
}

impl Total {
    pub(super) fn add_run(&mut self, criterion: Criterion, value: f64) {
        if criterion.has_value(value) {
            self.sum += value / SUM_UNIT;
            self.valued += 1.0;
        } else {
            self.wasted += if value.is_nan() { 0.0 } else { -value / SUM_UNIT };
            self.lacking += 1.0;
        }
    }
}

impl std::ops::AddAssign for Total {
    fn add_assign(&mut self, other: Self) {
        self.sum += other.sum;
        self.wasted += other.wasted;
        self.valued += other.valued;
        self.lacking += other.lacking;
    }
}
