//! Cross-validation: choose the best setting on half of the units, and measure it on the others.
//!
//! The units go round into 16 blocks, which the rows of a Hadamard matrix halve in 15 ways. Halves
//! are used, not one unit left out, because leaving one out rarely changes the choice, and so
//! mostly repeats the winner's biased value.

use super::criterion::{Criterion, Total};
use super::order::{Ranks, cmp_ranks, rank_runs};
use crate::Statistic;
use crate::stats::{Sample, Sampling, TaskKey};

const BLOCKS: usize = 16;

/// A setting that was chosen on one half, and its runs on the other.
#[derive(Clone, Copy)]
struct Choice {
    setting: usize,
    training: (Ranks, Total),
    held_out: Total,
}

pub(super) struct Holdout {
    sampling: Sampling,
    /// Sorted.
    units: Vec<u64>,
    /// For each halving, the setting to measure on each half.
    choices: Vec<[Option<Choice>; 2]>,
}

fn half_of(halving: usize, block: usize) -> usize {
    (block & (halving + 1)).count_ones() as usize % 2
}

/// The sums over each half of some blocks.
fn halves<T: Copy + Default + std::ops::AddAssign>(halving: usize, blocks: &[T]) -> [T; 2] {
    let mut sums = [T::default(); 2];
    for (block, &own) in blocks.iter().enumerate() {
        sums[half_of(halving, block)] += own;
    }
    sums
}

impl Holdout {
    /// `None` if there are not two units to halve. Of settings that are equal on a half, the first is chosen.
    pub(super) fn new(
        samples: &[Sample],
        settings: &[usize],
        sampling: Sampling,
        criterion: Criterion,
    ) -> Option<Self> {
        let mut holdout =
            Self { sampling, units: units_of(samples, settings, sampling), choices: Vec::new() };
        let blocks = holdout.units.len().min(BLOCKS);
        if blocks < 2 {
            return None;
        }
        // With few units, later rows of the matrix only repeat earlier ones.
        holdout.choices = vec![[None; 2]; blocks.next_power_of_two() - 1];
        let mut ranks = vec![Ranks::default(); settings.len() * blocks];
        if criterion.statistic == Statistic::Rank {
            rank_runs(samples, settings, criterion, |place, task, rank| {
                ranks[place * blocks + holdout.block_of(task)] += rank
            });
        }
        for (&setting, ranks) in settings.iter().zip(ranks.chunks(blocks)) {
            let mut totals = [Total::default(); BLOCKS];
            for (task, value) in samples[setting].observations() {
                totals[holdout.block_of(task)].add_run(criterion, value);
            }
            holdout.offer(setting, ranks, &totals[..blocks], criterion);
        }
        Some(holdout)
    }

    fn offer(&mut self, setting: usize, ranks: &[Ranks], totals: &[Total], criterion: Criterion) {
        for (halving, choices) in self.choices.iter_mut().enumerate() {
            let ranks = halves(halving, ranks);
            let totals = halves(halving, totals);
            for (half, choice) in choices.iter_mut().enumerate() {
                let training = (ranks[1 - half], totals[1 - half]);
                let is_better = |other: Choice| {
                    cmp_ranks(training.0, other.training.0)
                        .then(criterion.cmp_totals(training.1, other.training.1))
                        .is_lt()
                };
                if choice.is_none_or(is_better) {
                    *choice = Some(Choice { setting, training, held_out: totals[half] });
                }
            }
        }
    }

    fn block_of(&self, task: TaskKey) -> usize {
        let unit = self.sampling.unit(task);
        let is_own_place = self.units.get(unit as usize) == Some(&unit);
        (if is_own_place { unit as usize } else { self.units.partition_point(|&other| other < unit) })
            % BLOCKS
    }

    fn all_choices(&self) -> impl Iterator<Item = &Choice> {
        self.choices.iter().flatten().flatten()
    }

    pub(super) fn always_chooses(&self, setting: usize) -> bool {
        self.all_choices().all(|choice| choice.setting == setting)
    }

    /// Of the runs that were held out, over all halvings.
    pub(super) fn total(&self) -> Total {
        let mut total = Total::default();
        self.all_choices().for_each(|choice| total += choice.held_out);
        total
    }

    pub(super) fn halvings(&self) -> usize {
        self.choices.len()
    }

    /// Each unit's runs, from the setting that was chosen without it.
    pub(super) fn runs(&self, halving: usize, samples: &[Sample]) -> Vec<(TaskKey, f64)> {
        let halving = halving % self.halvings();
        let mut runs = Vec::new();
        for (half, choice) in self.choices[halving].iter().enumerate() {
            let chosen = choice.iter().flat_map(|choice| samples[choice.setting].runs());
            runs.extend(chosen.filter(|&(task, _)| half_of(halving, self.block_of(task)) == half));
        }
        runs.sort_by_key(|&(task, _)| task);
        runs
    }
}

fn units_of(samples: &[Sample], settings: &[usize], sampling: Sampling) -> Vec<u64> {
    let mut units = Vec::new();
    for same in settings.chunk_by(|&a, &b| samples[a].has_same_tasks(samples[b])) {
        units.extend(samples[same[0]].observations().map(|(task, _)| sampling.unit(task)));
    }
    units.sort_unstable();
    units.dedup();
    units
}
