//! The paired t test, on the units that two settings share.

use super::distributions::{NORMAL, sign_tail, t_tail, t_with_tail};
use super::units::{differ_by_rounding, normaliser};

const LEVEL: f64 = 0.05;

/// One unit's mean under each of two settings.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub a: f64,
    pub b: f64,
    /// The runs that each mean rests on.
    pub runs: f64,
}

impl Pair {
    pub(super) fn difference(self) -> f64 {
        if differ_by_rounding(self.a, self.b) { 0.0 } else { self.a - self.b }
    }
}

/// How often a is above b, and how often below, if the results are so coarse that this is all
/// that they say. The t test is far too sure of such data: five pairs of 1 and 0 give t = ∞.
pub(super) fn coarse_signs(
    pairs: impl Iterator<Item = Pair> + Clone,
    are_shares: bool,
) -> Option<(f64, f64)> {
    let differing = pairs.filter(|pair| pair.difference() != 0.0);
    let first = differing.clone().next()?;
    let is_like_first = |pair: Pair| match are_shares {
        true => (pair.difference().abs() - first.difference().abs()).abs() < 1e-9,
        false => [pair.a, pair.b]
            .iter()
            .all(|&value| [first.a, first.b].iter().any(|&seen| differ_by_rounding(value, seen))),
    };
    let weight = |pair: Pair| if are_shares { (pair.difference().abs() * pair.runs).round() } else { 1.0 };
    let count = |sign: f64| differing.clone().filter(|pair| sign * pair.difference() > 0.0).map(weight).sum();
    differing.clone().all(is_like_first).then(|| (count(1.0), count(-1.0)))
}

/// The mean of a − b over units, and what is needed to judge it.
#[derive(Clone, Copy, Debug)]
pub struct Difference {
    pub mean_a: f64,
    pub mean_b: f64,
    pub value: f64,
    pub units: usize,
    /// The units in which a is below b, and those in which it is above.
    pub wins: (usize, usize),
    error: f64,
    /// The two-sided sign test, for coarse results.
    sign_p: f64,
    /// The margin where shares agree in every unit, which can happen by chance.
    least_margin: f64,
}

/// A difference judged as one of several.
#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    pub interval: Option<(f64, f64)>,
    pub p: Option<f64>,
}

impl Verdict {
    pub fn is_significant(self) -> bool {
        self.p.is_some_and(|p| p < LEVEL)
    }
}

impl Difference {
    /// `None` if there is no pair.
    pub fn of(pairs: &[Pair], are_shares: bool) -> Option<Self> {
        pairs.first()?;
        let factor = normaliser(pairs.iter().flat_map(|pair| [pair.a, pair.b]));
        let scaled = pairs.iter().map(|pair| Pair { a: pair.a * factor, b: pair.b * factor, ..*pair });
        let n = pairs.len() as f64;
        let mean = |value: fn(Pair) -> f64| scaled.clone().map(value).sum::<f64>() / n;
        let value = mean(Pair::difference);
        let squares: f64 = scaled.clone().map(|pair| pair.difference() - value).map(|off| off * off).sum();
        let count = |sign: f64| scaled.clone().filter(|pair| sign * pair.difference() > 0.0).count();
        let signs = coarse_signs(scaled.clone(), are_shares);
        let runs: f64 = pairs.iter().map(|pair| pair.runs).sum();
        Some(Self {
            mean_a: mean(|pair| pair.a) / factor,
            mean_b: mean(|pair| pair.b) / factor,
            value: value / factor,
            units: pairs.len(),
            wins: (count(-1.0), count(1.0)),
            error: (squares / (n * (n - 1.0).max(1.0))).sqrt() / factor,
            sign_p: signs.map_or(0.0, |(above, below)| 2.0 * sign_tail(above.max(below), above.min(below))),
            least_margin: if are_shares { NORMAL * NORMAL / (runs + NORMAL * NORMAL) } else { 0.0 },
        })
    }

    /// The mean over the splits of a cross-validation. They reuse the same runs, so the error is
    /// that of one split, and does not fall with their number.
    pub fn average(splits: &[Self]) -> Option<Self> {
        let mean =
            |field: fn(&Self) -> f64| splits.iter().map(|split| field(split) / splits.len() as f64).sum();
        let least = |field: fn(&Self) -> usize| splits.iter().map(field).min();
        let value = mean(|split| split.value);
        let factor = normaliser(splits.iter().map(|split| split.error));
        let squares: f64 = splits.iter().map(|split| split.error * factor).map(|error| error * error).sum();
        Some(Self {
            mean_a: mean(|split| split.mean_a),
            mean_b: mean(|split| split.mean_b),
            value,
            units: least(|split| split.units)?,
            wins: (least(|split| split.wins.0)?, least(|split| split.wins.1)?),
            error: (squares / splits.len() as f64).sqrt() / factor,
            sign_p: mean(|split| split.sign_p),
            least_margin: mean(|split| split.least_margin),
        })
    }

    /// With Bonferroni's correction for `comparisons` of them, so that all intervals hold together.
    pub fn judge(&self, comparisons: usize) -> Verdict {
        if self.units < 2 {
            return Verdict::default();
        }
        let freedom = self.units - 1;
        let correct = |p: f64| (p * comparisons as f64).min(1.0);
        let t = if self.value == 0.0 { 0.0 } else { self.value.abs() / self.error };
        let mut p = correct(2.0 * t_tail(t, freedom));
        let mut margin = t_with_tail(LEVEL / 2.0 / comparisons as f64, freedom) * self.error;
        if self.error == 0.0 {
            margin = self.least_margin;
            p = p.max(correct(self.sign_p));
        }
        if correct(self.sign_p) >= LEVEL && margin < self.value.abs() {
            margin = self.value.abs();
            p = correct(self.sign_p);
        }
        let interval = (self.value - margin, self.value + margin);
        Verdict {
            interval: (interval.0.is_finite() && interval.1.is_finite()).then_some(interval),
            p: Some(p),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn difference(a: &[f64], b: &[f64], are_shares: bool) -> Difference {
        let pairs: Vec<_> = a.iter().zip(b).map(|(&a, &b)| Pair { a, b, runs: 1.0 }).collect();
        Difference::of(&pairs, are_shares).unwrap()
    }

    #[test]
    fn students_sleep_data_give_the_published_result_at_any_magnitude() {
        for size in [1.0, 1e-200, 1e200] {
            let a = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0].map(|hours| hours * size);
            let b = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4].map(|hours| hours * size);
            let difference = difference(&a, &b, false);
            let Verdict { interval: Some((low, high)), p: Some(p) } = difference.judge(1) else { panic!() };
            assert!((difference.value / size + 1.58).abs() < 1e-12 && difference.wins == (9, 0));
            assert!((low / size + 2.459_886).abs() < 1e-6 && (high / size + 0.700_114).abs() < 1e-6);
            assert!((p - 0.002_833).abs() < 1e-6);
            let corrected = difference.judge(3);
            assert!(corrected.p == Some(3.0 * p) && corrected.interval.unwrap().0 < low);
        }
    }

    #[test]
    fn coarse_results_need_enough_pairs_for_a_sign_test() {
        for are_shares in [true, false] {
            let few = difference(&[1.0; 4], &[0.0; 4], are_shares).judge(1);
            assert!((few.p.unwrap() - 0.125).abs() < 1e-12 && few.interval.unwrap().0 == 0.0);
            assert!(difference(&[1.0; 6], &[0.0; 6], are_shares).judge(1).is_significant());
        }
        let same = difference(&[0.0; 10], &[0.0; 10], true).judge(1);
        assert!(same.p == Some(1.0) && same.interval.unwrap().1 > 0.2);
        assert!(difference(&[1.0], &[0.0], false).judge(1).p.is_none());
        assert_eq!(difference(&[0.1 + 0.2, 0.6 + 0.3], &[0.3, 0.9], false).value, 0.0);
    }
}
