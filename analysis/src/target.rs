//! How soon a setting's runs reach `f_target`.

use snr_core::Metric;
use snr_core::param::Param;

use crate::keys::Key;
use crate::problem::{Sampling, Setting};
use snr_core::stats::{self, Estimate};

const MOST_STEPS: usize = 40;

#[derive(Clone)]
pub(crate) struct Attainment {
    /// The expected running time, in evaluations. `None` if no run reached the target.
    pub(crate) ert: Option<Estimate>,
    /// Numbers of evaluations, rising, each with the share of the runs that had reached the target by then.
    pub(crate) steps: Vec<(f64, f64)>,
    /// The evaluations after which the last run had ended.
    pub(crate) end: f64,
}

impl Attainment {
    /// `None` without a target, or if every run ended in error.
    pub(crate) fn of(setting: Setting, sampling: Sampling) -> Option<Self> {
        let number = |param| setting.curve().keys().number(Key::of(param));
        number(Param::FTarget)?;
        let failures = stats::proportion(setting.units(Metric::FailureRatio, sampling))?;
        let mut times: Vec<_> = setting.results(Metric::EvaluationsToTarget).map(|(_, time)| time).collect();
        times.sort_by(f64::total_cmp);
        let slowest = times.last().copied().unwrap_or(1.0);
        let by_iterations = number(Param::MaxIterations)
            .map(|count| 1.0 + count * (number(Param::Samples).unwrap_or(0.0) + 1.0));
        let budget = number(Param::MaxEvaluations)
            .into_iter()
            .chain(by_iterations)
            .reduce(f64::min)
            .unwrap_or(0.0)
            .max(slowest);
        let failure_cost = setting.mean_evaluations_of_failures();
        let successes = stats::mean(
            setting.units(Metric::EvaluationsToTarget, sampling),
            (1.0, budget.max(failure_cost.unwrap_or(0.0))),
        );
        let runs = f64::from(setting.count(Metric::FailureRatio));
        let stride = times.len().div_ceil(MOST_STEPS);
        let is_step = |&(&time, count): &(&f64, usize)| {
            count == times.len() || count % stride == 0 && times[count] > time
        };
        Some(Self {
            ert: successes.map(|successes| {
                stats::expected_running_time(successes, failures, failure_cost.unwrap_or(budget))
            }),
            steps: times
                .iter()
                .zip(1..)
                .filter(is_step)
                .map(|(&time, count)| (time, count as f64 / runs))
                .collect(),
            end: failure_cost.unwrap_or(0.0).max(slowest),
        })
    }
}
