//! The values of one setting's runs, stored in eight bytes for each run.

use super::Measure;
use super::units::{Unit, Units};
use crate::MetricKind;

/// What one run adds to a sample. Races, the tables and comparisons all get it from [`RunValue::of`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RunValue {
    /// The run's value, or NaN if it has none. For a running time it is the evaluations spent, even if the
    /// run failed.
    pub number: f64,
    /// Whether the run ended in error or, for a running time, did not reach its target.
    pub is_failure: bool,
}

impl RunValue {
    /// Returns what a run adds to a sample of `measure`. `value` is the run's value of the measure, which for
    /// a running time is its evaluations to the target. `evaluations` is `None` for a run that ended in
    /// error, which for a running time counts as spending the whole `budget`.
    pub fn of(measure: &Measure, value: Option<f64>, evaluations: Option<f64>, budget: f64) -> Self {
        if measure.kind() == MetricKind::RunningTime {
            Self { number: value.or(evaluations).unwrap_or(budget), is_failure: value.is_none() }
        } else {
            Self { number: value.unwrap_or(f64::NAN), is_failure: evaluations.is_none() }
        }
    }

    pub fn has_value(self) -> bool {
        !self.is_failure && !self.number.is_nan()
    }
}

/// Whether the seed can make a difference to a setting's runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SeedUse {
    Used,
    /// The method draws no noise.
    Ignored,
    /// A user's program runs with no `{seed}`, so only its results can tell whether the runs differ.
    Unknown,
}

/// The instance and the seed of a task, by which the runs of two settings are paired.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TaskKey {
    /// The instance's index in the instance set, or 0 for a function.
    pub instance: u32,
    pub seed: u64,
}

/// Tasks on one instance with consecutive seeds.
#[derive(Clone, Copy, Debug, PartialEq)]
struct SeedRange {
    instance: u32,
    count: u32,
    first_seed: u64,
}

/// A list of tasks in rising order, stored as ranges of seeds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TaskList {
    ranges: Vec<SeedRange>,
    count: usize,
}

/// A position in a [`TaskList`].
#[derive(Clone, Copy, Default)]
pub(super) struct Cursor {
    range: u32,
    offset: u32,
    index: u32,
}

impl TaskList {
    pub fn push(&mut self, TaskKey { instance, seed }: TaskKey) {
        self.count += 1;
        match self.ranges.last_mut() {
            Some(last) if last.instance == instance && last.first_seed + u64::from(last.count) == seed => {
                last.count += 1
            }
            _ => self.ranges.push(SeedRange { instance, count: 1, first_seed: seed }),
        }
    }

    pub fn clear(&mut self) {
        self.ranges.clear();
        self.count = 0;
    }

    pub fn has_several_instances(&self) -> bool {
        self.ranges
            .first()
            .zip(self.ranges.last())
            .is_some_and(|(first, last)| first.instance != last.instance)
    }

    pub fn has_several_seeds(&self) -> bool {
        self.ranges.iter().any(|range| range.count > 1)
            || self.ranges.windows(2).any(|pair| pair[0].instance == pair[1].instance)
    }
}

impl FromIterator<TaskKey> for TaskList {
    fn from_iter<I: IntoIterator<Item = TaskKey>>(tasks: I) -> Self {
        let mut list = Self::default();
        tasks.into_iter().for_each(|task| list.push(task));
        list
    }
}

/// Whether the sampling unit is the instance or the seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sampling {
    ByInstance,
    BySeed,
}

impl Sampling {
    pub(super) fn unit(self, task: TaskKey) -> u64 {
        if self == Self::ByInstance { task.instance.into() } else { task.seed }
    }
}

/// The values of one measure in the runs of one setting.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    /// The setting's tasks that have a row.
    pub tasks: &'a TaskList,
    /// The `number` of each task's [`RunValue`]. NaNs at the end may be left off.
    pub values: &'a [f64],
    /// The `is_failure` of each task's `RunValue`. False entries at the end may be left off.
    pub failures: &'a [bool],
    /// Whether all seeds of an instance must give the same value, and so count as one observation.
    pub ignores_seeds: bool,
    /// Whether the setting can be ranked. It cannot if its best runs are the runs that lack a value, as with
    /// a ratio of f that went below zero.
    pub can_be_ordered: bool,
}

impl<'a> Sample<'a> {
    pub fn new(tasks: &'a TaskList, values: &'a [f64]) -> Self {
        Self { tasks, values, failures: &[], ignores_seeds: false, can_be_ordered: true }
    }

    /// Makes an instance's seeds count as one observation if they cannot have differed. `f_best` holds the
    /// best f of each run. If that varies, the runs do differ, even if they all have the same value in this
    /// sample.
    #[must_use]
    pub fn with_seed_use(self, seed_use: SeedUse, f_best: &[f64]) -> Self {
        let is_constant = |sample: Sample| {
            let alike = |a: RunValue, b: RunValue| {
                a.number.to_bits() == b.number.to_bits() && a.is_failure == b.is_failure
            };
            sample
                .runs()
                .zip(sample.runs().skip(1))
                .all(|(a, b)| a.0.instance != b.0.instance || alike(a.1, b.1))
        };
        let ignores_seeds = match seed_use {
            SeedUse::Unknown => {
                self.tasks.has_several_seeds()
                    && is_constant(self)
                    && is_constant(Sample::new(self.tasks, f_best))
            }
            _ => seed_use == SeedUse::Ignored,
        };
        Self { ignores_seeds, ..self }
    }

    /// Returns the number of runs, including those that failed.
    pub fn size(self) -> usize {
        self.tasks.count
    }

    /// Returns the number of runs whose number is not NaN.
    pub fn count(self) -> usize {
        self.values.iter().filter(|value| !value.is_nan()).count()
    }

    pub fn has_same_tasks(self, other: Self) -> bool {
        std::ptr::eq(self.tasks, other.tasks) || self.tasks == other.tasks
    }

    /// Returns the sampling unit, which is the instance if there are several, and otherwise the seed.
    pub fn sampling(self) -> Sampling {
        if self.tasks.has_several_instances() { Sampling::ByInstance } else { Sampling::BySeed }
    }

    pub(super) fn run_at(self, cursor: Cursor) -> Option<(TaskKey, RunValue)> {
        let range = self.tasks.ranges.get(cursor.range as usize)?;
        let task = TaskKey { instance: range.instance, seed: range.first_seed + u64::from(cursor.offset) };
        let number = self.values.get(cursor.index as usize).copied().unwrap_or(f64::NAN);
        Some((task, RunValue { number, is_failure: self.failures.get(cursor.index as usize) == Some(&true) }))
    }

    /// Moves `cursor`, which must be at a run, to the next run.
    pub(super) fn advance(self, cursor: &mut Cursor) {
        cursor.index += 1;
        cursor.offset += 1;
        if cursor.offset == self.tasks.ranges[cursor.range as usize].count {
            cursor.range += 1;
            cursor.offset = 0;
        }
    }

    /// Returns each task with its value.
    pub fn runs(self) -> impl Iterator<Item = (TaskKey, RunValue)> + Clone + 'a {
        let mut cursor = Cursor::default();
        std::iter::from_fn(move || {
            let run = self.run_at(cursor)?;
            self.advance(&mut cursor);
            Some(run)
        })
    }

    /// Returns each task with its value, but only the first seed of each instance if seeds cannot differ.
    pub fn observations(self) -> impl Iterator<Item = (TaskKey, RunValue)> + Clone + 'a {
        let mut last = None;
        self.runs().filter(move |(task, _)| {
            !self.ignores_seeds || last.replace(task.instance) != Some(task.instance)
        })
    }

    /// Applies `value` to each observation and sums the results by unit, leaving out NaN.
    pub(super) fn units_of(self, value: impl Fn(RunValue) -> f64 + Clone + 'a) -> impl Units + 'a {
        let sampling = self.sampling();
        let mut runs = self
            .observations()
            .map(move |(task, own)| (sampling.unit(task), value(own)))
            .filter(|(_, value)| !value.is_nan())
            .peekable();
        std::iter::from_fn(move || {
            let (key, sum) = runs.next()?;
            let mut unit = Unit { sum, runs: 1.0 };
            while let Some((_, value)) = runs.next_if(|(next, _)| *next == key) {
                unit.sum += value;
                unit.runs += 1.0;
            }
            Some(unit)
        })
    }

    pub(super) fn units(self) -> impl Units + 'a {
        self.units_of(|run| run.number)
    }
}

/// Returns the tasks that both sequences have, each with its value in `a` and its value in `b`.
pub(super) fn shared_runs(
    a: impl Iterator<Item = (TaskKey, RunValue)>,
    b: impl Iterator<Item = (TaskKey, RunValue)>,
) -> impl Iterator<Item = (TaskKey, [RunValue; 2])> {
    let mut b = b.peekable();
    a.filter_map(move |(task, of_a)| {
        while b.next_if(|(other, _)| *other < task).is_some() {}
        b.next_if(|(other, _)| *other == task).map(|(_, of_b)| (task, [of_a, of_b]))
    })
}
