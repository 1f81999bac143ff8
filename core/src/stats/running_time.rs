//! The expected running time of COCO: all evaluations spent, over the number of successes.

use super::intervals::{Estimate, mean, proportion};
use super::sample::Sample;
use crate::param::Param;

/// A run's value in a sample of running times: its evaluations to the target, or minus all its
/// evaluations if it never got there.
pub fn running_time(evaluations_to_target: Option<f64>, evaluations: f64) -> f64 {
    evaluations_to_target.unwrap_or(-evaluations)
}

/// About the evaluations of a run that misses its target, given the values of its parameters.
pub(super) fn budget(number: impl Fn(Param) -> Option<f64>) -> f64 {
    let per_iteration = number(Param::Samples).unwrap_or(0.0) + 1.0;
    let by_iterations = number(Param::MaxIterations).map(|count| 1.0 + count * per_iteration);
    number(Param::MaxEvaluations).into_iter().chain(by_iterations).reduce(f64::min).unwrap_or(0.0)
}

/// Of a sample of [running times](running_time). `None` if no run succeeded. Where none failed, a failure
/// is taken to cost the [`budget`].
pub(super) fn expected_running_time(times: Sample, budget: f64) -> Option<Estimate> {
    let failures = times.values.iter().filter(|&&time| time <= 0.0);
    let budget = times.values.iter().copied().fold(budget, f64::max);
    let failure_cost = match failures.clone().count() {
        0 => budget,
        count => -failures.sum::<f64>() / count as f64,
    };
    let successes = times.units_of(|time| if time > 0.0 { time } else { f64::NAN });
    Some(combine(
        mean(successes, (1.0, budget.max(failure_cost)))?,
        proportion(times.units_of(|time| f64::from(time <= 0.0)))?,
        failure_cost,
    ))
}

/// It is the mean of the successes, and `failure_cost` for each of the failures that come with a success.
/// The margins of the two parts add in quadrature (Zou and Donner, 2008). So the interval allows for
/// failures even where none was seen, which a bootstrap of the runs cannot.
fn combine(successes: Estimate, failure_ratio: Estimate, failure_cost: f64) -> Estimate {
    let wasted = |ratio: f64| failure_cost * ratio / (1.0 - ratio);
    let value = successes.value + wasted(failure_ratio.value);
    if failure_ratio.units <= 1 {
        return Estimate { value, interval: None, units: failure_ratio.units };
    }
    let interval = failure_ratio.interval.map(|(fewest, most)| {
        // A single success says only that the others could take any time within the budget.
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
        let times: Vec<_> = times.iter().map(|&time| running_time(time, budget)).collect();
        expected_running_time(Sample::new(&seeds(times.len()), &times), budget)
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
            let covered = share_of_trials(|rng| {
                let times: Vec<_> = (0..runs)
                    .map(|_| rng.random_bool(chance).then(|| rng.random_range(100.0..500.0)))
                    .collect();
                of_runs(&times, 1000.0)
                    .is_none_or(|ert| ert.interval.is_some_and(|(low, high)| (low..=high).contains(&truth)))
            });
            assert!((0.925..0.995).contains(&covered), "{runs} runs, chance {chance}: {covered}");
        }
    }
}
