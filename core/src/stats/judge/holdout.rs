//! Cross-validation, which chooses the best setting on half of the units and measures it on the other half.
//!
//! The units are assigned in turn to 16 blocks, which the rows of a Hadamard matrix halve in 15 ways. Halves
//! are used because leaving out a single unit rarely changes the choice, and so mostly repeats the winner's
//! biased value.

use super::criterion::{Criterion, Presence, Total};
use super::order::{Ranks, cmp_ranks, rank_runs};
use crate::Statistic;
use crate::stats::sample::shared_runs;
use crate::stats::{RunValue, Sample, Sampling, TaskKey};

const BLOCKS: usize = 16;

/// How a setting did on one half of the units. The fields are compared in the order of their declaration.
#[derive(Clone, Copy)]
struct Score {
    /// Whether the setting's share of failures exceeds the least share by more than the margin.
    fails_too_often: bool,
    ranks: Ranks,
    values: Total,
}

impl Score {
    fn is_better_than(self, other: Self, criterion: Criterion) -> bool {
        let by_failures = self.fails_too_often.cmp(&other.fails_too_often);
        by_failures
            .then(cmp_ranks(self.ranks, other.ranks))
            .then(criterion.cmp_totals(self.values, other.values))
            .is_lt()
    }
}

/// A setting that was chosen on one half of the units, with the total of its runs on the other half.
#[derive(Clone, Copy)]
struct Choice {
    setting: usize,
    training: Score,
    held_out: Total,
}

pub(super) struct Holdout {
    sampling: Sampling,
    /// The keys of all sampling units, in rising order.
    units: Vec<u64>,
    /// For each halving, the setting to measure on each half.
    choices: Vec<[Option<Choice>; 2]>,
}

fn half_of(halving: usize, block: usize) -> usize {
    (block & (halving + 1)).count_ones() as usize % 2
}

/// Returns the sum of `blocks` over each of the two halves of a halving.
fn halves<T: Copy + Default + std::ops::AddAssign>(halving: usize, blocks: &[T]) -> [T; 2] {
    let mut sums = [T::default(); 2];
    for (block, &own) in blocks.iter().enumerate() {
        sums[half_of(halving, block)] += own;
    }
    sums
}

impl Holdout {
    /// Cross-validates the choice among `settings`. Returns `None` if there are fewer than two units. Of
    /// settings that are equal on a half, the first is chosen.
    pub(super) fn new(
        samples: &[Sample],
        settings: &[usize],
        best: Sample,
        criterion: Criterion,
    ) -> Option<Self> {
        let sampling = best.sampling();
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
            rank_runs(samples, settings, criterion, |index, task, rank| {
                ranks[index * blocks + holdout.block_of(task)] += rank
            });
        }
        let any_fails = || settings.iter().any(|&setting| criterion.failures(samples[setting]) > 0);
        let has_failures = criterion.puts_failures_first() && any_fails();
        let lacks_values = criterion.values == Presence::OfAllRuns && (has_failures || any_fails());
        let mut least_failures = vec![[1.0_f64; 2]; holdout.halvings()];
        for &setting in if has_failures { settings } else { &[] } {
            let totals = holdout.totals(samples[setting].observations(), criterion);
            for (halving, least) in least_failures.iter_mut().enumerate() {
                let halves = halves(halving, &totals);
                *least = [0, 1].map(|half| least[half].min(halves[half].failure_share()));
            }
        }
        for (&setting, ranks) in settings.iter().zip(ranks.chunks(blocks)) {
            let totals = holdout.totals(samples[setting].observations(), criterion);
            // Where runs fail, values are taken as differences from those of `best`, so that a setting gains
            // nothing by failing on hard tasks.
            let differences = shared_runs(samples[setting].observations(), best.runs())
                .map(|(task, [own, other])| (task, RunValue { number: own.number - other.number, ..own }));
            let values = if has_failures { holdout.totals(differences, criterion) } else { totals };
            let measured =
                lacks_values.then(|| holdout.totals(on_runs_of(best, samples[setting]), criterion));
            for (halving, choices) in holdout.choices.iter_mut().enumerate() {
                let (ranks, totals) = (halves(halving, ranks), halves(halving, &totals[..blocks]));
                let values = if has_failures { halves(halving, &values[..blocks]) } else { totals };
                let measured = measured.as_ref().map_or(totals, |own| halves(halving, &own[..blocks]));
                for (half, choice) in choices.iter_mut().enumerate() {
                    let excess = totals[1 - half].failure_share() - least_failures[halving][1 - half];
                    let training = Score {
                        fails_too_often: criterion.is_past_margin(excess),
                        ranks: ranks[1 - half],
                        values: values[1 - half],
                    };
                    if choice.is_none_or(|other| training.is_better_than(other.training, criterion)) {
                        *choice = Some(Choice { setting, training, held_out: measured[half] });
                    }
                }
            }
        }
        Some(holdout)
    }

    /// Returns the total of `runs` in each block.
    fn totals(
        &self,
        runs: impl Iterator<Item = (TaskKey, RunValue)>,
        criterion: Criterion,
    ) -> [Total; BLOCKS] {
        let mut totals = [Total::default(); BLOCKS];
        runs.for_each(|(task, run)| totals[self.block_of(task)].add_run(criterion, run));
        totals
    }

    fn block_of(&self, task: TaskKey) -> usize {
        let unit = self.sampling.unit(task);
        let is_own_index = self.units.get(unit as usize) == Some(&unit);
        (if is_own_index { unit as usize } else { self.units.partition_point(|&other| other < unit) })
            % BLOCKS
    }

    fn all_choices(&self) -> impl Iterator<Item = &Choice> {
        self.choices.iter().flatten().flatten()
    }

    pub(super) fn always_chooses(&self, setting: usize) -> bool {
        self.all_choices().all(|choice| choice.setting == setting)
    }

    /// Returns the total of the held-out runs over all halvings.
    pub(super) fn total(&self) -> Total {
        let mut total = Total::default();
        self.all_choices().for_each(|choice| total += choice.held_out);
        total
    }

    pub(super) fn halvings(&self) -> usize {
        self.choices.len()
    }

    /// Returns the runs of each unit, taken from the setting that was chosen on the other half of the units.
    pub(super) fn runs(&self, halving: usize, samples: &[Sample]) -> Vec<(TaskKey, RunValue)> {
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

/// Returns the values of `setting` on the runs where `best` has a value. Where `setting` failed, the best's value
/// stands in, since leaving a hard task out would make the held-out mean look better than the best's own.
fn on_runs_of(best: Sample, setting: Sample) -> impl Iterator<Item = (TaskKey, RunValue)> {
    shared_runs(setting.observations(), best.runs())
        .filter(|(_, [_, of_best])| of_best.has_value())
        .map(|(task, [own, of_best])| (task, if own.has_value() { own } else { of_best }))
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
