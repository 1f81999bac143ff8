//! The runs of one setting, at eight bytes each.

use super::units::{Unit, Units};

/// What pairs the runs of two settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TaskKey {
    /// Its place in the instance set; 0 for a function.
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

/// Tasks in rising order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TaskList {
    ranges: Vec<SeedRange>,
    count: usize,
}

/// A place in a [`TaskList`].
#[derive(Clone, Copy, Default)]
pub(super) struct Cursor {
    range: u32,
    offset: u32,
    place: u32,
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

/// What the sampling unit is.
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

/// One measure in the runs of one setting.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    /// Those that did not end in error.
    pub tasks: &'a TaskList,
    /// One for each of those. NaN stands for none, and may be left off at the end.
    pub values: &'a [f64],
    pub errors: u32,
    /// All seeds of an instance must give the same value.
    pub ignores_seeds: bool,
    /// False if its best runs are those that lack the value, as with a ratio of f that went below zero.
    pub can_be_ordered: bool,
}

impl<'a> Sample<'a> {
    pub fn new(tasks: &'a TaskList, values: &'a [f64]) -> Self {
        Self { tasks, values, errors: 0, ignores_seeds: false, can_be_ordered: true }
    }

    /// The runs that did not end in error.
    pub fn completed(self) -> usize {
        self.tasks.count
    }

    /// Those of them that have a value.
    pub fn count(self) -> usize {
        self.values.iter().filter(|value| !value.is_nan()).count()
    }

    pub fn has_same_tasks(self, other: Self) -> bool {
        std::ptr::eq(self.tasks, other.tasks) || self.tasks == other.tasks
    }

    /// By instance, unless there is only one.
    pub fn sampling(self) -> Sampling {
        if self.tasks.has_several_instances() { Sampling::ByInstance } else { Sampling::BySeed }
    }

    pub(super) fn run_at(self, cursor: Cursor) -> Option<(TaskKey, f64)> {
        let range = self.tasks.ranges.get(cursor.range as usize)?;
        let task = TaskKey { instance: range.instance, seed: range.first_seed + u64::from(cursor.offset) };
        Some((task, self.values.get(cursor.place as usize).copied().unwrap_or(f64::NAN)))
    }

    /// `cursor` must be at a run.
    pub(super) fn advance(self, cursor: &mut Cursor) {
        cursor.place += 1;
        cursor.offset += 1;
        if cursor.offset == self.tasks.ranges[cursor.range as usize].count {
            cursor.range += 1;
            cursor.offset = 0;
        }
    }

    /// Each completed task with its value or NaN.
    pub fn runs(self) -> impl Iterator<Item = (TaskKey, f64)> + Clone + 'a {
        let mut cursor = Cursor::default();
        std::iter::from_fn(move || {
            let run = self.run_at(cursor)?;
            self.advance(&mut cursor);
            Some(run)
        })
    }

    /// The same, but seeds that cannot differ are one observation.
    pub fn observations(self) -> impl Iterator<Item = (TaskKey, f64)> + Clone + 'a {
        let mut last = None;
        self.runs().filter(move |(task, _)| {
            !self.ignores_seeds || last.replace(task.instance) != Some(task.instance)
        })
    }

    /// The sums by unit of what `value` makes of its observations, leaving out NaN.
    pub(super) fn units_of(self, value: impl Fn(f64) -> f64 + Clone + 'a) -> impl Units + 'a {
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
        self.units_of(|value| value)
    }
}

/// The tasks that both sequences have, with the value in each.
pub(super) fn shared_runs(
    a: impl Iterator<Item = (TaskKey, f64)>,
    b: impl Iterator<Item = (TaskKey, f64)>,
) -> impl Iterator<Item = (TaskKey, [f64; 2])> {
    let mut b = b.peekable();
    a.filter_map(move |(task, of_a)| {
        while b.next_if(|(other, _)| *other < task).is_some() {}
        b.next_if(|(other, _)| *other == task).map(|(_, of_b)| (task, [of_a, of_b]))
    })
}
