//! Decides which of some settings comes first.

use std::cmp::Ordering;

use super::criterion::{Criterion, Total, cmp_losses};
use super::paired::{Paired, test};
use crate::Statistic;
use crate::stats::sample::{Cursor, shared_runs};
use crate::stats::{RunValue, Sample, TaskKey};

/// The sum and the number of a setting's ranks. A rank goes from 0 for the best run on a task to 1 for the
/// worst.
#[derive(Clone, Copy, Default)]
pub(super) struct Ranks {
    sum: f64,
    count: f64,
}

impl Ranks {
    pub(super) fn mean(self) -> f64 {
        if self.count > 0.0 { self.sum / self.count } else { 0.5 }
    }
}

impl std::ops::AddAssign for Ranks {
    fn add_assign(&mut self, other: Self) {
        self.sum += other.sum;
        self.count += other.count;
    }
}

/// Ranks `settings` on each task that two or more of them ran. Equal values share their ranks. `visit` gets
/// an index into `settings`, the task, and that setting's rank on the task.
pub(super) fn rank_runs(
    samples: &[Sample],
    settings: &[usize],
    criterion: Criterion,
    mut visit: impl FnMut(usize, TaskKey, Ranks),
) {
    let mut cursors = vec![Cursor::default(); settings.len()];
    let mut losses: Vec<(f64, usize)> = Vec::new();
    loop {
        let next_runs =
            settings.iter().zip(&cursors).filter_map(|(&setting, &cursor)| samples[setting].run_at(cursor));
        let Some(task) = next_runs.map(|(task, _)| task).min() else { return };
        losses.clear();
        for (index, (&setting, cursor)) in settings.iter().zip(&mut cursors).enumerate() {
            if let Some((own, value)) = samples[setting].run_at(*cursor)
                && own == task
            {
                losses.push((criterion.loss(value), index));
                samples[setting].advance(cursor);
            }
        }
        if losses.len() < 2 {
            continue;
        }
        losses.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut below = 0;
        for equals in losses.chunk_by(|a, b| cmp_losses(a.0, b.0).is_eq()) {
            let rank = (below as f64 + (equals.len() - 1) as f64 / 2.0) / (losses.len() - 1) as f64;
            equals.iter().for_each(|&(_, index)| visit(index, task, Ranks { sum: rank, count: 1.0 }));
            below += equals.len();
        }
    }
}

/// Compares two mean ranks. The tolerance is wide, since a sum gathers more rounding than one value does.
pub(super) fn cmp_ranks(a: Ranks, b: Ranks) -> Ordering {
    let difference = a.mean() - b.mean();
    if difference.abs() < 1e-11 { Ordering::Equal } else { difference.total_cmp(&0.0) }
}

pub(super) fn own_total(sample: Sample, criterion: Criterion) -> Total {
    criterion.total(sample.observations().map(|(_, value)| value))
}

/// A setting's runs with their total.
type Totalled<'a> = (Sample<'a>, Total);

/// Returns each setting's total over the tasks that both ran and whose runs are `kept` on both sides, since
/// the other tasks may be the hard ones. If there is no such task, each total covers all of that setting's
/// runs.
fn shared_totals(
    a: Totalled,
    b: Totalled,
    criterion: Criterion,
    kept: impl Fn(RunValue) -> bool,
) -> [Total; 2] {
    let is_whole = |own: Totalled| own.1.valued == own.0.size() as f64;
    let shared = || {
        shared_runs(a.0.runs(), b.0.runs())
            .map(|(_, runs)| runs)
            .filter(|runs| runs.iter().all(|&run| kept(run)))
    };
    if a.0.has_same_tasks(b.0) && is_whole(a) && is_whole(b) || shared().next().is_none() {
        return [a.1, b.1];
    }
    [0, 1].map(|side| criterion.total(shared().map(|runs| runs[side])))
}

pub(super) fn cmp_means(a: Totalled, b: Totalled, criterion: Criterion) -> Ordering {
    let is_kept = |run| criterion.is_running_time() || !criterion.has_failed(run);
    let [a, b] = shared_totals(a, b, criterion, is_kept);
    criterion.cmp_totals(a, b)
}

pub(super) fn cmp_failures(a: Totalled, b: Totalled, criterion: Criterion) -> Ordering {
    let [a, b] = shared_totals(a, b, criterion, |_| true);
    a.failure_share().total_cmp(&b.failure_share())
}

/// Returns the least of `settings` by `cmp`, or the first of several that are least.
fn least_by(
    samples: &[Sample],
    settings: &[usize],
    criterion: Criterion,
    cmp: impl Fn(Totalled, Totalled) -> Ordering,
) -> Option<usize> {
    let with_total = |&setting: &usize| (setting, (samples[setting], own_total(samples[setting], criterion)));
    settings.iter().map(with_total).min_by(|a, b| cmp(a.1, b.1)).map(|(setting, _)| setting)
}

/// Returns the setting with the least mean or, for ranks, the least mean rank and then the least mean. Among
/// equal settings it returns the first of those that fail least.
fn first_of(samples: &[Sample], settings: &[usize], criterion: Criterion) -> Option<usize> {
    let mut contenders = settings.to_vec();
    if criterion.statistic == Statistic::Rank {
        let mut ranks = vec![Ranks::default(); settings.len()];
        rank_runs(samples, settings, criterion, |index, _, rank| ranks[index] += rank);
        let least = ranks.iter().copied().min_by(|a, b| a.mean().total_cmp(&b.mean()))?;
        let mut ranks = ranks.into_iter();
        contenders.retain(|_| ranks.next().is_some_and(|own| cmp_ranks(own, least).is_eq()));
    }
    least_by(samples, &contenders, criterion, |a, b| {
        cmp_means(a, b, criterion).then_with(|| cmp_failures(a, b, criterion))
    })
}

/// Returns the settings that have more than half as many runs as the setting with the most. The others could
/// come first by luck, so they take no part in the order.
fn fullest(samples: &[Sample], settings: &[usize]) -> Vec<usize> {
    let most = settings.iter().map(|&setting| samples[setting].size()).max().unwrap_or(0);
    settings.iter().copied().filter(|&setting| 2 * samples[setting].size() > most).collect()
}

/// Returns the setting that fails least, with ties going to the best mean. Returns `None` if failures decide
/// nothing.
pub(super) fn most_reliable(samples: &[Sample], settings: &[usize], criterion: Criterion) -> Option<usize> {
    if !criterion.puts_failures_first()
        || settings.iter().all(|&setting| criterion.failures(samples[setting]) == 0)
    {
        return None;
    }
    let cmp =
        |a: Totalled, b: Totalled| cmp_failures(a, b, criterion).then_with(|| cmp_means(a, b, criterion));
    least_by(samples, &fullest(samples, settings), criterion, cmp)
}

/// Returns the settings that do not fail too often to be the best. `level` is one-sided.
pub(super) fn reliable(
    samples: &[Sample],
    settings: &[usize],
    criterion: Criterion,
    level: f64,
) -> Vec<usize> {
    let Some(least) = most_reliable(samples, settings, criterion) else { return settings.to_vec() };
    let is_reliable = |&setting: &usize| {
        let failures = Paired::of([samples[least], samples[setting]], criterion).failures();
        failures.decisive(criterion, level) != Some(0)
    };
    settings.iter().copied().filter(is_reliable).collect()
}

/// Returns the best of `settings` by their values. The first in the order yields to any setting that has
/// different runs and is shown to be better.
pub(super) fn best(
    samples: &[Sample],
    settings: &[usize],
    criterion: Criterion,
    level: f64,
) -> Option<usize> {
    if let [only] = settings {
        return Some(*only);
    }
    let mut best = first_of(samples, &fullest(samples, settings), criterion)?;
    let has_gaps = |sample: Sample| criterion.puts_failures_first() && sample.count() < sample.size();
    for &other in settings {
        let pair = [samples[best], samples[other]];
        let have_same_runs = pair[0].has_same_tasks(pair[1]) && !pair.into_iter().any(has_gaps);
        if !have_same_runs && test(pair, criterion, level).shows_worse(0, level) {
            best = other;
        }
    }
    Some(best)
}
