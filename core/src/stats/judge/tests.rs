use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::param::Formulation;
use crate::stats::simulation::{mean_of_trials, normal, seeds, share_of_trials};
use crate::stats::{Direction, Measure, Output, Sample, TaskKey, TaskList};
use crate::{Metric, Statistic};

const NONE: f64 = f64::NAN;

fn by(metric: Metric, statistic: Statistic) -> Criterion {
    Criterion::new(&metric.into(), Formulation::Command, Some(statistic))
}

fn by_mean() -> Criterion {
    by(Metric::FBest, Statistic::Mean)
}

fn by_rank() -> Criterion {
    by(Metric::FBest, Statistic::Rank)
}

/// Calls `ask` on the selection among `settings`, each of which has run the first seeds, one for each value.
fn select<T>(settings: &[impl AsRef<[f64]>], criterion: Criterion, ask: impl FnOnce(&Selection) -> T) -> T {
    let tasks: Vec<_> = settings.iter().map(|values| seeds(values.as_ref().len())).collect();
    let samples = tasks.iter().zip(settings).map(|(tasks, values)| Sample::new(tasks, values.as_ref()));
    ask(&Selection::new(samples.collect(), criterion).unwrap())
}

fn best_and_ties(settings: &[&[f64]], criterion: Criterion) -> (usize, Vec<usize>) {
    select(settings, criterion, |selection| (selection.best(), selection.ties()))
}

fn compared(a: &[impl AsRef<[f64]>], b: &[impl AsRef<[f64]>], criterion: Criterion) -> Comparison {
    select(a, criterion, |a| select(b, criterion, |b| compare([a, b]).unwrap()))
}

/// The running times of the first seeds.
struct Times {
    tasks: TaskList,
    costs: Vec<f64>,
    failures: Vec<bool>,
}

impl Times {
    fn new(times: impl Iterator<Item = Option<f64>>, budget: f64) -> Self {
        let (costs, failures): (Vec<_>, _) =
            times.map(|time| (time.unwrap_or(budget), time.is_none())).unzip();
        Self { tasks: seeds(costs.len()), costs, failures }
    }

    fn sample(&self) -> Sample<'_> {
        Sample { failures: &self.failures, ..Sample::new(&self.tasks, &self.costs) }
    }
}

#[test]
fn cheaper_failures_do_not_decide_an_ert_that_rests_on_one_success() {
    let times = |budget| Times::new((0..20).map(|seed| (seed == 8).then_some(100.0)), budget);
    let criterion = Criterion::new(&Metric::Ert.into(), Formulation::Rastrigin, None);
    let found = paired::test([times(1401.0).sample(), times(1497.0).sample()], criterion, LEVEL);
    assert!(found.p() > Some(0.5) && found.wins == [0, 0], "{found:?}");
}

#[test]
fn students_sleep_data_give_the_published_results_at_any_magnitude() {
    for size in [1.0, 1e-200, 1e200] {
        let a = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0].map(|hours| hours * size);
        let b = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4].map(|hours| hours * size);
        let Comparison { test, other_test, difference, medians, .. } = compared(&[a], &[b], by_mean());
        let difference = difference.unwrap();
        let (low, high) = difference.interval(LEVEL).unwrap();
        assert!((difference.value / size + 1.58).abs() < 1e-12 && test.wins == [9, 0]);
        assert!((low / size + 2.459_886).abs() < 1e-6 && (high / size + 0.700_114).abs() < 1e-6);
        assert!((test.p().unwrap() - 0.002_833).abs() < 1e-6 && test.better(LEVEL / 2.0) == Some(0));
        assert!((other_test.p().unwrap() - 2.0 / 512.0).abs() < 1e-12);
        assert!((medians[0] / size - 0.35).abs() < 1e-12 && (medians[1] / size - 1.75).abs() < 1e-12);
    }
}

#[test]
fn differences_that_do_not_vary_get_the_sign_test_and_say_how_many_units_would_do() {
    let few = compared(&[[55.0, 57.0]], &[[56.0, 58.0]], by_mean());
    assert!((few.test.p().unwrap() - 0.5).abs() < 1e-12);
    assert_eq!(
        (few.test.units_needed(LEVEL / 2.0), few.difference.unwrap().interval(LEVEL)),
        (Some(6), None)
    );
    let enough =
        compared(&[[0.1, 0.2, 0.3, 0.4, 0.5, 0.6]], &[[1.1, 1.2, 1.3, 1.4, 1.5, 1.6]], by_mean()).test;
    assert!((enough.p().unwrap() - 1.0 / 32.0).abs() < 1e-12 && enough.units_needed(LEVEL / 2.0).is_none());
    assert_eq!(compared(&[[1.0]], &[[0.0]], by_mean()).test.p(), None);
    assert_eq!(compared(&[[0.1 + 0.2, 0.6 + 0.3]], &[[0.3, 0.9]], by_mean()).test.ahead(), None);
}

#[test]
fn shares_that_agree_get_their_margin_from_the_units() {
    let tasks: TaskList =
        (0..300).map(|run| TaskKey { instance: run / 100, seed: (run % 100).into() }).collect();
    let side =
        Selection::new(vec![Sample::new(&tasks, &[0.0; 300])], by(Metric::FailureRatio, Statistic::Mean));
    let side = side.unwrap();
    // This is Wilson's bound for no exception among three units.
    let (_, high) = compare([&side, &side]).unwrap().difference.unwrap().interval(LEVEL).unwrap();
    assert!((high - 0.561_497).abs() < 1e-6);
}

#[test]
fn ranks_tell_apart_what_lies_decades_below_the_mean() {
    let mut small: Vec<_> = (1..=15).map(|seed| f64::from(seed) * 1e-25).collect();
    let large: Vec<_> = (1..=15).map(|seed| f64::from(seed) * 1e-7).collect();
    assert_eq!(best_and_ties(&[&large, &small], by_rank()), (1, vec![1]));
    small[3] = 4.0;
    assert_eq!(best_and_ties(&[&large, &small], by_rank()), (1, vec![1]));
    assert_eq!(best_and_ties(&[&large, &small], by_mean()), (0, vec![0, 1]));
    assert_eq!(select(&[&large, &small], by_rank(), |selection| selection.opposite()), Some(0));
}

#[test]
fn a_run_whose_f_is_not_finite_comes_last() {
    let [steady, risky] = [[5.0; 4], [NONE, 1.0, 1.0, 1.0]];
    assert_eq!(best_and_ties(&[&steady, &risky], by_rank()).0, 1);
    assert_eq!(best_and_ties(&[&steady, &[NONE, NONE, NONE, 1.0]], by_rank()).0, 0);
    assert_eq!(best_and_ties(&[&risky, &steady], by_mean()), (1, vec![0, 1]));
    let comparison = compared(&[steady], &[risky], by_mean());
    assert!(comparison.test.is_of_failures && comparison.test.ahead() == Some(0));
    assert_eq!(comparison.difference.unwrap().value, 4.0);
}

#[test]
fn an_output_can_be_maximised() {
    let outputs = [Output::new("served", Direction::Maximise)];
    let served = Measure::all(&outputs).pop().unwrap();
    let low: Vec<_> = (0..8).map(f64::from).collect();
    let high: Vec<_> = low.iter().map(|value| 2.0 * value + 1.0).collect();
    for &statistic in Statistic::ALL {
        let criterion = Criterion::new(&served, Formulation::Command, Some(statistic));
        assert_eq!(best_and_ties(&[&low, &high, &[NONE; 8]], criterion), (1, vec![1]));
        let comparison = compared(&[&low], &[&high], criterion);
        assert_eq!((comparison.test.better(0.025), comparison.test.wins), (Some(1), [0, 8]));
        assert_eq!((comparison.difference.unwrap().value, comparison.medians), (-4.5, [3.5, 8.0]));
    }
}

#[test]
fn a_setting_that_often_fails_does_not_win_by_its_fast_runs() {
    let times = |fails: fn(u32) -> bool, time: f64| {
        Times::new((0..40).map(|seed| (!fails(seed)).then_some(time + f64::from(seed))), 3000.0)
    };
    let [steady, lucky, never] =
        [times(|_| false, 300.0), times(|seed| seed % 3 == 0, 10.0), times(|_| true, 0.0)];
    let compared = |sides: [&Times; 2], criterion| {
        let [a, b] = sides.map(|side| Selection::new(vec![side.sample()], criterion).unwrap());
        compare([&a, &b]).unwrap()
    };
    for metric in [Metric::Ert, Metric::EvaluationsToTarget] {
        let criterion = Criterion::new(&metric.into(), Formulation::Sphere, None);
        let selection =
            Selection::new(vec![never.sample(), lucky.sample(), steady.sample()], criterion).unwrap();
        assert_eq!((selection.best(), selection.ties()), (2, vec![2]));
        assert_eq!(compared([&never, &steady], criterion).test.better(0.001), Some(1));
    }
    let erts = compared([&lucky, &steady], by(Metric::Ert, Statistic::Mean)).difference.unwrap().means;
    assert!((erts[0] - lucky.costs.iter().sum::<f64>() / 26.0).abs() < 1e-9);
    assert!((erts[1] - 319.5).abs() < 1e-9);
}

#[test]
fn a_setting_wins_neither_by_lacking_the_hard_runs_nor_by_a_few_lucky_ones() {
    let all: Vec<_> = (0..20).map(f64::from).collect();
    let shifted =
        |count: usize, shift: f64| -> Vec<_> { all[..count].iter().map(|value| value + shift).collect() };
    for criterion in [by_mean(), by_rank()] {
        assert_eq!(best_and_ties(&[&shifted(12, 1.0), &all], criterion), (1, vec![1]));
        assert_eq!(best_and_ties(&[&shifted(2, -1.0), &all], criterion), (1, vec![0, 1]));
        assert_eq!(best_and_ties(&[&shifted(8, -1.0), &all], criterion), (0, vec![0]));
    }
    // The setting with tours only on the easy instances has the lower mean, but is worse on each of them.
    let easy: Vec<_> = all.iter().map(|&value| if value < 12.0 { 1.1 * value + 1.0 } else { NONE }).collect();
    let criterion = by(Metric::TourRatio, Statistic::Mean);
    assert_eq!(best_and_ties(&[&easy, &all], criterion), (1, vec![1]));
    assert_eq!(best_and_ties(&[&[0.0, NONE, NONE], &[1.0, 2.0, 3.0]], criterion), (1, vec![1]));
}

type Shape = fn(f64) -> f64;
const SHAPES: [(&str, Shape); 5] = [
    ("normal", |z| z),
    ("skewed", |z| libm::exp(1.5 * z)),
    ("decades, or stuck", |z| if z > 1.3 { 3.7 } else { libm::exp(8.0 * z - 30.0) }),
    ("0/1", |z| f64::from(z > 0.5)),
    ("0/1/2", |z| f64::from(z > 0.0) + f64::from(z > 1.0)),
];

/// Draws the values of equally good settings, whose runs on one seed are correlated.
fn equal_settings(rng: &mut ChaCha8Rng, settings: usize, units: usize, shape: Shape) -> Vec<Vec<f64>> {
    let shared: Vec<_> = (0..units).map(|_| 0.6 * normal(rng)).collect();
    (0..settings).map(|_| shared.iter().map(|shared| shape(shared + 0.8 * normal(rng))).collect()).collect()
}

#[test]
fn the_true_best_is_among_the_ties_94_times_in_100() {
    for (name, shape) in SHAPES {
        for criterion in [by_mean(), by_rank()] {
            for (settings, units) in [(2, 30), (3, 3), (10, 10)] {
                let kept = share_of_trials(|rng| {
                    select(&equal_settings(rng, settings, units, shape), criterion, |selection| {
                        selection.ties()
                    })
                    .contains(&0)
                });
                assert!(kept >= 0.94, "{name}, {criterion:?}, {settings} settings of {units} units: {kept}");
            }
        }
    }
}

#[test]
fn a_side_with_more_settings_to_choose_from_is_not_called_better_for_that() {
    for criterion in [by_mean(), by_rank()] {
        for (settings, units) in [(2, 10), (5, 30), (17, 10)] {
            let false_alarms = share_of_trials(|rng| {
                let many = equal_settings(rng, settings, units, |z| z);
                // This is the hardest case, since the other side adds no noise.
                compared(&many, &[vec![0.0; units]], criterion).test.better(LEVEL / 2.0).is_some()
            });
            assert!(
                false_alarms < 0.055,
                "{criterion:?}, {settings} settings, {units} units: {false_alarms}"
            );
        }
    }
}

#[test]
fn equal_running_times_are_rarely_told_apart() {
    for (runs, chance) in [(10, 0.5), (15, 0.9), (30, 0.2), (100, 0.7)] {
        let is_false_alarm = |rng: &mut ChaCha8Rng| {
            let mut time = || rng.random_bool(chance).then(|| rng.random_range(100.0..500.0));
            let [a, b] = [(); 2].map(|()| Times::new((0..runs).map(|_| time()), 1000.0));
            let found = paired::test([a.sample(), b.sample()], by(Metric::Ert, Statistic::Mean), LEVEL);
            found.better(LEVEL / 2.0).is_some()
        };
        let false_alarms =
            mean_of_trials(|rng| (0..10).filter(|_| is_false_alarm(rng)).count() as f64 / 10.0);
        assert!(false_alarms < 0.06, "{runs} runs, chance {chance}: {false_alarms}");
    }
}

#[test]
fn among_equal_settings_the_winner_is_biased_and_the_held_out_value_is_not() {
    for units in [3, 10, 40] {
        let means = |rng: &mut ChaCha8Rng| {
            let settings = equal_settings(rng, 8, units, |z| f64::from(z > 1.036_433));
            select(&settings, by_mean(), |selection| {
                let own = settings[selection.best()].iter().sum::<f64>() / units as f64;
                (own, selection.held_out_mean(Some(own)).unwrap())
            })
        };
        let winner = mean_of_trials(|rng| means(rng).0);
        let held_out = mean_of_trials(|rng| means(rng).1);
        assert!(winner < 0.11 && (held_out - 0.15).abs() < 0.008, "{units}: {winner}, {held_out}");
    }
}

#[test]
fn two_units_are_each_measured_at_the_choice_of_the_other() {
    let held_out =
        |settings: &[&[f64]]| select(settings, by_mean(), |selection| selection.held_out_mean(Some(3.0)));
    assert_eq!(held_out(&[&[1.0, 8.0], &[4.0, 2.0]]), Some(6.0));
    assert_eq!(held_out(&[&[5.0, 8.0], &[4.0, 2.0]]), Some(3.0));
    assert_eq!(held_out(&[&[5.0], &[3.0]]), None);
}

#[test]
fn a_race_may_drop_a_setting_that_mostly_lacks_the_metric_but_not_for_a_doubtful_leader() {
    let tasks = seeds(32);
    let doubtful: Vec<_> = (0..32).map(|seed| if seed < 17 { f64::from(seed % 3) } else { NONE }).collect();
    let samples = [
        Sample { failures: &[true; 32], ..Sample::new(&tasks, &[]) },
        Sample::new(&tasks, &[]),
        Sample::new(&tasks, &doubtful),
        Sample::new(&tasks, &[9.0; 32]),
        Sample::new(&tasks, &[9.0; 32]),
    ];
    let criterion = by(Metric::TourRatio, Statistic::Mean);
    assert_eq!(shown_worse(&samples, criterion, 0.001), [true, true, false, false, false]);
    assert_eq!(shown_worse(&samples[1..2], criterion, 0.001), [false]);
    let unordered = Sample { can_be_ordered: false, ..samples[2] };
    assert_eq!(shown_worse(&[samples[1], samples[3], unordered], criterion, 0.001), [false; 3]);
}

/// Returns values near `mean` for `runs` seeds, with no value for the seeds on which `fail` holds.
fn failing(mean: f64, runs: u32, fail: impl Fn(u32) -> bool) -> Vec<f64> {
    (0..runs)
        .map(|seed| if fail(seed) { NONE } else { mean * (1.0 + f64::from(seed * 7 % 5) / 100.0) })
        .collect()
}

#[test]
fn a_rare_failure_decides_nothing_but_one_past_the_margin_or_a_cutoff_does() {
    let [small, middle, large] = [
        failing(1.0, 64, |seed| seed == 7),
        failing(10.0, 64, |_| false),
        failing(1e3, 64, |seed| seed == 3),
    ];
    assert_eq!(best_and_ties(&[&small, &middle, &large], by_mean()), (0, vec![0]));
    assert_eq!(best_and_ties(&[&small, &middle, &large], by_mean().with_cutoff(true)), (1, vec![0, 1]));
    let steady = failing(2.0, 20, |_| false);
    for (failures, expected) in [(2, (0, vec![0])), (3, (1, vec![0, 1])), (8, (1, vec![1]))] {
        let risky = failing(1.0, 20, |seed| seed < failures);
        assert_eq!(best_and_ties(&[&risky, &steady], by_mean()), expected, "{failures}");
        let better = compared(&[&risky], &[&steady], by_mean()).test.better(LEVEL / 2.0);
        assert_eq!(better, (expected.1.len() == 1).then_some(expected.0), "{failures}");
    }
    // With this many runs, a gap of five percentage points is significant, although it is within the margin.
    assert_eq!(
        best_and_ties(&[&failing(1.0, 400, |seed| seed < 20), &failing(2.0, 400, |_| false)], by_mean()),
        (1, vec![1])
    );
}

#[test]
fn failing_on_the_hard_instances_gains_nothing() {
    let hard = |factor: f64, fails: bool| -> Vec<_> {
        (0..20)
            .map(|seed| {
                if seed < 19 {
                    factor * f64::from(10 + seed)
                } else if fails {
                    NONE
                } else {
                    1e6
                }
            })
            .collect()
    };
    let settings = [hard(1.5, true), hard(1.0, false)];
    assert_eq!(best_and_ties(&[&settings[0], &settings[1]], by_mean()), (1, vec![1]));
    assert_eq!(select(&settings, by_mean(), |selection| selection.held_out_mean(Some(7.0))), Some(7.0));
}

#[test]
fn a_race_drops_no_setting_for_one_that_has_failed_more_often() {
    let tasks = seeds(32);
    let values =
        [failing(1.0, 32, |seed| seed == 7), failing(10.0, 32, |_| false), failing(100.0, 32, |_| false)];
    let samples = values.each_ref().map(|values| Sample::new(&tasks, values));
    assert_eq!(shown_worse(&samples, by_mean(), 0.001), [false, false, true]);
}

#[test]
fn a_setting_that_is_worse_in_every_unit_is_no_tie_if_the_sign_test_shows_it() {
    let times = |factor: f64| -> Vec<_> {
        (0..20).map(|seed| factor * libm::exp(f64::from(seed * seed) / 20.0)).collect()
    };
    assert_eq!(best_and_ties(&[&times(1.0), &times(1e4)], by_mean()), (0, vec![0]));
    // The sign test's p of 1/64 is below the level for three rivals, 5% / 3, but not for four, 5% / 4.
    let shifted =
        [1.0, 1e2, 1e3, 1e4, 1e5].map(|size| [0.0, 1.0, 2.0, 3.0, 4.0, 5.0].map(|seed| size + seed));
    assert_eq!(select(&shifted[..4], by_mean(), |selection| selection.ties()), [0]);
    assert_eq!(select(&shifted, by_mean(), |selection| selection.ties()).len(), 5);
}

#[test]
fn the_true_best_is_found_among_accidental_failures_and_among_systematic_ones() {
    for (chances, truth) in [([0.05; 4], 0), ([0.5, 0.2, 0.0, 0.0], 2)] {
        let found = share_of_trials(|rng| {
            let mut run = |mean: f64, chance| if rng.random_bool(chance) { NONE } else { mean + normal(rng) };
            let settings =
                [0, 1, 2, 3].map(|index| Vec::from_iter((0..64).map(|_| run(index as f64, chances[index]))));
            select(&settings, by_mean(), |selection| selection.best()) == truth
        });
        assert!(found > 0.94, "{chances:?}: {found}");
    }
}
