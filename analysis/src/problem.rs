//! The metrics of all runs on one problem, at eight bytes for each metric that a run has.

use std::ops::Range;

use snr_core::Metric;
use snr_core::param::{Formulation, Param, Value};

use crate::keys::{Key, Keys};
use snr_core::stats::{Unit, Units};

pub(crate) const METRICS: usize = Metric::ALL.len();

/// What the statistics need of one run.
#[derive(Clone, Copy)]
pub(crate) struct Measurement {
    /// Its place in the instance set; 0 for a function.
    pub(crate) instance: u32,
    pub(crate) seed: u64,
    /// `None` for an error.
    pub(crate) evaluations: Option<u64>,
    pub(crate) f_initial: Option<f64>,
    pub(crate) values: [Option<f64>; METRICS],
}

/// Runs on one instance with consecutive seeds.
#[derive(Clone, Copy, PartialEq)]
struct SeedRange {
    instance: u32,
    runs: u32,
    first_seed: u64,
}

/// What is counted over the runs of a setting.
#[derive(Clone, Copy, Default)]
struct Totals {
    errors: u32,
    has_negative_f: bool,
    has_change_in_f: bool,
    evaluations: f64,
    evaluations_of_failures: f64,
}

struct StoredSetting {
    /// NaN if the method takes no steps.
    mu_max: f64,
    runs: Range<u32>,
    /// Its place in `Problem::seed_lists`.
    seeds: u32,
    totals: Totals,
}

struct StoredCurve {
    keys: Keys,
    settings: Range<u32>,
}

/// Filled curve by curve, then by rising `mu_max`, instance and seed.
#[derive(Default)]
pub(crate) struct Problem {
    curves: Vec<StoredCurve>,
    settings: Vec<StoredSetting>,
    /// By metric, then by run. NaN stands for none, and a metric that no run has takes no room.
    values: [Vec<f64>; METRICS],
    runs: u32,
    /// The runs that ended in error, rising.
    errors: Vec<u32>,
    /// Neighbouring settings mostly share one.
    seed_lists: Vec<Vec<SeedRange>>,
    /// Of the setting that is being filled.
    seeds: Vec<SeedRange>,
    totals: Totals,
}

impl Problem {
    pub(crate) fn begin_curve(&mut self, keys: Keys) {
        let keys = self.curves.first().map_or_else(|| keys.clone(), |first| keys.sharing_with(&first.keys));
        let next = self.settings.len() as u32;
        self.curves.push(StoredCurve { keys, settings: next..next });
    }

    pub(crate) fn add_run(&mut self, run: &Measurement) {
        for (value, values) in run.values.iter().zip(&mut self.values) {
            if let Some(value) = *value {
                values.resize(self.runs as usize, f64::NAN);
                values.push(value);
            }
        }
        self.runs += 1;
        match self.seeds.last_mut() {
            Some(last)
                if last.instance == run.instance && last.first_seed + u64::from(last.runs) == run.seed =>
            {
                last.runs += 1
            }
            _ => self.seeds.push(SeedRange { instance: run.instance, runs: 1, first_seed: run.seed }),
        }
        let Some(evaluations) = run.evaluations else {
            self.errors.push(self.runs - 1);
            return self.totals.errors += 1;
        };
        let [f_final, f_best] = [Metric::FFinal, Metric::FBest].map(|metric| run.values[metric as usize]);
        self.totals.evaluations += evaluations as f64;
        self.totals.evaluations_of_failures +=
            evaluations as f64 * run.values[Metric::FailureRatio as usize].unwrap_or(0.0);
        self.totals.has_negative_f |= f_best.is_some_and(|f| f < 0.0);
        self.totals.has_change_in_f |=
            f_best.is_none() || f_best != run.f_initial || f_final != run.f_initial;
    }

    /// Makes a setting of the runs since the last one, if there are any.
    pub(crate) fn end_setting(&mut self, mu_max: Option<f64>) -> Option<Setting<'_>> {
        let last = self.settings.last();
        let runs = Some(last.map_or(0, |last| last.runs.end)..self.runs).filter(|runs| !runs.is_empty())?;
        if self.seed_lists.last() != Some(&self.seeds) {
            self.seed_lists.push(self.seeds.clone());
        }
        self.seeds.clear();
        let seeds = self.seed_lists.len() as u32 - 1;
        let totals = std::mem::take(&mut self.totals);
        self.settings.push(StoredSetting { mu_max: mu_max.unwrap_or(f64::NAN), runs, seeds, totals });
        self.curves.last_mut()?.settings.end += 1;
        self.last_curve()?.settings().next_back()
    }

    pub(crate) fn last_curve(&self) -> Option<Curve<'_>> {
        self.curves.last().map(|stored| Curve { problem: self, stored })
    }

    /// Those that have runs.
    pub(crate) fn curves(&self) -> impl Iterator<Item = Curve<'_>> {
        self.curves
            .iter()
            .filter(|curve| !curve.settings.is_empty())
            .map(|stored| Curve { problem: self, stored })
    }

    /// Those that some run has.
    pub(crate) fn metrics(&self) -> impl Iterator<Item = Metric> {
        Metric::ALL.iter().copied().filter(|&metric| !self.values[metric as usize].is_empty())
    }
}

/// The settings that differ only in `mu_max`.
#[derive(Clone, Copy)]
pub(crate) struct Curve<'p> {
    problem: &'p Problem,
    stored: &'p StoredCurve,
}

impl<'p> Curve<'p> {
    /// Their `mu_max` is that of any one of its settings.
    pub(crate) fn keys(self) -> &'p Keys {
        &self.stored.keys
    }

    pub(crate) fn settings(self) -> impl DoubleEndedIterator<Item = Setting<'p>> + ExactSizeIterator + Clone {
        let Range { start, end } = self.stored.settings;
        self.problem.settings[start as usize..end as usize]
            .iter()
            .map(move |stored| Setting { curve: self, stored })
    }
}

/// The runs that have the same keys: one row of the summary.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'p> {
    curve: Curve<'p>,
    stored: &'p StoredSetting,
}

/// What the sampling unit is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sampling {
    ByInstance,
    BySeed,
}

impl Sampling {
    /// By instance, unless there is only one.
    pub(crate) fn of<'p>(settings: impl Iterator<Item = Setting<'p>>) -> Self {
        let mut instances = settings.flat_map(|setting| setting.seeds().iter().map(|range| range.instance));
        let first = instances.next();
        if instances.any(|instance| Some(instance) != first) { Self::ByInstance } else { Self::BySeed }
    }

    pub(crate) fn key(self, (instance, seed): (u32, u64)) -> u64 {
        if self == Self::ByInstance { instance.into() } else { seed }
    }

    /// The keys of the units that any of `settings` was run on, with repeats.
    pub(crate) fn keys<'p>(self, settings: impl Iterator<Item = Setting<'p>>) -> Vec<u64> {
        let mut keys = Vec::new();
        let mut last: Option<Setting> = None;
        for setting in settings {
            if last.replace(setting).is_none_or(|last| last.stored.seeds != setting.stored.seeds) {
                keys.extend(setting.tasks().map(|task| self.key(task)));
                keys.dedup();
            }
        }
        keys
    }

    /// `runs` are by instance and seed.
    pub(crate) fn group(self, runs: impl Iterator<Item = ((u32, u64), f64)> + Clone) -> impl Units {
        let mut runs = runs.map(move |(task, value)| (self.key(task), value)).peekable();
        std::iter::from_fn(move || {
            let (key, sum) = runs.next()?;
            let mut unit = Unit { key, sum, runs: 1.0 };
            while let Some((_, value)) = runs.next_if(|(next, _)| *next == key) {
                unit.sum += value;
                unit.runs += 1.0;
            }
            Some(unit)
        })
    }

    pub(crate) fn noun(self) -> &'static str {
        if self == Self::ByInstance { "instance" } else { "seed" }
    }
}

impl<'p> Setting<'p> {
    pub(crate) fn curve(self) -> Curve<'p> {
        self.curve
    }

    pub(crate) fn mu_max(self) -> Option<f64> {
        Some(self.stored.mu_max).filter(|mu_max| !mu_max.is_nan())
    }

    pub(crate) fn keys(self) -> Keys {
        self.curve.keys().with(Key::MU_MAX, self.mu_max().map(Value::from))
    }

    /// Errors included.
    pub(crate) fn runs(self) -> u32 {
        self.stored.runs.len() as u32
    }

    pub(crate) fn errors(self) -> u32 {
        self.stored.totals.errors
    }

    pub(crate) fn mean_evaluations(self) -> f64 {
        self.stored.totals.evaluations / f64::from((self.runs() - self.errors()).max(1))
    }

    /// The runs that did not end in error.
    pub(crate) fn completed(self) -> u32 {
        self.runs() - self.errors()
    }

    pub(crate) fn mean_evaluations_of_failures(self) -> Option<f64> {
        let failures: f64 = self.results(Metric::FailureRatio).map(|(_, failed)| failed).sum();
        (failures > 0.0).then(|| self.stored.totals.evaluations_of_failures / failures)
    }

    pub(crate) fn has_negative_f(self) -> bool {
        self.stored.totals.has_negative_f
    }

    /// Whether every run ended on the value that it began with, and saw none lower.
    pub(crate) fn is_flat(self) -> bool {
        !self.stored.totals.has_change_in_f
    }

    fn seeds(self) -> &'p [SeedRange] {
        &self.curve.problem.seed_lists[self.stored.seeds as usize]
    }

    pub(crate) fn has_several_seeds(self) -> bool {
        self.seeds().iter().any(|range| range.runs > 1)
            || self.seeds().windows(2).any(|pair| pair[0].instance == pair[1].instance)
    }

    /// Whether all seeds of an instance must give the same value.
    pub(crate) fn ignores_seeds(self, metric: Metric) -> bool {
        metric != Metric::Seconds && self.curve.keys().is_deterministic()
    }

    /// The least and the greatest value that a metric can take.
    pub(crate) fn range(self, metric: Metric) -> (f64, f64) {
        let keys = self.curve.keys();
        let max_iterations = keys.number(Key::of(Param::MaxIterations)).unwrap_or(f64::INFINITY);
        metric.range(keys.formulation().unwrap_or(Formulation::Command), max_iterations)
    }

    fn values(self, metric: Metric) -> &'p [f64] {
        let values = &self.curve.problem.values[metric as usize];
        let within = |run: u32| values.len().min(run as usize);
        &values[within(self.stored.runs.start)..within(self.stored.runs.end)]
    }

    /// The runs that have a metric.
    pub(crate) fn count(self, metric: Metric) -> u32 {
        self.values(metric).iter().filter(|value| !value.is_nan()).count() as u32
    }

    /// Each run's instance and seed.
    fn tasks(self) -> impl Iterator<Item = (u32, u64)> + Clone {
        self.seeds().iter().flat_map(|range| {
            (0..range.runs).map(move |run| (range.instance, range.first_seed + u64::from(run)))
        })
    }

    fn completed_tasks(self) -> impl Iterator<Item = (u32, u64)> + Clone {
        let errors = &self.curve.problem.errors;
        self.tasks()
            .zip(self.stored.runs.clone())
            .filter(move |(_, run)| errors.binary_search(run).is_err())
            .map(|(task, _)| task)
    }

    /// Whether both completed the same instances and seeds.
    pub(crate) fn has_same_runs(self, other: Self) -> bool {
        match self.errors() + other.errors() {
            0 => self.stored.seeds == other.stored.seeds || self.seeds() == other.seeds(),
            _ => self.completed_tasks().eq(other.completed_tasks()),
        }
    }

    /// Its runs that have a metric, of those that `other` completed too. `None` if they share no run.
    pub(crate) fn count_shared_with(self, other: Self, metric: Metric) -> Option<usize> {
        self.completed_tasks().find(other.has_completed())?;
        Some(self.results(metric).map(|(task, _)| task).filter(other.has_completed()).count())
    }

    /// A test for tasks that are given in rising order.
    fn has_completed(self) -> impl FnMut(&(u32, u64)) -> bool + Clone {
        let mut completed = self.completed_tasks().peekable();
        move |task| {
            while completed.next_if(|own| own < task).is_some() {}
            completed.peek() == Some(task)
        }
    }

    /// Its [units](Self::units) over the instances and seeds that `other` completed too.
    pub(crate) fn units_shared_with(self, other: Self, metric: Metric, sampling: Sampling) -> impl Units {
        let mut is_shared = other.has_completed();
        sampling.group(self.observations(metric).filter(move |(task, _)| is_shared(task)))
    }

    /// The instance, the seed and the value of each run that has a metric.
    pub(crate) fn results(self, metric: Metric) -> impl Iterator<Item = ((u32, u64), f64)> + Clone {
        self.tasks().zip(self.values(metric).iter().copied()).filter(|(_, value)| !value.is_nan())
    }

    /// The same, but seeds that cannot differ are one observation.
    pub(crate) fn observations(self, metric: Metric) -> impl Iterator<Item = ((u32, u64), f64)> + Clone {
        let ignores_seeds = self.runs() > 1 && self.ignores_seeds(metric);
        let mut last = None;
        self.results(metric)
            .filter(move |((instance, _), _)| !ignores_seeds || last.replace(*instance) != Some(*instance))
    }

    /// The units of its [observations](Self::observations).
    pub(crate) fn units(self, metric: Metric, sampling: Sampling) -> impl Units {
        sampling.group(self.observations(metric))
    }
}
