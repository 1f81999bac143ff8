//! The best of some settings, and what the data say of the others.

use super::criterion::Criterion;
use super::holdout::Holdout;
use super::order::{best, own_total};
use super::{LEVEL, Test, test};
use crate::stats::{Sample, TaskKey};

/// A held-out choice goes by each setting's own runs, so it is made among those with nearly as many.
const NEARLY_ALL: f64 = 0.9;

/// Settings are named by their places among the samples.
pub struct Selection<'a> {
    pub(super) samples: Vec<Sample<'a>>,
    pub(super) criterion: Criterion,
    candidates: Vec<usize>,
    best: usize,
    /// `None` where it would always choose the best, or cannot be made.
    holdout: Option<Holdout>,
}

fn candidates(samples: &[Sample], criterion: Criterion) -> Vec<usize> {
    if !samples.iter().all(|sample| sample.can_be_ordered) {
        return Vec::new();
    }
    (0..samples.len()).filter(|&setting| criterion.is_candidate(samples[setting])).collect()
}

impl<'a> Selection<'a> {
    /// `None` if no setting can be called best. Of equal settings the first is.
    pub fn new(samples: Vec<Sample<'a>>, criterion: Criterion) -> Option<Self> {
        let candidates = candidates(&samples, criterion);
        let best = best(&samples, &candidates, criterion)?;
        let mut selection = Self { samples, criterion, candidates, best, holdout: None };
        if selection.candidates.len() > 1 && selection.is_testable() {
            selection.holdout = selection.cross_validate().filter(|holdout| !holdout.always_chooses(best));
        }
        Some(selection)
    }

    fn cross_validate(&self) -> Option<Holdout> {
        let best = self.samples[self.best];
        let is_rival = |&setting: &usize| {
            let runs = [self.samples[setting], best].map(|sample| sample.completed() as f64);
            runs[0].min(runs[1]) >= NEARLY_ALL * runs[0].max(runs[1])
        };
        let rivals: Vec<_> = self.candidates.iter().copied().filter(is_rival).collect();
        Holdout::new(&self.samples, &rivals, best.sampling(), self.criterion)
    }

    pub fn best(&self) -> usize {
        self.best
    }

    pub fn best_sample(&self) -> Sample<'a> {
        self.samples[self.best]
    }

    pub fn criterion(&self) -> Criterion {
        self.criterion
    }

    /// The settings that could have been called best.
    pub fn candidates(&self) -> &[usize] {
        &self.candidates
    }

    fn units_of_best(&self) -> impl Iterator {
        let criterion = self.criterion;
        self.best_sample().units_of(move |value| if criterion.counts(value) { 0.0 } else { f64::NAN })
    }

    /// Those on which the best can be tested.
    pub fn units(&self) -> usize {
        self.units_of_best().count()
    }

    /// Whether the best has the two units that any test needs.
    pub fn is_testable(&self) -> bool {
        self.units_of_best().nth(1).is_some()
    }

    /// Whether any run of any candidate has a value.
    pub fn has_values(&self) -> bool {
        let has_value = |&value: &f64| self.criterion.has_value(value);
        self.candidates.iter().any(|&setting| self.samples[setting].values.iter().any(has_value))
    }

    /// Whether some candidates have runs that others lack.
    pub fn has_uneven_runs(&self) -> bool {
        self.candidates.iter().any(|&setting| !self.samples[setting].has_same_tasks(self.best_sample()))
    }

    /// The one-sided level at which ties are tested. The best was chosen among the candidates, so they share it.
    pub fn level(&self) -> f64 {
        LEVEL / self.candidates.len() as f64
    }

    /// The best against another setting.
    pub fn test_against(&self, other: usize) -> Test {
        test([self.best_sample(), self.samples[other]], self.criterion)
    }

    /// The candidates that are not shown to be worse than the best, itself included.
    pub fn ties(&self) -> Vec<usize> {
        let mut ties = self.candidates.clone();
        if self.is_testable() {
            ties.retain(|&other| {
                other == self.best || !self.test_against(other).shows_worse(1, self.level())
            });
        }
        ties
    }

    /// Whether there are several candidates, and the statistic puts none ahead of another.
    pub fn are_all_equal(&self) -> bool {
        if self.candidates.len() < 2 {
            return false;
        }
        let total = |setting: usize| own_total(self.samples[setting], self.criterion);
        let of_best = total(self.best);
        self.candidates.iter().all(|&other| self.criterion.cmp_totals(total(other), of_best).is_eq())
            && self.candidates.iter().all(|&other| self.test_against(other).ahead().is_none())
    }

    /// The best by the other statistic, if that is another setting and [opposes](Test::is_opposed_by) this one.
    pub fn opposite(&self) -> Option<usize> {
        let criterion = self.criterion.with_other_statistic();
        let other = best(&self.samples, &candidates(&self.samples, criterion), criterion)?;
        if other == self.best {
            return None;
        }
        let by_other = test([self.best_sample(), self.samples[other]], criterion);
        let is_opposite =
            by_other.ahead() == Some(1) && self.test_against(other).is_opposed_by(&by_other, self.level());
        is_opposite.then_some(other)
    }

    /// A candidate whose values are better than the best's, but that has more runs without one.
    pub fn less_reliable(&self) -> Option<usize> {
        let total = |setting: usize| own_total(self.samples[setting], self.criterion);
        let of_best = total(self.best);
        self.candidates
            .iter()
            .copied()
            .find(|&rival| self.criterion.is_behind_for_lacking(total(rival), of_best))
    }

    /// The mean to expect of the choice on new runs, given the best's `own` mean.
    pub fn held_out_mean(&self, own: Option<f64>) -> Option<f64> {
        match &self.holdout {
            Some(holdout) => self.criterion.mean(holdout.total()),
            None if self.candidates.len() == 1 || self.is_testable() => own,
            None => None,
        }
    }

    /// How many ways there are to measure it without the bias of its choice.
    pub(super) fn halvings(&self) -> usize {
        self.holdout.as_ref().map_or(1, Holdout::halvings)
    }

    pub(super) fn held_out_runs(&self, halving: usize) -> Vec<(TaskKey, f64)> {
        match &self.holdout {
            Some(holdout) => holdout.runs(halving, &self.samples),
            None => self.best_sample().runs().collect(),
        }
    }
}

/// Whether it is shown that most of a setting's runs count (`Some(true)`), or that most do not.
fn shown_candidacy(sample: Sample, criterion: Criterion, level: f64) -> Option<bool> {
    let counted = sample.units_of(move |value| f64::from(criterion.counts(value)));
    let mut shares: Vec<_> = counted.map(|unit| [1.0 - unit.sum / unit.runs, 0.5]).collect();
    // Errors have no units of their own, so they make up as many as the other runs do.
    let runs_in_unit = (sample.completed() / shares.len().max(1)).max(1);
    shares.resize(shares.len() + sample.errors as usize / runs_in_unit, [1.0, 0.5]);
    if shares.iter().all(|[lacking, _]| *lacking == 0.0) {
        return Some(true);
    }
    Test::of_losses(&shares).better(level).map(|side| side == 0)
}

/// For each setting, whether it is shown at a one-sided `level` that it will not be called best.
pub fn shown_worse(samples: &[Sample], criterion: Criterion, level: f64) -> Vec<bool> {
    let candidacy: Vec<_> = samples.iter().map(|&sample| shown_candidacy(sample, criterion, level)).collect();
    // One that has enough values only by chance could drop the true best, and then not be called best itself.
    let mut sure = candidates(samples, criterion);
    sure.retain(|&setting| candidacy[setting] == Some(true));
    let Some(leader) = best(samples, &sure, criterion) else { return vec![false; samples.len()] };
    let is_worse = |(&sample, &candidacy): (&Sample, &Option<bool>)| {
        candidacy == Some(false) || test([samples[leader], sample], criterion).shows_worse(1, level)
    };
    samples.iter().zip(&candidacy).map(is_worse).collect()
}
