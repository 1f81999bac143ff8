//! How soon a setting's runs reach `f_target`.

use snr_core::Metric;

use super::problem::Setting;

const MOST_STEPS: usize = 40;

#[derive(Clone)]
pub(crate) struct Attainment {
    /// Numbers of evaluations, rising, each with the share of the runs that had reached the target by then.
    pub(crate) steps: Vec<(f64, f64)>,
    /// The evaluations after which the last run had ended.
    pub(crate) end: f64,
}

impl Attainment {
    /// `None` without a target.
    pub(super) fn of(setting: Setting) -> Option<Self> {
        let sample = setting.sample(&Metric::Ert.into());
        let all = sample.values;
        let end = all.iter().copied().reduce(f64::max)?;
        let mut times: Vec<_> =
            sample.runs().filter(|(_, run)| !run.is_failure).map(|(_, run)| run.number).collect();
        times.sort_by(f64::total_cmp);
        let shares = times.iter().zip(1..).map(|(&time, count)| (time, f64::from(count) / all.len() as f64));
        Some(Self::thinned(shares.collect(), end))
    }

    /// The mean over several problems, each of which counts alike.
    pub(crate) fn pooled(all: &[&Self]) -> Self {
        let mut rises = Vec::new();
        for attainment in all {
            let before = [0.0].into_iter().chain(attainment.steps.iter().map(|step| step.1));
            rises.extend(
                attainment.steps.iter().zip(before).map(|(&(time, share), before)| (time, share - before)),
            );
        }
        rises.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut reached = 0.0;
        for (_, share) in &mut rises {
            reached += *share / all.len() as f64;
            *share = reached.min(1.0);
        }
        Self::thinned(rises, all.iter().map(|attainment| attainment.end).fold(1.0, f64::max))
    }

    /// Keeps the last step, and the last of each number of evaluations.
    fn thinned(mut steps: Vec<(f64, f64)>, end: f64) -> Self {
        steps.reverse();
        steps.dedup_by_key(|step| step.0);
        let stride = steps.len().div_ceil(MOST_STEPS).max(1);
        Self { steps: steps.into_iter().step_by(stride).rev().collect(), end }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pooling_counts_each_problem_alike() {
        let easy = Attainment { steps: vec![(10.0, 0.5), (20.0, 1.0)], end: 20.0 };
        let hard = Attainment { steps: vec![(20.0, 0.25)], end: 900.0 };
        let pooled = Attainment::pooled(&[&easy, &hard]);
        assert_eq!((pooled.steps, pooled.end), (vec![(10.0, 0.25), (20.0, 0.625)], 900.0));
    }
}
