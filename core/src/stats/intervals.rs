//! 95% intervals for means and proportions.

use super::distributions::{NORMAL_QUANTILE, t_quantile};
use super::units::{Units, normaliser, scaled, total, variance};

/// A sample's skewness is ignored below this size, since normal data give as much by chance.
const EVIDENT_SKEWNESS: f64 = 1.0;
/// The coefficient of variation above which values are taken as skewed. Values whose lower limit is within
/// three standard deviations of their mean cannot be normal.
const EVIDENT_VARIATION: f64 = 1.0 / 3.0;
/// If this many units are all non-negative, the true mean is taken to be so too. With a negative mean and a
/// symmetric distribution, that would happen less than once in 100 times.
const UNITS_TO_TRUST_A_SIGN: usize = 7;
/// A mean is dominated if it rests on fewer effective units than this.
const UNITS_TO_CARRY_A_MEAN: f64 = 6.0;
/// The rough size of the sample that narrows the search for the median of many values.
const MEDIAN_SAMPLE: usize = 10_000;

/// An estimated value, with its 95% interval and the number of sampling units on which it rests.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub interval: Option<(f64, f64)>,
    pub units: usize,
}

/// Returns the mean over all runs of a metric that lies in `range`, with Student's interval on the
/// cluster-robust standard error. Where the units are skewed, Student's interval misses on the side of the
/// long tail, so that end moves out by Johnson's (1978) term.
pub(super) fn mean(units: impl Units, range: (f64, f64)) -> Option<Estimate> {
    let factor = normaliser(units.clone().map(|unit| unit.sum));
    let units = scaled(units, factor);
    let (all, count) = total(units.clone());
    let value = Some(all.mean() / factor).filter(|mean| mean.is_finite())?;
    if count < 2 {
        return Some(Estimate { value, interval: None, units: count });
    }
    let is_never_negative = units.clone().all(|unit| unit.sum >= 0.0);
    let apparent_least = if is_never_negative { range.0.max(0.0) } else { range.0 };
    let influences = units.map(move |unit| unit.influence(all));
    let error = variance(influences.clone(), count).sqrt();
    let (left, right) = skewness(influences, count, error, all.mean() - apparent_least * factor);
    let t = t_quantile(count - 1);
    let margin = |skewness: f64| {
        let johnson = skewness * (2.0 * t * t + 1.0) / (6.0 * (count as f64).sqrt());
        (t + johnson.min(2.0 * t)) * error / factor
    };
    let least = if count >= UNITS_TO_TRUST_A_SIGN { apparent_least } else { range.0 };
    // Rounding can put the mean itself a last digit outside the range.
    let low = (value - margin(left)).max(least.min(value));
    let high = (value + margin(right)).min(range.1.max(value));
    Some(Estimate {
        value,
        interval: (low.is_finite() && high.is_finite()).then_some((low, high)),
        units: count,
    })
}

/// Returns the skewness to allow for on the left and on the right. `height` is the distance of the mean above
/// the metric's lower limit.
fn skewness(influences: impl Iterator<Item = f64>, count: usize, error: f64, height: f64) -> (f64, f64) {
    if count < 3 || error == 0.0 {
        return (0.0, 0.0);
    }
    let n = count as f64;
    let deviation = error * n.sqrt();
    let cubes: f64 = influences.map(|influence| influence * n / deviation).map(|z| z * z * z).sum();
    let measured =
        Some(cubes * n / ((n - 1.0) * (n - 2.0))).filter(|g| g.abs() > EVIDENT_SKEWNESS).unwrap_or(0.0);
    // A small sample often misses the tail, so skewness is also inferred from the coefficient of variation. A
    // log-normal's skewness is about three times that coefficient.
    let variation = deviation / height;
    let implied = if variation > EVIDENT_VARIATION { 3.0 * variation } else { 0.0 };
    ((-measured).max(0.0), measured.max(implied))
}

/// Returns whether a few units account for the mean's distance from the median. The mean's interval then
/// rests on those few units, and says nothing about rarer and worse units that have not come up.
pub(super) fn is_dominated(units: impl Units) -> bool {
    let means = units.map(|unit| unit.mean());
    let middle = median(means.clone());
    let factor = normaliser(means.clone());
    let distances = means.map(|mean| (mean * factor - middle * factor).abs());
    let sum: f64 = distances.clone().sum();
    let squares: f64 = distances.map(|distance| distance * distance).sum();
    // This tests Kish's effective sample size, with the distances as weights.
    sum * sum < UNITS_TO_CARRY_A_MEAN * squares
}

/// Returns the standard deviation, which needs at least two values, and the median.
pub fn spread(values: impl Iterator<Item = f64> + Clone, mean: f64) -> (Option<f64>, f64) {
    let count = values.clone().count();
    let factor = normaliser(values.clone());
    let squares: f64 = values.clone().map(|value| value * factor - mean * factor).map(|off| off * off).sum();
    ((count > 1).then(|| (squares / (count - 1) as f64).sqrt() / factor), median(values))
}

/// Returns the median, or NaN if there are no values. With many values, it copies only those that a sample
/// puts near the middle, and falls back to copying all if the median is not among them.
pub fn median(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let count = values.clone().count();
    if count == 0 {
        return f64::NAN;
    }
    let mut ends = (f64::NEG_INFINITY, f64::INFINITY);
    if count > 10 * MEDIAN_SAMPLE {
        let mut sample: Vec<_> = values.clone().step_by(count / MEDIAN_SAMPLE).collect();
        sample.sort_by(f64::total_cmp);
        ends = (sample[sample.len() * 47 / 100], sample[sample.len() * 53 / 100]);
    }
    let within = |(low, high): (f64, f64)| {
        let below = values.clone().filter(|&value| value < low).count();
        let mut near: Vec<_> = values.clone().filter(|value| (low..=high).contains(value)).collect();
        let [lower, upper] = [(count - 1) / 2, count / 2].map(|rank| {
            let rank = rank.checked_sub(below).filter(|&rank| rank < near.len())?;
            Some(*near.select_nth_unstable_by(rank, f64::total_cmp).1)
        });
        Some(lower?.midpoint(upper?))
    };
    within(ends).or_else(|| within((f64::NEG_INFINITY, f64::INFINITY))).unwrap_or(f64::NAN)
}

/// Returns the share of ones, with Wilson's interval on the effective number of runs.
///
/// A few failures say little about how failures cluster, and no failures say nothing. So the measured
/// correlation within units is averaged with one made-up observation of ½.
pub(super) fn proportion(units: impl Units) -> Option<Estimate> {
    let (all, count) = total(units.clone());
    if count == 0 {
        return None;
    }
    let value = all.sum / all.runs;
    let unit_mates = units.clone().map(|unit| unit.runs * unit.runs).sum::<f64>() / all.runs - 1.0;
    let evidence = all.sum.min(all.runs - all.sum).min((count - 1) as f64);
    let measured = if evidence > 0.0 && unit_mates > 0.0 {
        let design_effect =
            variance(units.map(|unit| unit.influence(all)), count) * all.runs / (value * (1.0 - value));
        (design_effect - 1.0) / unit_mates
    } else {
        0.0
    };
    let correlation = ((evidence * measured + 0.5) / (evidence + 1.0)).clamp(0.0, 1.0);
    // The higher the estimated correlation, the nearer the quantile comes to Student's on the units.
    let is_estimated = evidence > 0.0 && unit_mates > 0.0 && correlation > 0.0;
    let quantile =
        if is_estimated { t_quantile(((count - 1) as f64 / correlation) as usize) } else { NORMAL_QUANTILE };
    let pull = quantile * quantile * (1.0 + correlation * unit_mates) / all.runs;
    let centre = value + pull / 2.0;
    let margin = (pull * (value * (1.0 - value) + pull / 4.0)).sqrt();
    let bound = |bound: f64| (bound / (1.0 + pull)).clamp(0.0, 1.0);
    let low = if all.sum == 0.0 { 0.0 } else { bound(centre - margin) };
    let high = if all.sum == all.runs { 1.0 } else { bound(centre + margin) };
    Some(Estimate { value, interval: Some((low, high)), units: count })
}

#[cfg(test)]
mod tests {
    use super::super::simulation::{ANY, draw, share_of_trials, singles};
    use super::super::units::Unit;
    use super::*;

    #[test]
    fn the_median_of_many_values_is_exact_even_where_the_sample_misleads() {
        let count = 200_000;
        assert_eq!(median((0..count).map(|at| (at * 7919 % count) as f64)), 99_999.5);
        let mut values: Vec<_> = (0..count).map(|at| if at % 20 == 0 { -1.0 } else { at as f64 }).collect();
        let found = median(values.iter().copied());
        values.sort_by(f64::total_cmp);
        assert_eq!(found, values[count / 2 - 1].midpoint(values[count / 2]));
    }

    fn covers(estimate: Option<Estimate>, truth: f64) -> bool {
        estimate.unwrap().interval.is_some_and(|(low, high)| (low..=high).contains(&truth))
    }

    #[test]
    fn means_cover_the_truth_95_times_in_100() {
        for (units, runs, correlation) in [(3, 10, 0.5), (10, 10, 0.0), (10, 10, 0.8), (100, 1, 0.0)] {
            let coverage = share_of_trials(|rng| {
                covers(mean(draw(rng, units, runs, correlation, |z| z).into_iter(), ANY), 0.0)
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
        let units = |count, sum, runs| (0..count).map(move |_| Unit { sum, runs });
        let interval = |count, sum, runs| proportion(units(count, sum, runs)).unwrap().interval.unwrap();
        // Wilson's bound for no failure in 100 independent runs is 3.7%.
        assert!(matches!(interval(100, 0.0, 1.0), (0.0, high) if (high - 0.037).abs() < 1e-4));
        assert!(matches!(interval(10, 0.0, 10.0), (0.0, high) if high > 0.1));
        assert!(matches!(interval(1, 1.0, 1.0), (low, 1.0) if (low - 0.2065).abs() < 1e-4));
        assert_eq!(mean(units(1, 3.0, 1.0), ANY), Some(Estimate { value: 3.0, interval: None, units: 1 }));
        assert_eq!((mean(units(0, 0.0, 0.0), ANY), proportion(units(0, 0.0, 0.0))), (None, None));
    }

    #[test]
    fn skewed_means_are_covered_and_stay_in_their_range() {
        let squared: fn(f64) -> f64 = |z| z * z;
        let log_normal: fn(f64) -> f64 = |z| libm::exp(0.8 * z);
        for (shape, truth) in [(squared, 1.0), (log_normal, libm::exp(0.32))] {
            for units in [3, 5, 10, 30, 100] {
                let coverage = share_of_trials(|rng| {
                    let estimate = mean(draw(rng, units, 1, 0.0, shape).into_iter(), (0.0, f64::INFINITY));
                    assert!(estimate.unwrap().interval.unwrap().0 >= 0.0);
                    covers(estimate, truth)
                });
                assert!(coverage > 0.92, "{units} units with mean {truth}: {coverage}");
            }
        }
        assert_eq!(mean(singles(&[20.0, 99.0]), (1.0, 100.0)).unwrap().interval, Some((1.0, 100.0)));
    }

    #[test]
    fn intervals_are_those_of_student_and_wilson_at_any_magnitude() {
        // The deviation is √2.5, so the margin is t(4) √0.5 = 2.776445 × 0.707107.
        for size in [1.0, 1e-200, 1e200] {
            let values = [11.0, 12.0, 13.0, 14.0, 15.0].map(|value| value * size);
            let (low, high) = mean(singles(&values), ANY).unwrap().interval.unwrap();
            assert!((low / size - 11.036_757).abs() < 1e-6 && (high / size - 14.963_243).abs() < 1e-6);
            let (deviation, median) = spread(values.into_iter(), 13.0 * size);
            assert!((deviation.unwrap() / size - 2.5_f64.sqrt()).abs() < 1e-12 && median == values[2]);
        }
        // Unit means 11, 12 and 13 of two runs each: the error is that of three values, not of six.
        let clustered = [22.0, 24.0, 26.0].into_iter().map(|sum| Unit { sum, runs: 2.0 });
        let (low, _) = mean(clustered, ANY).unwrap().interval.unwrap();
        assert!((low - (12.0 - 4.302_653 / 3_f64.sqrt())).abs() < 1e-6);
        let ones: Vec<f64> = (0..40).map(|run| f64::from(run < 10)).collect();
        let (low, high) = proportion(singles(&ones)).unwrap().interval.unwrap();
        assert!((low - 0.141_871).abs() < 1e-6 && (high - 0.401_940).abs() < 1e-6);
    }
}
