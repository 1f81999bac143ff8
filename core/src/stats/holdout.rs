//! Cross-validation: choose the best setting on half of the units, and measure it on the others.
//!
//! The units go round into 16 blocks, which the rows of a Hadamard matrix halve in 15 ways. Halves
//! are used, not one unit left out, because leaving one out rarely changes the choice, and so
//! mostly repeats the winner's biased value.

use super::units::{Unit, Units, normaliser};

const BLOCKS: usize = 16;

/// One way to halve the units.
#[derive(Clone, Copy, Debug)]
pub struct Split(usize);

impl Split {
    fn half_of_block(self, block: usize) -> usize {
        (block & self.0).count_ones() as usize % 2
    }
}

/// A setting that was chosen on one half, and its result on the other.
#[derive(Clone, Copy)]
struct Choice {
    setting: usize,
    training_mean: f64,
    held_out_mean: f64,
    held_out_runs: f64,
}

pub struct CrossValidation {
    /// Sorted.
    keys: Vec<u64>,
}

/// For each split, the setting to measure on each half.
pub struct Choices(Vec<(Split, [Option<Choice>; 2])>);

impl CrossValidation {
    /// `keys` are those of all units, in any order and with repeats.
    pub fn new(mut keys: Vec<u64>) -> Self {
        keys.sort_unstable();
        keys.dedup();
        Self { keys }
    }

    fn block_of(&self, key: u64) -> usize {
        let is_own_rank = self.keys.get(key as usize) == Some(&key);
        (if is_own_rank { key as usize } else { self.keys.partition_point(|&other| other < key) }) % BLOCKS
    }

    pub fn half_of(&self, split: Split, key: u64) -> usize {
        split.half_of_block(self.block_of(key))
    }

    /// Of settings that are equal on a half, the first is chosen.
    pub fn choose(&self, settings: impl Iterator<Item = impl Units>) -> Choices {
        let blocks = self.keys.len().min(BLOCKS);
        // With few units, later rows of the matrix only repeat earlier ones.
        let mut choices: Vec<_> =
            (1..blocks.next_power_of_two()).map(|row| (Split(row), [None::<Choice>; 2])).collect();
        for (setting, units) in settings.enumerate().take_while(|_| blocks > 1) {
            let factor = normaliser(units.clone().map(|unit| unit.sum));
            let mut totals = [Unit::default(); BLOCKS];
            for unit in units {
                let total = &mut totals[self.block_of(unit.key)];
                total.sum += unit.sum * factor;
                total.runs += unit.runs;
            }
            for (split, chosen) in &mut choices {
                let mut halves = [Unit::default(); 2];
                for (block, total) in totals[..blocks].iter().enumerate() {
                    halves[split.half_of_block(block)].sum += total.sum;
                    halves[split.half_of_block(block)].runs += total.runs;
                }
                for (half, chosen) in chosen.iter_mut().enumerate() {
                    let (held_out, training) = (halves[half], halves[1 - half]);
                    let training_mean = training.mean() / factor;
                    if training.runs > 0.0 && chosen.is_none_or(|chosen| training_mean < chosen.training_mean)
                    {
                        let held_out_mean = if held_out.runs > 0.0 { held_out.mean() / factor } else { 0.0 };
                        *chosen = Some(Choice {
                            setting,
                            training_mean,
                            held_out_mean,
                            held_out_runs: held_out.runs,
                        });
                    }
                }
            }
        }
        Choices(choices)
    }
}

impl Choices {
    fn all(&self) -> impl Iterator<Item = &Choice> + Clone {
        self.0.iter().flat_map(|(_, halves)| halves.iter().flatten())
    }

    /// Whether there was a choice, and it always fell on `setting`.
    pub fn are_all(&self, setting: usize) -> bool {
        self.all().next().is_some() && self.all().all(|choice| choice.setting == setting)
    }

    /// The mean of the runs that were held out.
    pub fn held_out_mean(&self) -> Option<f64> {
        let runs: f64 = self.all().map(|choice| choice.held_out_runs).sum();
        (runs > 0.0)
            .then(|| self.all().map(|choice| choice.held_out_mean * (choice.held_out_runs / runs)).sum())
    }

    /// Each split, with the setting to measure on each half.
    pub fn settings(&self) -> impl Iterator<Item = (Split, [Option<usize>; 2])> {
        self.0
            .iter()
            .map(|(split, halves)| (*split, halves.map(|choice| choice.map(|choice| choice.setting))))
    }
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;

    use super::super::paired::{Difference, Pair};
    use super::super::simulation::{draw, mean_of_trials, share_of_trials, singles};
    use super::super::units::mean_of;
    use super::*;

    fn choose(settings: &[Vec<Unit>]) -> (CrossValidation, Choices) {
        let validation = CrossValidation::new(settings.iter().flatten().map(|unit| unit.key).collect());
        let choices = validation.choose(settings.iter().map(|units| units.iter().copied()));
        (validation, choices)
    }

    #[test]
    fn among_equal_settings_the_winner_is_biased_and_the_held_out_value_is_not() {
        for units in [3, 10, 40] {
            let settings = |rng: &mut ChaCha8Rng| -> Vec<_> {
                (0..8).map(|_| draw(rng, units, 2, 0.0, |z| f64::from(z > 1.036_433))).collect()
            };
            let winner = mean_of_trials(|rng| {
                settings(rng).iter().filter_map(|units| mean_of(units.iter().copied())).fold(1.0, f64::min)
            });
            let held_out = mean_of_trials(|rng| choose(&settings(rng)).1.held_out_mean().unwrap());
            assert!(winner < 0.11 && (held_out - 0.15).abs() < 0.008, "{units}: {winner}, {held_out}");
        }
    }

    #[test]
    fn two_units_are_each_measured_at_the_choice_of_the_other() {
        let settings = [[1.0, 8.0], [4.0, 2.0]].map(|values| singles(&values).collect::<Vec<_>>());
        assert_eq!(choose(&settings).1.held_out_mean(), Some(6.0));
        let clear = [[5.0, 8.0], [4.0, 2.0]].map(|values| singles(&values).collect::<Vec<_>>());
        assert!(choose(&clear).1.are_all(1) && !choose(&settings).1.are_all(1));
        assert_eq!(choose(&[singles(&[1.0]).collect()]).1.held_out_mean(), None);
    }

    #[test]
    fn a_side_with_more_settings_to_choose_from_is_not_called_better_for_that() {
        for (count, units) in [(2, 10), (5, 30), (17, 10), (17, 30)] {
            let false_alarms = share_of_trials(|rng| {
                let many: Vec<_> = (0..count).map(|_| draw(rng, units, 1, 0.0, |z| z)).collect();
                // The hardest case: the other side adds no noise of its own.
                let (validation, choices) = choose(&many);
                let differences = choices.settings().filter_map(|(split, chosen)| {
                    let pair = |key| {
                        let setting = chosen[validation.half_of(split, key)].unwrap();
                        Pair { a: many[setting][key as usize].sum, b: 0.0, runs: 1.0 }
                    };
                    Difference::of(&(0..units).map(pair).collect::<Vec<_>>(), false)
                });
                Difference::average(&differences.collect::<Vec<_>>()).unwrap().judge(1).is_significant()
            });
            assert!(false_alarms < 0.055, "{count} settings, {units} units: {false_alarms}");
        }
    }
}
