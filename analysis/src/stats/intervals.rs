//! Means, proportions and paired differences. Units are independent; the runs within one need not be.

use super::student::{NORMAL, t_quantile};

/// A sampling unit: an instance, or a single run where there is only one instance.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Unit {
    /// Rises along a sequence of units, and pairs those of two sequences.
    pub(crate) key: u64,
    pub(crate) sum: f64,
    pub(crate) runs: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    pub(crate) interval: Option<(f64, f64)>,
    pub(crate) units: usize,
}

/// The sum of all units, and how many there are.
pub(crate) fn total(units: impl Iterator<Item = Unit>) -> (Unit, usize) {
    units.fold((Unit::default(), 0), |(all, count), unit| {
        (Unit { key: 0, sum: all.sum + unit.sum, runs: all.runs + unit.runs }, count + 1)
    })
}

/// A unit's share in the error of the mean of `all`.
fn influence(unit: Unit, all: Unit) -> f64 {
    (unit.sum - unit.runs * (all.sum / all.runs)) / all.runs
}

fn variance(influences: impl Iterator<Item = f64>, units: usize) -> f64 {
    influences.map(|influence| influence * influence).sum::<f64>() * units as f64 / (units - 1) as f64
}

/// The mean over all runs, with Student's interval on the cluster-robust standard error.
pub(crate) fn mean(units: impl Iterator<Item = Unit> + Clone) -> Option<Estimate> {
    let (all, count) = total(units.clone());
    let value = Some(all.sum / all.runs).filter(|mean| mean.is_finite())?;
    let margin = (count > 1)
        .then(|| t_quantile(count - 1) * variance(units.map(|unit| influence(unit, all)), count).sqrt());
    Some(Estimate {
        value,
        interval: margin.filter(|margin| margin.is_finite()).map(|margin| (value - margin, value + margin)),
        units: count,
    })
}

/// The share of ones, with Wilson's interval on the effective number of runs.
///
/// Few failures say little about how they cluster, and none say nothing. So the measured
/// correlation within units is averaged with one made-up observation of ½.
pub(crate) fn proportion(units: impl Iterator<Item = Unit> + Clone) -> Option<Estimate> {
    let (all, count) = total(units.clone());
    let value = Some(all.sum / all.runs).filter(|_| count > 0)?;
    let fellows = units.clone().map(|unit| unit.runs * unit.runs).sum::<f64>() / all.runs - 1.0;
    let evidence = all.sum.min(all.runs - all.sum).min((count - 1) as f64);
    let measured = if evidence > 0.0 && fellows > 0.0 {
        let design_effect =
            variance(units.map(|unit| influence(unit, all)), count) * all.runs / (value * (1.0 - value));
        (design_effect - 1.0) / fellows
    } else {
        0.0
    };
    let correlation = ((evidence * measured + 0.5) / (evidence + 1.0)).clamp(0.0, 1.0);
    // The more the interval rests on that estimate, the nearer it comes to Student's on the units.
    let is_estimated = evidence > 0.0 && fellows > 0.0 && correlation > 0.0;
    let quantile =
        if is_estimated { t_quantile(((count - 1) as f64 / correlation) as usize) } else { NORMAL };
    let pull = quantile * quantile * (1.0 + correlation * fellows) / all.runs;
    let (centre, margin) = (value + pull / 2.0, (pull * (value * (1.0 - value) + pull / 4.0)).sqrt());
    let bound = |bound: f64| (bound / (1.0 + pull)).clamp(0.0, 1.0);
    let low = if all.sum == 0.0 { 0.0 } else { bound(centre - margin) };
    let high = if all.sum == all.runs { 1.0 } else { bound(centre + margin) };
    Some(Estimate { value, interval: Some((low, high)), units: count })
}

/// Whether the data show that the mean of `a` is above that of `b`, pairing the units that they share.
pub(crate) fn exceeds(
    a: impl Iterator<Item = Unit> + Clone,
    b: impl Iterator<Item = Unit> + Clone,
    are_shares: bool,
) -> bool {
    let ((all_a, count_a), (all_b, count_b)) = (total(a.clone()), total(b.clone()));
    let count = count_a.min(count_b);
    if count < 2 {
        return false;
    }
    let (mut a, mut b) = (a.peekable(), b.peekable());
    let differences = std::iter::from_fn(|| {
        let key = a.peek().into_iter().chain(b.peek()).map(|unit| unit.key).min()?;
        let (from_a, from_b) = (a.next_if(|unit| unit.key == key), b.next_if(|unit| unit.key == key));
        Some(
            from_a.map_or(0.0, |unit| influence(unit, all_a))
                - from_b.map_or(0.0, |unit| influence(unit, all_b)),
        )
    });
    let difference = all_a.sum / all_a.runs - all_b.sum / all_b.runs;
    // Counts can agree in every unit by chance; even then the runs that differ must be enough for a sign test.
    let least = if are_shares { NORMAL * NORMAL / all_a.runs.min(all_b.runs) } else { 0.0 };
    difference > (t_quantile(count - 1) * variance(differences, count).sqrt()).max(least)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;
    use rand_distr::{Distribution, StandardNormal};

    use super::*;

    const TRIALS: usize = 3000;

    /// Standard normal runs whose correlation within a unit is `correlation`, put through `outcome`.
    fn draw(
        rng: &mut ChaCha8Rng,
        units: u64,
        runs: u32,
        correlation: f64,
        outcome: impl Fn(f64) -> f64,
    ) -> Vec<Unit> {
        let mut normal = || -> f64 { StandardNormal.sample(rng) };
        let unit = |key| {
            let shared = correlation.sqrt() * normal();
            let sum = (0..runs).map(|_| outcome(shared + (1.0 - correlation).sqrt() * normal())).sum();
            Unit { key, sum, runs: runs.into() }
        };
        (0..units).map(unit).collect()
    }

    fn share_of_trials(mut trial: impl FnMut(&mut ChaCha8Rng) -> bool) -> f64 {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        (0..TRIALS).filter(|_| trial(&mut rng)).count() as f64 / TRIALS as f64
    }

    fn covers(estimate: Option<Estimate>, truth: f64) -> bool {
        estimate.unwrap().interval.is_some_and(|(low, high)| (low..=high).contains(&truth))
    }

    #[test]
    fn means_cover_the_truth_95_times_in_100() {
        for (units, runs, correlation) in [(3, 10, 0.5), (10, 10, 0.0), (10, 10, 0.8), (100, 1, 0.0)] {
            let coverage = share_of_trials(|rng| {
                covers(mean(draw(rng, units, runs, correlation, |z| z).into_iter()), 0.0)
            });
            assert!((0.935..0.965).contains(&coverage), "{units} × {runs} at {correlation}: {coverage}");
        }
    }

    #[test]
    fn proportions_cover_the_truth_about_95_times_in_100() {
        let mut coverages = Vec::new();
        for (threshold, truth) in [(0.0, 0.5), (0.841_621, 0.2), (1.644_854, 0.05)] {
            for (units, runs, correlation) in
                [(5, 20, 0.3), (10, 10, 0.0), (10, 10, 0.3), (10, 10, 0.7), (50, 10, 0.5), (100, 1, 0.0)]
            {
                let fails = |z| f64::from(z > threshold);
                let coverage = share_of_trials(|rng| {
                    covers(proportion(draw(rng, units, runs, correlation, fails).into_iter()), truth)
                });
                coverages.push(coverage);
            }
        }
        let average = coverages.iter().sum::<f64>() / coverages.len() as f64;
        assert!(
            coverages.iter().all(|&coverage| coverage > 0.92) && (0.94..0.97).contains(&average),
            "{average} of {coverages:?}"
        );
    }

    #[test]
    fn extreme_samples_get_honest_intervals() {
        let units = |count, sum, runs| (0..count).map(move |key| Unit { key, sum, runs });
        let interval = |count, sum, runs| proportion(units(count, sum, runs)).unwrap().interval.unwrap();
        // Wilson's bound for no failure in 100 independent runs is 3.7%.
        assert!(matches!(interval(100, 0.0, 1.0), (0.0, high) if (high - 0.037).abs() < 1e-4));
        assert!(matches!(interval(10, 0.0, 10.0), (0.0, high) if high > 0.1));
        assert!(matches!(interval(1, 1.0, 1.0), (low, 1.0) if (low - 0.2065).abs() < 1e-4));
        assert_eq!(mean(units(1, 3.0, 1.0)), Some(Estimate { value: 3.0, interval: None, units: 1 }));
        assert_eq!((mean(units(0, 0.0, 0.0)), proportion(units(0, 0.0, 0.0))), (None, None));
        assert!(!exceeds(units(2, 1.0, 1.0), units(2, 0.0, 1.0), true));
        assert!(exceeds(units(10, 1.0, 1.0), units(10, 0.0, 1.0), true));
    }

    #[test]
    fn pairing_finds_small_differences_and_rarely_false_ones() {
        let found = |shift: f64| {
            share_of_trials(|rng| {
                let base = draw(rng, 10, 1, 0.0, |z| 100.0 * z);
                let mut vary = |shift: f64| {
                    let noise = draw(rng, 10, 1, 0.0, |z| z + shift);
                    base.iter()
                        .zip(noise)
                        .map(|(base, noise)| Unit { sum: base.sum + noise.sum, ..noise })
                        .collect::<Vec<_>>()
                };
                exceeds(vary(shift).into_iter(), vary(0.0).into_iter(), false)
            })
        };
        assert!((0.015..0.035).contains(&found(0.0)));
        assert!(found(3.0) > 0.99);
    }
}
