//! Which of some settings comes first.

use std::cmp::Ordering;

use super::criterion::{Criterion, Total, cmp_losses};
use super::{LEVEL, test};
use crate::Statistic;
use crate::stats::sample::{Cursor, shared_runs};
use crate::stats::{Sample, TaskKey};

/// The ranks of a setting's runs, each from 0 for the best on its task to 1 for the worst.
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

/// Ranks `settings` on each task that two or more of them completed. Equal values share their ranks.
/// `visit` gets a place in `settings`.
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
        for (place, (&setting, cursor)) in settings.iter().zip(&mut cursors).enumerate() {
            if let Some((own, value)) = samples[setting].run_at(*cursor)
                && own == task
            {
                losses.push((criterion.loss(value), place));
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
            equals.iter().for_each(|&(_, place)| visit(place, task, Ranks { sum: rank, count: 1.0 }));
            below += equals.len();
        }
    }
}

/// Sums of ranks gather more rounding than one value does.
pub(super) fn cmp_ranks(a: Ranks, b: Ranks) -> Ordering {
    let difference = a.mean() - b.mean();
    if difference.abs() < 1e-11 { Ordering::Equal } else { difference.total_cmp(&0.0) }
}

pub(super) fn own_total(sample: Sample, criterion: Criterion) -> Total {
    criterion.total(sample.observations().map(|(_, value)| value))
}

/// On the tasks that both completed, since the others may be the hard ones. Two that share none go by their own.
fn cmp_means(a: (Sample, Total), b: (Sample, Total), criterion: Criterion) -> Ordering {
    let mut totals = [a.1, b.1];
    if !a.0.has_same_tasks(b.0) && shared_runs(a.0.runs(), b.0.runs()).next().is_some() {
        let shared = || shared_runs(a.0.runs(), b.0.runs());
        totals = [0, 1].map(|side| criterion.total(shared().map(|(_, values)| values[side])));
    }
    criterion.cmp_totals(totals[0], totals[1])
}

/// The one with the least mean, or the least mean rank and then the least mean. Of equals it is the first.
fn first_of(samples: &[Sample], settings: &[usize], criterion: Criterion) -> Option<usize> {
    let mut contenders = settings.to_vec();
    if criterion.statistic == Statistic::Rank {
        let mut ranks = vec![Ranks::default(); settings.len()];
        rank_runs(samples, settings, criterion, |place, _, rank| ranks[place] += rank);
        let least = ranks.iter().copied().min_by(|a, b| a.mean().total_cmp(&b.mean()))?;
        let mut ranks = ranks.into_iter();
        contenders.retain(|_| ranks.next().is_some_and(|own| cmp_ranks(own, least).is_eq()));
    }
    let with_total = |setting: usize| (setting, (samples[setting], own_total(samples[setting], criterion)));
    let first = contenders.into_iter().map(with_total).min_by(|a, b| cmp_means(a.1, b.1, criterion));
    first.map(|(setting, _)| setting)
}

/// The best of `candidates`. One with at most half of the runs of another could come first by luck, so it
/// takes no part in the order. But the first yields to any that has other runs and is shown to be better.
pub(super) fn best(samples: &[Sample], candidates: &[usize], criterion: Criterion) -> Option<usize> {
    if let [only] = candidates {
        return Some(*only);
    }
    let most = candidates.iter().map(|&setting| samples[setting].completed()).max()?;
    let fullest: Vec<_> =
        candidates.iter().copied().filter(|&setting| 2 * samples[setting].completed() > most).collect();
    let mut best = first_of(samples, &fullest, criterion)?;
    let has_gaps = |sample: Sample| criterion.leaves_runs_out() && sample.count() < sample.completed();
    for &other in candidates {
        let pair = [samples[best], samples[other]];
        let have_same_runs = pair[0].has_same_tasks(pair[1]) && !pair.into_iter().any(has_gaps);
        if !have_same_runs && test(pair, criterion).shows_worse(0, LEVEL / candidates.len() as f64) {
            best = other;
        }
    }
    Some(best)
}
