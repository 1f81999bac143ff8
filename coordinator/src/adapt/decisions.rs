//! What is decided at the end of a round, from the settings' runs alone.

use snr_core::stats::{self, Resolution};
use snr_core::{Metric, MetricKind};

use super::entrant::{Observation, Sample};

pub(super) const FIRST_ROUND: u32 = 16;

/// The units that have run after each round. They double, since each look at the data costs a test some of
/// its level and an interval some of its coverage. An interval's width needs more units to be trusted.
pub(super) fn rounds(units: u32, is_race: bool) -> Vec<u32> {
    let first = if is_race { FIRST_ROUND } else { 2 * FIRST_ROUND };
    std::iter::successors(Some(first.min(units)), |&done| (done < units).then(|| units.min(2 * done)))
        .collect()
}

fn has_value(observation: Observation) -> bool {
    observation.value().is_some()
}

/// Whether a run counts toward the half that a setting needs to be called best.
fn is_usable(run: Observation, metric: Metric) -> bool {
    has_value(run) || metric.kind() == MetricKind::Objective && run != Observation::Error
}

/// Whether it is shown that more than half of a setting's runs pass a test.
fn is_shown_mostly(sample: &Sample, test: impl Fn(Observation) -> bool + Copy, tests: usize) -> bool {
    let passes = sample.units(move |run| Some(f64::from(test(run))));
    let halves = sample.units(|_| Some(0.5));
    sample.share(test) == 1.0 || stats::is_shown_worse(passes, halves, Resolution::Shares, tests)
}

/// The runs on which two settings are compared: those that both have, or else all of their own.
fn comparable(a: &Sample, b: &Sample) -> [Sample; 2] {
    let shared = [a.shared_with(b), b.shared_with(a)];
    if shared.iter().all(|sample| sample.0.is_empty()) { [a.clone(), b.clone()] } else { shared }
}

/// Of the settings with enough values, the one with the least mean.
pub(super) fn leader(samples: &[Sample], metric: Metric) -> Option<usize> {
    leader_among(samples, metric, |sample| sample.share(|run| is_usable(run, metric)) >= 0.5)
}

/// As in the tables, a setting with at most half of the runs of another must be shown to be better.
fn leader_among(samples: &[Sample], metric: Metric, has_enough: impl Fn(&Sample) -> bool) -> Option<usize> {
    if samples.iter().flat_map(|sample| &sample.0).any(|run| run.observation == Observation::Unrankable) {
        return None;
    }
    let is_of_f = metric.kind() == MetricKind::Objective;
    let lacking =
        |sample: &Sample| if is_of_f { sample.share(|run| run == Observation::Lacking) } else { 0.0 };
    let mean = |sample: &Sample| stats::mean_of(sample.units(Observation::value));
    let candidates: Vec<_> = samples
        .iter()
        .enumerate()
        .filter(|(_, sample)| has_enough(sample) && mean(sample).is_some())
        .collect();
    let most_runs = candidates.iter().map(|(_, sample)| sample.0.len()).max()?;
    let (fullest, smaller): (Vec<_>, Vec<_>) =
        candidates.into_iter().partition(|(_, sample)| 2 * sample.0.len() > most_runs);
    let resolution = resolution(samples, metric);
    let best = fullest.into_iter().chain(smaller).reduce(|best, next| {
        let [own, other] = comparable(next.1, best.1);
        let (of_next, of_best) = mean(&own).zip(mean(&other)).unwrap_or_default();
        let is_sure = || {
            let [own, other] = [&own, &other].map(|sample| sample.units(Observation::value));
            2 * next.1.0.len() > most_runs || stats::is_shown_worse(other, own, resolution, samples.len())
        };
        if (lacking(&own), of_next) < (lacking(&other), of_best) && is_sure() { next } else { best }
    });
    best.map(|(setting, _)| setting)
}

fn resolution(samples: &[Sample], metric: Metric) -> Resolution {
    match metric.kind() {
        MetricKind::Share => Resolution::Shares,
        _ => Resolution::of(
            samples.iter().flat_map(|sample| &sample.0).filter_map(|run| run.observation.value()),
        ),
    }
}

/// Which settings are shown to be worse than the leader. The chance of dropping the true best is shared
/// among the settings that are left and among all `looks` of the race.
pub(super) fn shown_worse(samples: &[Sample], metric: Metric, looks: usize) -> Vec<bool> {
    let tests = samples.len().saturating_sub(1).max(1) * looks;
    // One that has enough values only by chance could drop the true best, and then not be called best itself.
    let has_enough = |sample: &Sample| is_shown_mostly(sample, |run| is_usable(run, metric), tests);
    let Some(leader) = leader_among(samples, metric, has_enough) else { return vec![false; samples.len()] };
    let resolution = resolution(samples, metric);
    let is_worse = |sample: &Sample| {
        let [own, best] = comparable(sample, &samples[leader]);
        let is_above = |value: fn(Observation) -> Option<f64>, resolution| {
            stats::is_shown_worse(own.units(value), best.units(value), resolution, tests)
        };
        // The last two could not be called best, however low their means.
        is_above(Observation::value, resolution)
            || own.0.len() >= FIRST_ROUND as usize
                && is_shown_mostly(&own, |run| !is_usable(run, metric), tests)
            || metric.kind() == MetricKind::Objective
                && is_above(
                    |run| (run != Observation::Error).then(|| f64::from(run == Observation::Lacking)),
                    Resolution::Shares,
                )
    };
    samples.iter().zip(0..).map(|(sample, setting)| setting != leader && is_worse(sample)).collect()
}

/// Whether the summary's interval of a metric that lies in `range` has at most this half-width.
pub(super) fn is_precise(sample: &Sample, metric: Metric, range: (f64, f64), half_width: f64) -> bool {
    let units = sample.units(Observation::value);
    let estimate =
        if metric.kind() == MetricKind::Share { stats::proportion(units) } else { stats::mean(units, range) };
    // A few successes among many runs can agree by chance.
    let interval = estimate
        .filter(|estimate| estimate.units >= FIRST_ROUND as usize)
        .and_then(|estimate| estimate.interval);
    interval.is_some_and(|(low, high)| high - low <= 2.0 * half_width)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::super::entrant::Run;
    use super::*;

    type Shape = fn(f64) -> f64;
    const SHAPES: [(&str, Shape, Metric); 4] = [
        ("normal", |z| z, Metric::FBest),
        ("skewed", libm::exp, Metric::FBest),
        ("0/1", |z| f64::from(z > 0.5), Metric::FailureRatio),
        ("rare", |z| f64::from(z > 1.7), Metric::FailureRatio),
    ];

    fn normal(rng: &mut ChaCha8Rng) -> f64 {
        (-2.0 * libm::log(1.0 - rng.random::<f64>())).sqrt()
            * libm::cos(std::f64::consts::TAU * rng.random::<f64>())
    }

    fn sample(values: &[f64]) -> Sample {
        Sample(
            values
                .iter()
                .zip(0..)
                .map(|(&value, unit)| Run { unit, seed: 0, observation: Observation::Value(value) })
                .collect(),
        )
    }

    /// The survivors among settings that are `shifts` worse than the first, and the share of the grid that ran.
    fn race(rng: &mut ChaCha8Rng, shifts: &[f64], shape: Shape, metric: Metric) -> (Vec<usize>, f64) {
        const UNITS: u32 = 256;
        let difficulty: Vec<_> = (0..UNITS).map(|_| 0.6 * normal(rng)).collect();
        let values: Vec<Vec<_>> = shifts
            .iter()
            .map(|shift| difficulty.iter().map(|own| shape(own + shift + 0.8 * normal(rng))).collect())
            .collect();
        let mut alive: Vec<_> = (0..shifts.len()).collect();
        let mut spent = vec![0; shifts.len()];
        let rounds = rounds(UNITS, true);
        for &units in rounds.iter() {
            alive.iter().for_each(|&setting| spent[setting] = units);
            let samples: Vec<_> =
                alive.iter().map(|&setting| sample(&values[setting][..units as usize])).collect();
            let mut is_worse = shown_worse(&samples, metric, rounds.len()).into_iter();
            alive.retain(|_| is_worse.next() == Some(false));
            if alive.len() == 1 {
                break;
            }
        }
        (alive, f64::from(spent.iter().sum::<u32>()) / f64::from(UNITS) / shifts.len() as f64)
    }

    #[test]
    fn the_true_best_survives_95_races_in_100_however_small_its_lead() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for (name, shape, metric) in SHAPES {
            for (settings, races) in [(2, 1000), (8, 300)] {
                let mut shifts = vec![1e-9; settings];
                shifts[0] = 0.0;
                let survived =
                    (0..races).filter(|_| race(&mut rng, &shifts, shape, metric).0.contains(&0)).count();
                assert!(survived * 100 >= races * 95, "{name}, {settings} settings: {survived} of {races}");
            }
        }
    }

    /// The first has too few values to be called best, though they are lower. The third is plainly worse.
    #[test]
    fn the_true_best_survives_where_about_half_of_the_runs_lack_the_metric() {
        let mut rng = ChaCha8Rng::seed_from_u64(4);
        let rounds = rounds(256, true);
        for shares in [[0.45, 0.95, 1.0], [0.45, 0.55, 1.0]] {
            let survives = |_: &u32| {
                let mut alive: Vec<_> = (0..3).map(|setting| (setting, Sample(Vec::new()))).collect();
                for &units in &rounds {
                    for (setting, Sample(runs)) in &mut alive {
                        for unit in runs.len() as u64..units.into() {
                            let value = Observation::Value(3.0 * *setting as f64 + normal(&mut rng));
                            let observation =
                                if rng.random_bool(shares[*setting]) { value } else { Observation::Lacking };
                            runs.push(Run { unit, seed: 0, observation });
                        }
                    }
                    let samples: Vec<_> = alive.iter().map(|(_, sample)| sample.clone()).collect();
                    let mut is_worse = shown_worse(&samples, Metric::TourRatio, rounds.len()).into_iter();
                    alive.retain(|_| is_worse.next() == Some(false));
                }
                alive.iter().map(|(setting, _)| *setting).any(|setting| setting == 1)
            };
            let survived = (0..400).filter(survives).count();
            assert!(survived >= 380, "{shares:?}: {survived} of 400");
        }
    }

    #[test]
    fn a_setting_with_few_runs_or_with_others_does_not_stop_the_race() {
        let around = |level: f64| sample(&Vec::from_iter((0..16).map(|unit| level + f64::from(unit % 5))));
        let mut elsewhere = around(50.0);
        elsewhere.0.iter_mut().for_each(|run| run.unit += 100);
        let mut samples = [sample(&[9.0, 11.5]), around(10.0), around(30.0), elsewhere];
        assert_eq!(shown_worse(&samples, Metric::FBest, 5), [false, false, true, true]);
        samples[0] = sample(&[1.0, 3.0, 2.0, 1.5, 2.5, 1.0, 2.0, 3.0]);
        assert_eq!(leader(&samples, Metric::FBest), Some(0));
    }

    #[test]
    fn plainly_bad_settings_are_dropped_early() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        for (name, shape, metric) in SHAPES {
            let (survivors, spent) = race(&mut rng, &[0.0, 2.0, 2.5, 3.0, 3.5, 4.0], shape, metric);
            assert!(survivors == [0] && spent < 0.2, "{name}: {survivors:?} with {spent} of the runs");
        }
    }

    #[test]
    fn intervals_that_stop_when_narrow_still_cover_92_times_in_100() {
        let mut rng = ChaCha8Rng::seed_from_u64(3);
        // The means of the shapes of a standard normal.
        for ((name, shape, metric), (truth, half_widths)) in SHAPES.into_iter().zip([
            (0.0, [0.35, 0.15]),
            (libm::exp(0.5), [0.7, 0.3]),
            (0.308_538, [0.15, 0.05]),
            (0.044_565, [0.07, 0.02]),
        ]) {
            for half_width in half_widths {
                let covers = |_: &u32| {
                    let range = (f64::NEG_INFINITY, f64::INFINITY);
                    let mut values = Vec::new();
                    for units in rounds(4096, false) {
                        values.resize_with(units as usize, || shape(normal(&mut rng)));
                        if is_precise(&sample(&values), metric, range, half_width) {
                            break;
                        }
                    }
                    let sample = sample(&values);
                    let units = sample.units(Observation::value);
                    let (low, high) = if metric == Metric::FailureRatio {
                        stats::proportion(units)
                    } else {
                        stats::mean(units, range)
                    }
                    .unwrap()
                    .interval
                    .unwrap();
                    (low..=high).contains(&truth)
                };
                let covered = (0..1500).filter(covers).count();
                assert!(covered * 100 > 1500 * 92, "{name} to {half_width}: {covered} of 1500");
            }
        }
    }

    #[test]
    fn a_setting_that_mostly_lacks_the_metric_is_dropped_and_equal_ones_are_not() {
        let with = |observation| Sample((0..32).map(|unit| Run { unit, seed: 0, observation }).collect());
        let one = with(Observation::Value(1.0));
        for metric in [Metric::FBest, Metric::TourRatio] {
            assert_eq!(
                shown_worse(
                    &[with(Observation::Error), one.clone(), with(Observation::Lacking), one.clone()],
                    metric,
                    5
                ),
                [true, false, true, false]
            );
            assert_eq!(
                shown_worse(&[with(Observation::Error), with(Observation::Lacking)], metric, 5),
                [false; 2]
            );
        }
        assert_eq!(shown_worse(&[one, with(Observation::Unrankable)], Metric::FRatio, 5), [false; 2]);
    }
}
