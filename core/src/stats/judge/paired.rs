//! Tests two settings against each other, on the runs that both have.

use super::criterion::{Criterion, Presence, cmp_losses};
use crate::stats::distributions::{NORMAL_QUANTILE, sign_tail, t_tail, t_with_tail};
use crate::stats::sample::shared_runs;
use crate::stats::units::normaliser;
use crate::stats::{RunValue, Sample, Sampling, TaskKey, differ_by_rounding, median};
use crate::{ROUNDING, Statistic};

/// The successes that each side needs for a difference of erts to get an interval, unless all its runs
/// succeeded. With fewer, an ert is too skewed.
const FEWEST_SUCCESSES: f64 = 10.0;

/// Each side's value on one task, and the task's unit.
#[derive(Clone, Copy)]
struct RunPair {
    unit: u64,
    values: [RunValue; 2],
}

/// The runs that two sides share.
pub(super) struct Paired {
    runs: Vec<RunPair>,
    criterion: Criterion,
}

/// Returns the sampling unit of a pair, which is the instance only if both sides have several instances.
pub(super) fn sampling_of(samples: [Sample; 2]) -> Sampling {
    if samples[0].sampling() == samples[1].sampling() { samples[0].sampling() } else { Sampling::BySeed }
}

/// Returns the evaluations that one side spent and its number of successes. The values must be running times.
fn cost_and_successes(runs: &[RunPair], side: usize) -> (f64, f64) {
    let times = runs.iter().map(|run| run.values[side]);
    (times.clone().map(|time| time.number).sum(), times.filter(|time| time.has_value()).count() as f64)
}

impl Paired {
    /// Pairs the runs `a` and `b`. `samples` are settings like those from which the runs were drawn, and
    /// decide the sampling unit and whether seeds can differ.
    pub(super) fn new<R: Iterator<Item = (TaskKey, RunValue)>>(
        [a, b]: [R; 2],
        samples: [Sample; 2],
        criterion: Criterion,
    ) -> Self {
        let sampling = sampling_of(samples);
        let is_deterministic = samples.iter().all(|sample| sample.ignores_seeds);
        let mut last_instance = None;
        let runs = shared_runs(a, b)
            .filter(|(task, _)| {
                !is_deterministic || last_instance.replace(task.instance) != Some(task.instance)
            })
            .map(|(task, values)| RunPair { unit: sampling.unit(task), values });
        Self { runs: runs.collect(), criterion }
    }

    pub(super) fn of(samples: [Sample; 2], criterion: Criterion) -> Self {
        Self::new(samples.map(Sample::runs), samples, criterion)
    }

    pub(super) fn judge_by(&mut self, criterion: Criterion) {
        self.criterion = criterion;
    }

    pub(super) fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    fn units(&self) -> impl Iterator<Item = &[RunPair]> {
        self.runs.chunk_by(|a, b| a.unit == b.unit)
    }

    /// Returns each unit's two means over the runs in which both sides have a value.
    fn where_both_have_values(&self) -> Vec<[f64; 2]> {
        let means = |runs: &[RunPair]| {
            let kept =
                || runs.iter().map(|run| run.values).filter(|pair| pair.iter().all(|run| run.has_value()));
            let count = kept().count() as f64;
            (count > 0.0)
                .then(|| [0, 1].map(|side| kept().map(|pair| pair[side].number).sum::<f64>() / count))
        };
        self.units().filter_map(means).collect()
    }

    /// Returns for each unit and side a number whose mean over the units is that side's ert (the delta
    /// method).
    fn linearised_erts(&self) -> Vec<[f64; 2]> {
        let totals = [0, 1].map(|side| cost_and_successes(&self.runs, side));
        let units = self.units().count() as f64;
        let of_side = |runs: &[RunPair], side: usize| {
            let (all_cost, all_successes) = totals[side];
            let ert = all_cost / all_successes;
            let (cost, successes) = cost_and_successes(runs, side);
            ert + (cost - ert * successes) * units / all_successes
        };
        self.units().map(|runs| [0, 1].map(|side| of_side(runs, side))).collect()
    }

    /// Returns each side's evaluations in each unit, minus the joint ert of both sides for each success. The
    /// sums of these costs order the sides as their erts do, and are finite even if one side never succeeds.
    fn net_costs(&self) -> Vec<[f64; 2]> {
        let [a, b] = [0, 1].map(|side| cost_and_successes(&self.runs, side));
        if a.1 + b.1 == 0.0 {
            return vec![[0.0; 2]; self.units().count()];
        }
        let ert = (a.0 + b.0) / (a.1 + b.1);
        let net = |(cost, successes): (f64, f64)| cost - ert * successes;
        self.units().map(|runs| [0, 1].map(|side| net(cost_and_successes(runs, side)))).collect()
    }

    pub(super) fn failures(&self) -> Failures {
        let failed = |run: RunValue| f64::from(self.criterion.has_failed(run));
        let excess = self.runs.iter().map(|run| failed(run.values[0]) - failed(run.values[1])).sum::<f64>();
        Failures {
            excess: excess / self.runs.len().max(1) as f64,
            test: Test { statistic: Statistic::Mean, is_of_failures: true, ..self.sign_test(failed) },
        }
    }

    /// Tests the values alone, without comparing failures first.
    pub(super) fn test_of_values(&self) -> Test {
        let criterion = self.criterion;
        if criterion.statistic == Statistic::Rank {
            return self.sign_test(|run| criterion.loss(run));
        } else if criterion.is_running_time() {
            return self.test_of_erts();
        }
        let mut means = self.where_both_have_values();
        means.iter_mut().flatten().for_each(|mean| *mean *= criterion.sign());
        Test::of_losses(&means)
    }

    /// Tests the difference of two erts. Where both sides fail, the difference is that of their budgets, and
    /// does not vary. What varies is which runs succeed, even if no pair of runs has shown that yet. So the
    /// standard error allows for one more success on one side.
    fn test_of_erts(&self) -> Test {
        let mut of_means = Difference::of(&self.net_costs());
        let [a, b] = [0, 1].map(|side| cost_and_successes(&self.runs, side));
        let have_both_failed = self.runs.iter().any(|run| run.values.iter().all(|time| time.is_failure));
        if let Some(means) = &mut of_means
            && have_both_failed
            && a.1 + b.1 > 0.0
        {
            means.error = libm::hypot(means.error, (a.0 + b.0) / (a.1 + b.1) / means.units as f64);
        }
        let counted = if have_both_failed {
            self.sign_test(|run| self.criterion.loss(run))
        } else {
            Test::of_losses(&self.net_costs())
        };
        Test { statistic: Statistic::Mean, of_means, ..counted }
    }

    /// Returns the sign test, in which a unit is won by the side that is better in more of the unit's runs.
    fn sign_test(&self, loss: impl Fn(RunValue) -> f64) -> Test {
        let order = |run: &RunPair| {
            let [a, b] = run.values.map(&loss);
            cmp_losses(a, b) as i64
        };
        let mut test = Test::of_wins([0; 2], 0);
        for balance in self.units().map(|runs| runs.iter().map(order).sum::<i64>()) {
            test.units += 1;
            test.wins[0] += usize::from(balance < 0);
            test.wins[1] += usize::from(balance > 0);
        }
        test
    }

    /// Returns the difference of the means, or `None` if no run has a value on both sides or an ert is
    /// infinite.
    pub(super) fn difference(&self) -> Option<Difference> {
        let means = match self.criterion.values {
            Presence::RunningTimes { reports_successes: false } => self.linearised_erts(),
            _ => self.where_both_have_values(),
        };
        let difference = Difference::of(&means)?;
        let is_rare = |side| {
            let successes = cost_and_successes(&self.runs, side).1;
            successes < FEWEST_SUCCESSES.min(self.runs.len() as f64)
        };
        Some(Difference {
            is_of_shares: self.criterion.is_of_shares,
            has_interval: !(self.criterion.is_running_time() && (is_rare(0) || is_rare(1))),
            ..difference
        })
    }

    /// Returns each side's median. Runs without a value come last, so it is infinite if half of the runs have
    /// none.
    pub(super) fn medians(&self) -> [f64; 2] {
        let criterion = self.criterion;
        let counted = self.runs.iter().filter(|run| run.values.iter().all(|&value| criterion.counts(value)));
        [0, 1].map(|side| {
            criterion.sign() * median(counted.clone().map(|run| criterion.loss(run.values[side])))
        })
    }
}

/// How often each of two sides failed on the runs that they share.
#[derive(Clone, Copy)]
pub(super) struct Failures {
    /// The first side's share of failures minus the second side's.
    pub(super) excess: f64,
    test: Test,
}

impl Failures {
    /// Averages over the halvings of a cross-validation, as [`Test::average`] does.
    pub(super) fn average(halvings: &[Self]) -> Option<Self> {
        let excess = halvings.iter().map(|own| own.excess).sum::<f64>() / halvings.len() as f64;
        Some(Self { excess, test: Test::average(&halvings.iter().map(|own| own.test).collect::<Vec<_>>())? })
    }

    /// Returns the side that failures put ahead, whatever the values are. That happens if the other side is
    /// shown to fail more often, or fails more often by more than the margin.
    pub(super) fn decisive(self, criterion: Criterion, level: f64) -> Option<usize> {
        let by_margin = criterion.is_past_margin(self.excess.abs()).then_some(usize::from(self.excess > 0.0));
        criterion.puts_failures_first().then(|| by_margin.or(self.test.better(level)))?
    }

    /// Returns the test of the failures if they decide, and otherwise the test of the `values`. If both tests
    /// put the same side ahead, the one with the stronger evidence is returned.
    pub(super) fn then(self, values: Test, criterion: Criterion, level: f64) -> Test {
        match self.decisive(criterion, level) {
            None => values,
            side if values.ahead() == side && values.one_sided_p() < self.test.one_sided_p() => values,
            side => Test { favoured: side, ..self.test },
        }
    }
}

/// The mean over units of the first side's value minus the second side's.
#[derive(Clone, Copy, Debug)]
pub struct Difference {
    pub means: [f64; 2],
    pub value: f64,
    /// The standard error, which is zero if the units' differences do not vary.
    error: f64,
    units: usize,
    is_of_shares: bool,
    has_interval: bool,
}

impl Difference {
    fn of(units: &[[f64; 2]]) -> Option<Self> {
        if units.is_empty() || !units.iter().flatten().all(|value| value.is_finite()) {
            return None;
        }
        let factor = normaliser(units.iter().flatten().copied());
        let scaled = || units.iter().map(|pair| pair.map(|value| value * factor));
        let differences = || scaled().map(|[a, b]| if differ_by_rounding(a, b) { 0.0 } else { a - b });
        let n = units.len() as f64;
        let value = differences().sum::<f64>() / n;
        let first = differences().next()?;
        // The scaled values are at most 1, so `ROUNDING` is the rounding error of the largest.
        let varies = differences().any(|difference| (difference - first).abs() > ROUNDING);
        let squares: f64 = differences().map(|difference| difference - value).map(|off| off * off).sum();
        Some(Self {
            means: [0, 1].map(|side| scaled().map(|pair| pair[side]).sum::<f64>() / n / factor),
            value: value / factor,
            error: if varies { (squares / (n * (n - 1.0))).sqrt() / factor } else { 0.0 },
            units: units.len(),
            is_of_shares: false,
            has_interval: true,
        })
    }

    /// Returns the mean over the halvings of a cross-validation. The halvings reuse the same runs, so the
    /// standard error is that of one halving, and does not fall with their number.
    pub(super) fn average(halvings: &[Self]) -> Option<Self> {
        let count = halvings.len() as f64;
        let mean = |field: &dyn Fn(&Self) -> f64| halvings.iter().map(|own| field(own) / count).sum::<f64>();
        let factor = normaliser(halvings.iter().map(|own| own.error));
        Some(Self {
            means: [0, 1].map(|side| mean(&|own| own.means[side])),
            value: mean(&|own| own.value),
            error: mean(&|own| (own.error * factor) * (own.error * factor)).sqrt() / factor,
            units: halvings.iter().map(|own| own.units).min()?,
            is_of_shares: halvings[0].is_of_shares,
            has_interval: halvings.iter().all(|own| own.has_interval),
        })
    }

    fn one_sided_p(&self) -> f64 {
        t_tail(self.value.abs() / self.error, self.units - 1)
    }

    /// Returns Student's interval, which misses with the chance `level`. If the differences do not vary,
    /// shares get Wilson's margin for no exception among the units, and other values get an interval only if
    /// there are enough units for the sign test.
    pub fn interval(&self, level: f64) -> Option<(f64, f64)> {
        let margin = match self.error {
            _ if self.units < 2 || !self.has_interval => return None,
            0.0 if self.is_of_shares => {
                NORMAL_QUANTILE * NORMAL_QUANTILE / (self.units as f64 + NORMAL_QUANTILE * NORMAL_QUANTILE)
            }
            0.0 if self.units < units_for_sign_test(level / 2.0) => return None,
            error => t_with_tail(level / 2.0, self.units - 1) * error,
        };
        Some((self.value - margin, self.value + margin))
            .filter(|(low, high)| low.is_finite() && high.is_finite())
    }
}

/// Returns the fewest units for which the chance that a given side wins them all is below `level`.
fn units_for_sign_test(level: f64) -> usize {
    (1..).find(|&units| libm::ldexp(1.0, -units) < level).unwrap_or(0) as usize
}

/// The evidence on which of two sides is better. Levels are one-sided.
#[derive(Clone, Copy, Debug)]
pub struct Test {
    pub statistic: Statistic,
    pub units: usize,
    /// The number of units in which each side is better.
    pub wins: [usize; 2],
    /// The difference of the mean losses, if the statistic is the mean.
    of_means: Option<Difference>,
    /// Whether the test compares how often the runs failed, and not their values.
    pub is_of_failures: bool,
    /// The side that failures put ahead, if they decide. It need not be the side that wins more units.
    favoured: Option<usize>,
}

/// Tests two settings against each other. `level` is the level at which a difference in failures is shown.
pub(super) fn test(samples: [Sample; 2], criterion: Criterion, level: f64) -> Test {
    let paired = Paired::of(samples, criterion);
    if samples.iter().all(|&sample| criterion.failures(sample) == 0) {
        return paired.test_of_values();
    }
    paired.failures().then(paired.test_of_values(), criterion, level)
}

impl Test {
    /// Returns the sign test for units whose winners are known.
    pub fn of_wins(wins: [usize; 2], units: usize) -> Self {
        Self {
            statistic: Statistic::Rank,
            units,
            wins,
            of_means: None,
            is_of_failures: false,
            favoured: None,
        }
    }

    pub(super) fn of_losses(units: &[[f64; 2]]) -> Self {
        let wins =
            |side: usize| units.iter().filter(|pair| cmp_losses(pair[side], pair[1 - side]).is_lt()).count();
        Self {
            statistic: Statistic::Mean,
            of_means: Difference::of(units),
            ..Self::of_wins([0, 1].map(wins), units.len())
        }
    }

    /// Averages over halvings, as [`Difference::average`] does. Wins are rounded to whole units.
    pub(super) fn average(halvings: &[Self]) -> Option<Self> {
        let mean = |field: &dyn Fn(&Self) -> usize| {
            (halvings.iter().map(field).sum::<usize>() as f64 / halvings.len() as f64).round_ties_even()
                as usize
        };
        let of_means: Vec<_> = halvings.iter().filter_map(|own| own.of_means).collect();
        let wins = [0, 1].map(|side| mean(&|own| own.wins[side]));
        Some(Self {
            units: mean(&|own| own.units).max(wins[0] + wins[1]),
            wins,
            of_means: Difference::average(&of_means),
            ..*halvings.first()?
        })
    }

    /// Returns the difference of the means if the t test is the test that counts. A heavy tail weakens the t
    /// test, so if one side is better in every unit, the sign test counts where it gives the smaller p.
    fn tested_means(&self) -> Option<Difference> {
        let means = self.of_means.filter(|means| means.error > 0.0 && means.units > 1)?;
        let winner = usize::from(means.value > 0.0);
        let is_unanimous = self.wins[winner] == self.units;
        (!is_unanimous || means.one_sided_p() <= sign_tail(self.units as f64, 0.0)).then_some(means)
    }

    pub fn is_sign_test(&self) -> bool {
        self.tested_means().is_none()
    }

    /// Returns the side that the statistic puts first, however narrowly.
    pub fn ahead(&self) -> Option<usize> {
        let lead =
            self.tested_means().map_or(self.wins[0] as f64 - self.wins[1] as f64, |means| -means.value);
        self.favoured.or((lead != 0.0).then_some(usize::from(lead < 0.0)))
    }

    /// Returns the chance of at least this lead for the side that is ahead, if neither side were better.
    fn one_sided_p(&self) -> f64 {
        let side = self.ahead().unwrap_or(0);
        match self.tested_means() {
            Some(means) => means.one_sided_p(),
            None if self.wins[side] < self.wins[1 - side] => 1.0,
            None => sign_tail(self.wins[side] as f64, self.wins[1 - side] as f64),
        }
    }

    /// Returns the two-sided p value, or `None` if there are fewer than two units.
    pub fn p(&self) -> Option<f64> {
        (self.units > 1).then(|| (2.0 * self.one_sided_p()).min(1.0))
    }

    pub fn shows_worse(&self, side: usize, level: f64) -> bool {
        self.ahead() == Some(1 - side) && self.one_sided_p() < level
    }

    /// Returns the side that is shown to be better at `level`.
    pub fn better(&self, level: f64) -> Option<usize> {
        (0..2).find(|&side| self.shows_worse(1 - side, level))
    }

    /// Returns whether the `other` statistic, on the same runs, puts the sides in the opposite order. A test
    /// of ranks must show that order significantly. The tables give the means in any case, so means need only
    /// contradict what ranks have shown.
    pub fn is_opposed_by(&self, other: &Self, level: f64) -> bool {
        let is_shown = |test: &Self| test.better(level).is_some();
        other.ahead().is_some_and(|side| self.ahead() != Some(side))
            && (is_shown(other) || other.statistic == Statistic::Mean && is_shown(self))
    }

    /// Returns how many units this kind of test needs to show anything, if it has fewer than that.
    pub fn units_needed(&self, level: f64) -> Option<usize> {
        let needed = match self.statistic {
            Statistic::Mean
                if self.units < 2
                    || self.wins == [0; 2]
                    || self.of_means.is_some_and(|means| means.error > 0.0) =>
            {
                2
            }
            _ => units_for_sign_test(level),
        };
        (self.units < needed).then_some(needed)
    }
}
