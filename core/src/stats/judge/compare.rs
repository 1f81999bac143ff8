//! Compares two sides, each at the best of its settings.

use super::LEVEL;
use super::paired::{Difference, Failures, Paired, Test, sampling_of};
use super::selection::Selection;
use crate::stats::{Sampling, median};

#[derive(Clone, Debug)]
pub struct Comparison {
    pub sampling: Sampling,
    pub test: Test,
    /// The test of the same runs by the other statistic.
    pub other_test: Test,
    /// The difference of the means, or `None` if no run has a value on both sides or an ert is infinite.
    pub difference: Option<Difference>,
    /// Each side's median, which is infinite if half of the runs have no value.
    pub medians: [f64; 2],
}

/// Compares two sides. Each unit is measured at the setting that its side chose on the other half of the
/// units, so a side gains nothing by having more settings. Returns `None` if the sides share no run, or
/// neither has a value.
pub fn compare(sides: [&Selection; 2]) -> Option<Comparison> {
    let criterion = sides[0].criterion;
    let bests = sides.map(Selection::best_sample);
    if Paired::of(bests, criterion).is_empty() || !sides.iter().any(|side| side.has_values()) {
        return None;
    }
    let (mut tests, mut other_tests, mut failures) = (Vec::new(), Vec::new(), Vec::new());
    let mut differences = Vec::new();
    let mut medians = Vec::new();
    for halving in 0..sides[0].halvings().max(sides[1].halvings()) {
        let runs = sides.map(|side| side.held_out_runs(halving).into_iter());
        let mut paired = Paired::new(runs, bests, criterion.with_other_statistic());
        other_tests.push(paired.test_of_values());
        paired.judge_by(criterion);
        tests.push(paired.test_of_values());
        failures.push(paired.failures());
        differences.extend(paired.difference());
        medians.push(paired.medians());
    }
    // If an ert is infinite in one halving, its average over the halvings is infinite too.
    let is_infinite = criterion.is_running_time() && differences.len() < medians.len();
    let failures = Failures::average(&failures)?;
    Some(Comparison {
        sampling: sampling_of(bests),
        test: failures.then(Test::average(&tests)?, criterion, LEVEL / 2.0),
        other_test: failures.then(
            Test::average(&other_tests)?,
            criterion.with_other_statistic(),
            LEVEL / 2.0,
        ),
        difference: if is_infinite { None } else { Difference::average(&differences) },
        medians: [0, 1].map(|side| median(medians.iter().map(|pair| pair[side]))),
    })
}
