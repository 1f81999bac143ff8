//! Whether the data show that a setting is worse than the one with the least mean.

use super::distributions::{sign_tail, t_tail};
use super::paired::{Pair, coarse_signs};
use super::units::{Unit, Units, align, differ_by_rounding, normaliser, scaled, total, variance};

/// The chance that the true best is shown worse than any other setting.
const LEVEL: f64 = 0.05;
/// A gap this many times the range of the best setting's values is beyond chance.
const WIDE_GAP: f64 = 100.0;

/// How finely the runs of a group of settings can differ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resolution {
    Shares,
    /// f takes at most two values, so a few equal runs may well be chance.
    TwoValues,
    Fine,
}

impl Resolution {
    pub fn of(mut values: impl Iterator<Item = f64>) -> Self {
        let first = values.next().unwrap_or(0.0);
        let mut others = values.filter(|&value| !differ_by_rounding(value, first));
        let second = others.next().unwrap_or(0.0);
        if others.all(|value| differ_by_rounding(value, second)) { Self::TwoValues } else { Self::Fine }
    }
}

/// `best` was chosen among `settings`, so the level is shared among them (Bonferroni).
pub fn is_shown_worse(other: impl Units, best: impl Units, resolution: Resolution, settings: usize) -> bool {
    let are_shares = resolution == Resolution::Shares;
    let level = LEVEL / settings as f64;
    let factor = normaliser(other.clone().chain(best.clone()).map(|unit| unit.sum));
    let Some(p) = t_test(scaled(other.clone(), factor), scaled(best.clone(), factor)) else { return false };
    let pairs = align(other.clone(), best.clone()).filter_map(|units| match units {
        (Some(a), Some(b)) => Some(Pair { a: a.mean(), b: b.mean(), runs: a.runs.min(b.runs) }),
        _ => None,
    });
    match coarse_signs(pairs.clone(), are_shares) {
        Some((above, below)) => {
            let is_worse_throughout =
                resolution == Resolution::Fine && above as usize == pairs.count() && above >= 3.0;
            p.max(sign_tail(above, below)) < level
                || is_worse_throughout && p < level
                || !are_shares && is_far_worse(other, best, level)
        }
        None => {
            p < level || !are_shares && (is_always_worse(pairs, level) || is_far_worse(other, best, level))
        }
    }
}

/// One-sided, and paired on the units that the two share. `None` if there is nothing to test.
fn t_test(a: impl Units, b: impl Units) -> Option<f64> {
    let (all_a, count_a) = total(a.clone());
    let (all_b, count_b) = total(b.clone());
    let count = count_a.min(count_b);
    if count < 2 || differ_by_rounding(all_a.mean(), all_b.mean()) {
        return None;
    }
    let influence = |unit: Option<Unit>, all| unit.map_or(0.0, |unit| unit.influence(all));
    let influences = align(a, b).map(|(a, b)| influence(a, all_a) - influence(b, all_b));
    Some(t_tail((all_a.mean() - all_b.mean()) / variance(influences, count).sqrt(), count - 1))
}

/// One huge value inflates the t test's variance until nothing is significant. So where every
/// pair points the same way, the sign test and the t test of the logarithms count as well.
fn is_always_worse(pairs: impl Iterator<Item = Pair> + Clone, level: f64) -> bool {
    if !pairs.clone().all(|pair| pair.difference() > 0.0) {
        return false;
    }
    let logarithms = |side: fn(Pair) -> f64| {
        pairs.clone().zip(0..).map(move |(pair, key)| Unit { key, sum: libm::log(side(pair)), runs: 1.0 })
    };
    sign_tail(pairs.clone().count() as f64, 0.0) < level
        || pairs.clone().all(|pair| pair.b > 0.0)
            && t_test(logarithms(|pair| pair.a), logarithms(|pair| pair.b)).is_some_and(|p| p < level)
}

/// Whether all of `other` lies above all of `best`, by a wide gap or in enough units for a rank test.
fn is_far_worse(other: impl Units, best: impl Units, level: f64) -> bool {
    let ends = |(low, high, count): (f64, f64, u32), unit: Unit| {
        (low.min(unit.mean()), high.max(unit.mean()), count + 1)
    };
    let (other_low, _, other_count) = other.fold((f64::MAX, f64::MIN, 0), ends);
    let (best_low, best_high, best_count) = best.fold((f64::MAX, f64::MIN, 0), ends);
    let gap = other_low - best_high;
    let chance_of_order: f64 =
        (1..=best_count).map(|rank| f64::from(rank) / f64::from(other_count + rank)).product();
    gap > 0.0 && (chance_of_order < level || best_high > best_low && gap > WIDE_GAP * (best_high - best_low))
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;

    use super::super::simulation::{draw, normal, share_of_trials, singles};
    use super::super::units::mean_of;
    use super::*;

    /// Whether the first of equally good settings, which may as well be the true best, is a tie.
    fn keeps_the_first(settings: &[Vec<Unit>], are_shares: bool) -> bool {
        let mean = |units: &&Vec<Unit>| mean_of(units.iter().copied()).unwrap();
        let best = settings.iter().min_by(|a, b| mean(a).total_cmp(&mean(b))).unwrap();
        let resolution = if are_shares {
            Resolution::Shares
        } else {
            Resolution::of(settings.iter().flatten().map(|unit| unit.mean()))
        };
        !is_shown_worse(settings[0].iter().copied(), best.iter().copied(), resolution, settings.len())
    }

    #[test]
    fn the_true_best_is_among_the_ties_94_times_in_100() {
        type Shape = fn(f64) -> f64;
        let kinds: [(&str, Shape, bool, u32); 7] = [
            ("0/1/2 as f", |z| f64::from(z > 0.0) + f64::from(z > 1.0), false, 1),
            ("normal", |z| z, false, 1),
            ("skewed", |z| libm::exp(1.5 * z), false, 1),
            ("0/1 as f", |z| f64::from(z > 0.0), false, 1),
            ("0/1", |z| f64::from(z > 0.5), true, 1),
            ("0/1 in instances", |z| f64::from(z > 0.5), true, 4),
            ("normal in instances", |z| z, false, 4),
        ];
        for (name, shape, are_shares, runs) in kinds {
            for (settings, units, pairing) in
                [(3, 3, 0.0), (3, 20, 0.7), (10, 5, 0.5), (10, 10, 0.0), (50, 3, 0.0), (50, 10, 0.5)]
            {
                let kept = share_of_trials(|rng| {
                    let shared: Vec<f64> = (0..units).map(|_| f64::sqrt(pairing) * normal(rng)).collect();
                    let setting = |rng: &mut ChaCha8Rng| {
                        let unit = |(&shared, key)| {
                            let own =
                                draw(rng, 1, runs, 0.3, |z| shape(shared + f64::sqrt(1.0 - pairing) * z));
                            Unit { key, ..own[0] }
                        };
                        shared.iter().zip(0..).map(unit).collect()
                    };
                    keeps_the_first(&(0..settings).map(|_| setting(rng)).collect::<Vec<_>>(), are_shares)
                });
                assert!(kept >= 0.94, "{name}, {settings} settings of {units} units: {kept}");
            }
        }
    }

    #[test]
    fn pairing_finds_small_differences_and_rarely_false_ones() {
        let found = |shift: f64| {
            share_of_trials(|rng| {
                let base: Vec<f64> = (0..10).map(|_| 100.0 * normal(rng)).collect();
                let mut vary =
                    |shift: f64| base.iter().map(|base| base + shift + normal(rng)).collect::<Vec<_>>();
                is_shown_worse(singles(&vary(shift)), singles(&vary(0.0)), Resolution::Fine, 2)
            })
        };
        assert!((0.015..0.035).contains(&found(0.0)), "{}", found(0.0));
        assert!(found(3.0) > 0.99);
    }

    #[test]
    fn a_setting_whose_every_run_is_far_worse_is_no_tie_however_heavy_its_tail() {
        for size in [1.0, 1e-200, 1e200] {
            let is_worse = |other: &[f64], best: &[f64]| {
                let [other, best] =
                    [other, best].map(|values| values.iter().map(|value| value * size).collect::<Vec<_>>());
                is_shown_worse(singles(&other), singles(&best), Resolution::Fine, 9)
            };
            assert!(is_worse(&[1e4, 1e9, 2e4], &[3.0, 9.0, 14.0]));
            assert!(is_worse(&[20.0, 1e9, 30.0, 25.0, 90.0], &[-3.0, 9.0, 14.0, 1.0, 2.0]));
            // Instances of very different sizes, each about 100 times worse.
            assert!(is_worse(&[1e2, 2e5, 1e8, 3e11], &[1.0, 1e3, 1e6, 1e9]));
            assert!(!is_worse(&[4.0, 1e9, 10.0], &[3.0, 9.0, 14.0]));
            assert!(!is_worse(&[1e9], &[1.0]));
            assert!(is_worse(&[994_009.0; 3], &[0.0; 3]));
        }
    }

    #[test]
    fn shares_need_enough_differing_runs() {
        let units = |count, sum, runs| (0..count).map(move |key| Unit { key, sum, runs });
        assert!(!is_shown_worse(units(2, 1.0, 1.0), units(2, 0.0, 1.0), Resolution::Shares, 2));
        assert!(is_shown_worse(units(10, 1.0, 1.0), units(10, 0.0, 1.0), Resolution::Shares, 2));
        assert!(is_shown_worse(units(3, 4.0, 4.0), units(3, 0.0, 4.0), Resolution::Shares, 2));
    }
}
