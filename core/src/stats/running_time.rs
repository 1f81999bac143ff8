//! The expected running time (ert) as COCO defines it: all evaluations spent, divided by the successes.

use super::intervals::{Estimate, mean, proportion};
use super::sample::Sample;
use crate::param::Param;

/// Returns roughly how many evaluations a run spends if it misses its target. `number` gives its parameters.
pub fn budget(number: impl Fn(Param) -> Option<f64>) -> f64 {
    let default_population = || (4.0 + 3.0 * libm::log(number(Param::Dimension).unwrap_or(1.0))).floor();
    let per_iteration = match (number(Param::Samples), number(Param::Sigma), number(Param::MuMax)) {
        (Some(samples), ..) => samples + 1.0,
        // These arms are for `da`, which draws no noise, SPSA with its two samples, and an evolution
        // strategy.
        (None, None, _) => 1.0,
        (None, Some(_), Some(_)) => 3.0,
        (None, Some(_), None) => number(Param::Population).unwrap_or_else(default_population),
    };
    let by_iterations = number(Param::MaxIterations).map(|count| 1.0 + count * per_iteration);
    number(Param::MaxEvaluations).into_iter().chain(by_iterations).reduce(f64::min).unwrap_or(0.0)
}

/// Estimates the ert, or returns `None` if no run succeeded. If no run failed, the interval assumes that a
/// failure would cost the [`budget`].
pub(super) fn expected_running_time(times: Sample, budget: f64) -> Option<Estimate> {
    let costs = |of_failures: bool| {
        times.runs().filter(move |(_, run)| run.is_failure == of_failures).map(|(_, run)| run.number)
    };
    let budget = costs(false).fold(budget, f64::max);
    let failure_cost = match costs(true).count() {
        0 => budget,
        count => costs(true).sum::<f64>() / count as f64,
    };
    let successes = times.units_of(|run| if run.is_failure { f64::NAN } else { run.number });
    Some(combine(
        mean(successes, (1.0, budget.max(failure_cost)))?,
        proportion(times.units_of(|run| f64::from(run.is_failure)))?,
        failure_cost,
    ))
}

/// Returns the mean of the successes, plus `failure_cost` for each failure that occurs per success. The
/// margins of the two parts add in quadrature (Zou and Donner, 2008). So the interval allows for failures
/// even where none was seen, which a bootstrap of the runs cannot do.
fn combine(successes: Estimate, failure_ratio: Estimate, failure_cost: f64) -> Estimate {
    let wasted = |ratio: f64| failure_cost * ratio / (1.0 - ratio);
    let value = successes.value + wasted(failure_ratio.value);
    if failure_ratio.units <= 1 {
        return Estimate { value, interval: None, units: failure_ratio.units };
    }
    let interval = failure_ratio.interval.map(|(fewest, most)| {
        // A single success gives no interval, so other successes could take any time within the budget.
        let (fastest, slowest) = successes.interval.unwrap_or((1.0, failure_cost.max(successes.value)));
        let margin = |time: f64, ratio: f64| {
            libm::hypot(time - successes.value, wasted(ratio) - wasted(failure_ratio.value))
        };
        ((value - margin(fastest, fewest)).max(1.0), value + margin(slowest, most))
    });
    Estimate { value, interval: interval.filter(|(_, high)| high.is_finite()), units: failure_ratio.units }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::super::simulation::{seeds, share_of_trials};
    use super::*;

    fn of_runs(times: &[Option<f64>], budget: f64) -> Option<Estimate> {
        let (costs, failures): (Vec<_>, Vec<_>) =
            times.iter().map(|time| (time.unwrap_or(budget), time.is_none())).unzip();
        expected_running_time(
            Sample { failures: &failures, ..Sample::new(&seeds(times.len()), &costs) },
            budget,
        )
    }

    #[test]
    fn it_is_all_evaluations_over_the_successes() {
        let ert = of_runs(&[Some(100.0), None, Some(300.0), None, None], 1000.0).unwrap();
        assert!((ert.value - 3400.0 / 2.0).abs() < 1e-9);
    }

    #[test]
    fn its_interval_covers_at_any_rate_of_success() {
        for (runs, chance) in [(10, 0.3), (10, 0.9), (15, 0.5), (40, 0.1), (40, 0.97), (100, 0.7)] {
            let truth = 300.0 + 1000.0 * (1.0 - chance) / chance;
            // A sample with no success has no estimate, and so says nothing of coverage.
            let covered = share_of_trials(|rng| {
                loop {
                    let times: Vec<_> = (0..runs)
                        .map(|_| rng.random_bool(chance).then(|| rng.random_range(100.0..500.0)))
                        .collect();
                    if let Some(ert) = of_runs(&times, 1000.0) {
                        break ert.interval.is_some_and(|(low, high)| (low..=high).contains(&truth));
                    }
                }
            });
            assert!((0.925..0.995).contains(&covered), "{runs} runs, chance {chance}: {covered}");
        }
    }
}
