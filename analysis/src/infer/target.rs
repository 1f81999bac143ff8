//! How soon a setting's runs reach `f_target`, or finish before their `cutoff`.

use snr_core::param::Param;
use snr_core::stats::Measure;

use super::problem::Setting;
use crate::source::Key;

const MOST_STEPS: usize = 40;

#[derive(Clone)]
pub(crate) struct Attainment {
    /// Pairs of a time and the share of the runs that had succeeded by then, in order of rising time.
    pub(crate) steps: Vec<(f64, f64)>,
    /// The time by which every run had ended.
    pub(crate) end: f64,
}

impl Attainment {
    /// Returns the attainment by `time`, which is `ert` or an output in seconds. Returns `None` if the runs
    /// have neither a target nor a cutoff.
    pub(super) fn of(setting: Setting, time: &Measure) -> Option<Self> {
        let sample = setting.sample(time);
        let cutoff = setting.number(Key::of(Param::Cutoff)).filter(|_| time.metric().is_none());
        let end = sample.values.iter().copied().chain(cutoff).reduce(f64::max)?;
        let mut times: Vec<_> =
            sample.runs().filter(|(_, run)| run.has_value()).map(|(_, run)| run.number).collect();
        times.sort_by(f64::total_cmp);
        let shares =
            times.iter().zip(1..).map(|(&time, count)| (time, f64::from(count) / sample.size() as f64));
        Some(Self::thinned(shares.collect(), end))
    }

    /// Returns the mean attainment over several problems, each of which has the same weight.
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

    /// Keeps only the last step at each time, and thins those to `MOST_STEPS`. The final step always stays.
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
