//! Finds the best of some settings, and what the data say about the others.

use super::criterion::{Criterion, Total};
use super::holdout::Holdout;
use super::order::{best, cmp_means, most_reliable, own_total, reliable};
use super::paired::{Paired, test};
use super::{LEVEL, Test};
use crate::stats::{RunValue, Sample, TaskKey};

/// The least ratio between a setting's number of runs and the best's at which it takes part in the held-out
/// choice. That choice uses all of each setting's runs, so their numbers must be nearly equal.
const NEARLY_ALL: f64 = 0.9;

/// The choice of the best among some settings. A setting is identified by its index among the samples.
pub struct Selection<'a> {
    pub(super) samples: Vec<Sample<'a>>,
    pub(super) criterion: Criterion,
    candidates: Vec<usize>,
    /// The candidates that do not fail too often to be the best, in rising order.
    reliable: Vec<usize>,
    best: usize,
    /// The cross-validation, or `None` if it cannot be made or would always choose the best setting.
    holdout: Option<Holdout>,
}

fn candidates(samples: &[Sample], criterion: Criterion) -> Vec<usize> {
    if !samples.iter().all(|sample| sample.can_be_ordered) {
        return Vec::new();
    }
    (0..samples.len()).filter(|&setting| criterion.is_candidate(samples[setting])).collect()
}

/// Returns the one-sided level for the tests of one setting against each of the other candidates.
fn level_among(candidates: &[usize]) -> f64 {
    LEVEL / candidates.len().saturating_sub(1).max(1) as f64
}

/// Chooses by failures first, and then by values. Returns the best setting, and the candidates that their
/// failures do not rule out.
fn choose(samples: &[Sample], candidates: &[usize], criterion: Criterion) -> Option<(usize, Vec<usize>)> {
    let level = level_among(candidates);
    let reliable = reliable(samples, candidates, criterion, level);
    Some((best(samples, &reliable, criterion, level)?, reliable))
}

impl<'a> Selection<'a> {
    /// Chooses the best setting, the first if several are equal. Returns `None` if none can be called best.
    pub fn new(samples: Vec<Sample<'a>>, criterion: Criterion) -> Option<Self> {
        let candidates = candidates(&samples, criterion);
        let (best, reliable) = choose(&samples, &candidates, criterion)?;
        let mut selection = Self { samples, criterion, candidates, reliable, best, holdout: None };
        if selection.candidates.len() > 1 && selection.is_testable() {
            selection.holdout = selection.cross_validate().filter(|holdout| !holdout.always_chooses(best));
        }
        Some(selection)
    }

    fn cross_validate(&self) -> Option<Holdout> {
        let best = self.samples[self.best];
        let is_rival = |&setting: &usize| {
            let runs = [self.samples[setting], best].map(|sample| sample.size() as f64);
            runs[0].min(runs[1]) >= NEARLY_ALL * runs[0].max(runs[1])
        };
        let rivals: Vec<_> = self.candidates.iter().copied().filter(is_rival).collect();
        Holdout::new(&self.samples, &rivals, best, self.criterion)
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

    /// Returns the settings that could have been called best.
    pub fn candidates(&self) -> &[usize] {
        &self.candidates
    }

    fn units_of_best(&self) -> impl Iterator {
        let criterion = self.criterion;
        self.best_sample().units_of(move |value| if criterion.counts(value) { 0.0 } else { f64::NAN })
    }

    /// Returns the number of units on which the best setting can be tested.
    pub fn units(&self) -> usize {
        self.units_of_best().count()
    }

    /// Returns whether the best setting has the two units that any test needs.
    pub fn is_testable(&self) -> bool {
        self.units_of_best().nth(1).is_some()
    }

    /// Returns whether any run of any candidate has a value.
    pub fn has_values(&self) -> bool {
        self.candidates.iter().any(|&setting| self.samples[setting].runs().any(|(_, run)| run.has_value()))
    }

    /// Returns whether some candidates have runs that others lack.
    pub fn has_uneven_runs(&self) -> bool {
        self.candidates.iter().any(|&setting| !self.samples[setting].has_same_tasks(self.best_sample()))
    }

    /// Returns the one-sided level at which ties are tested.
    pub fn level(&self) -> f64 {
        level_among(&self.candidates)
    }

    /// Returns whether a setting is a candidate that does not fail too often to be the best.
    pub fn is_reliable(&self, setting: usize) -> bool {
        self.reliable.binary_search(&setting).is_ok()
    }

    /// Returns the first `count` candidates by the mean of all their runs. Any that fail too often come last.
    pub fn leading(&self, count: usize) -> Vec<usize> {
        let loss =
            |setting: usize| self.criterion.mean_loss(own_total(self.samples[setting], self.criterion));
        let mut all: Vec<_> =
            self.candidates.iter().map(|&own| (!self.is_reliable(own), loss(own), own)).collect();
        let order = |a: &(bool, f64, usize), b: &(bool, f64, usize)| {
            a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2))
        };
        if all.len() > count {
            all.select_nth_unstable_by(count, order);
            all.truncate(count);
        }
        all.sort_by(order);
        all.into_iter().map(|(.., setting)| setting).collect()
    }

    /// Tests the best setting, as side 0, against the setting `other`, as side 1.
    pub fn test_against(&self, other: usize) -> Test {
        test([self.best_sample(), self.samples[other]], self.criterion, self.level())
    }

    /// Returns the mean of `other` minus that of the best setting, on the runs where both have a value.
    /// Returns `None` if the two ran the same tasks.
    pub fn difference_from_best(&self, other: usize) -> Option<f64> {
        let pair = [self.samples[other], self.best_sample()];
        if pair[0].has_same_tasks(pair[1]) {
            return None;
        }
        Some(Paired::of(pair, self.criterion).difference()?.value)
    }

    /// Returns whether some half of the units chooses another setting than the best, so that the held-out
    /// runs differ from the best setting's runs.
    pub fn is_held_out(&self) -> bool {
        self.holdout.is_some()
    }

    /// Returns the candidates that are not shown to be worse than the best setting, including the best.
    pub fn ties(&self) -> Vec<usize> {
        let mut ties = self.candidates.clone();
        if self.is_testable() {
            ties.retain(|&other| {
                other == self.best || !self.test_against(other).shows_worse(1, self.level())
            });
        }
        ties
    }

    /// Returns whether there are several candidates, and the statistic puts none ahead of another.
    pub fn are_all_equal(&self) -> bool {
        if self.candidates.len() < 2 {
            return false;
        }
        let total = |setting: usize| own_total(self.samples[setting], self.criterion);
        let of_best = total(self.best);
        let is_equal = |other: Total| {
            self.criterion.cmp_totals(other, of_best).is_eq()
                && other.failure_share() == of_best.failure_share()
        };
        self.candidates.iter().all(|&other| is_equal(total(other)))
            && self.candidates.iter().all(|&other| self.test_against(other).ahead().is_none())
    }

    /// Returns the best setting by the other statistic, if that is a different setting and the two statistics
    /// [order the pair in opposite ways](Test::is_opposed_by).
    pub fn opposite(&self) -> Option<usize> {
        let criterion = self.criterion.with_other_statistic();
        let (other, _) = choose(&self.samples, &candidates(&self.samples, criterion), criterion)?;
        if other == self.best {
            return None;
        }
        let by_other = test([self.best_sample(), self.samples[other]], criterion, self.level());
        let is_opposite =
            by_other.ahead() == Some(1) && self.test_against(other).is_opposed_by(&by_other, self.level());
        is_opposite.then_some(other)
    }

    /// Returns the candidate with the best values, if only its failures keep it from being the best.
    pub fn less_reliable(&self) -> Option<usize> {
        if self.reliable.len() == self.candidates.len() {
            return None;
        }
        let totalled =
            |setting: usize| (self.samples[setting], own_total(self.samples[setting], self.criterion));
        let others = self.candidates.iter().copied().filter(|&other| !self.is_reliable(other));
        let rival = others.min_by(|&a, &b| cmp_means(totalled(a), totalled(b), self.criterion))?;
        cmp_means(totalled(rival), totalled(self.best), self.criterion).is_lt().then_some(rival)
    }

    /// Returns the mean to expect of the chosen setting on new runs. `own` is the best setting's plain mean.
    pub fn held_out_mean(&self, own: Option<f64>) -> Option<f64> {
        match &self.holdout {
            Some(holdout) => self.criterion.mean(holdout.total()),
            None if self.candidates.len() == 1 || self.is_testable() => own,
            None => None,
        }
    }

    /// Returns the number of halvings that measure the choice without bias, or 1 if nothing is held out.
    pub(super) fn halvings(&self) -> usize {
        self.holdout.as_ref().map_or(1, Holdout::halvings)
    }

    pub(super) fn held_out_runs(&self, halving: usize) -> Vec<(TaskKey, RunValue)> {
        match &self.holdout {
            Some(holdout) => holdout.runs(halving, &self.samples),
            None => self.best_sample().runs().collect(),
        }
    }
}

/// Returns `Some(true)` if most of a setting's runs are shown to count in the order, `Some(false)` if most
/// are shown not to, and `None` if neither is shown.
fn shown_candidacy(sample: Sample, criterion: Criterion, level: f64) -> Option<bool> {
    let counted = sample.units_of(move |value| f64::from(criterion.counts(value)));
    let shares: Vec<_> = counted.map(|unit| [1.0 - unit.sum / unit.runs, 0.5]).collect();
    if shares.iter().all(|[lacking, _]| *lacking == 0.0) {
        return Some(true);
    }
    Test::of_losses(&shares).better(level).map(|side| side == 0)
}

/// Returns for each setting whether it is shown, at a one-sided `level`, that it will not be called best.
pub fn shown_worse(samples: &[Sample], criterion: Criterion, level: f64) -> Vec<bool> {
    let candidacy: Vec<_> = samples.iter().map(|&sample| shown_candidacy(sample, criterion, level)).collect();
    // Only sure candidates may lead. A setting that has enough values only by chance could cause the true
    // best to be dropped, and then not be called best itself.
    let mut sure = candidates(samples, criterion);
    sure.retain(|&setting| candidacy[setting] == Some(true));
    let Some((leader, _)) = choose(samples, &sure, criterion) else { return vec![false; samples.len()] };
    // A leader may yet turn out to fail too often, so it never eliminates a setting that has failed less.
    let leaders = [Some(leader), most_reliable(samples, &sure, criterion)];
    let drops = |leader: Sample, other: Sample| {
        let fails_more = || {
            criterion.puts_failures_first() && Paired::of([leader, other], criterion).failures().excess > 0.0
        };
        test([leader, other], criterion, level).shows_worse(1, level) && !fails_more()
    };
    let is_worse = |(&sample, &candidacy): (&Sample, &Option<bool>)| {
        candidacy == Some(false) || leaders.iter().flatten().any(|&leader| drops(samples[leader], sample))
    };
    samples.iter().zip(&candidacy).map(is_worse).collect()
}
