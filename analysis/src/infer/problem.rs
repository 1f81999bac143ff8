//! The settings of one problem and the measures of all their runs, stored at eight bytes a value.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::ops::Range;

use snr_core::param::{Formulation, Param, Value};
use snr_core::stats::{Direction, Measure, RunValue, Sample, SeedUse, TaskList};
use snr_core::{Id, Metric};

use crate::source::{Key, KeyColumns, Keys, Measurement};

/// Budgets that differ by less than this share count as equal.
const BUDGET_TOLERANCE: f64 = 0.05;

/// Totals over the runs of one setting.
#[derive(Clone, Copy, Default)]
struct Totals {
    errors: u32,
    failures: u32,
    /// Whether some run lacks `f_ratio` although it may be the best run.
    has_unordered_ratio: bool,
    has_change_in_f: bool,
    /// Whether some run had no final point named by an optimiser program.
    has_unnamed_final: bool,
    evaluations: f64,
    evaluations_of_failures: f64,
    /// The least f of any run, as remeasured if the setting remeasures, and the origin of that run.
    lowest: Option<(f64, u32)>,
}

/// A sequence of neighbouring settings that differ in one number. They share all their other keys to save
/// memory, since a sweep may have millions of settings.
struct Series {
    /// The keys of the first setting.
    keys: Keys,
    /// The key in which the settings differ, or `None` while there is only one setting.
    varied: Option<Key>,
}

struct StoredSetting {
    series: u32,
    /// The setting's value of the key that varies in its series, or NaN if it is alone in the series.
    number: f64,
    /// The number of the setting's row in the summary.
    row: u32,
    runs: Range<u32>,
    /// The index of the setting's tasks in `Problem::task_lists`.
    tasks: u32,
    seed_use: SeedUse,
    totals: Totals,
}

/// The setting whose runs are being added.
struct OpenSetting {
    keys: Keys,
    seed_use: SeedUse,
    /// The evaluations that an error adds to the running time, if the setting has a target.
    budget: Option<f64>,
}

/// The settings and runs of one problem, which are added in the order of the stream.
#[derive(Default)]
pub(crate) struct Problem {
    series: Vec<Series>,
    settings: Vec<StoredSetting>,
    /// The values by measure, then by run. NaN means no value, and a measure that no run has takes no memory.
    values: Vec<Vec<f64>>,
    /// The origin of each run, by which its source can find it again. Only plain programs' runs have an
    /// entry.
    origins: Vec<u32>,
    /// Whether each run ended in error. The list stops at the last run that did.
    errors: Vec<bool>,
    /// Whether each run missed its target. The list stops at the last run that has a running time.
    misses: Vec<bool>,
    runs: u32,
    /// The settings' lists of tasks. Neighbouring settings usually share a list.
    task_lists: Vec<TaskList>,
    open: Option<OpenSetting>,
    tasks: TaskList,
    totals: Totals,
}

/// Appends a run's entry to `column`, after filling in `absent` for any earlier runs that have no entry.
fn set_at<T: Clone>(column: &mut Vec<T>, run: u32, absent: T, value: T) {
    column.resize(run as usize, absent);
    column.push(value);
}

fn part<'c, T>(column: &'c [T], runs: &Range<u32>) -> &'c [T] {
    &column[column.len().min(runs.start as usize)..column.len().min(runs.end as usize)]
}

impl Problem {
    pub(crate) fn begin_setting(&mut self, keys: &Keys, columns: &KeyColumns) {
        let budget = keys.has(Param::FTarget).then(|| keys.budget());
        self.open = Some(OpenSetting { keys: keys.clone(), seed_use: columns.seed_use(keys), budget });
    }

    pub(crate) fn add_run(&mut self, run: &Measurement) {
        let Some(open) = &self.open else { return };
        self.values.resize_with(run.values.len(), Vec::new);
        for (column, value) in self.values.iter_mut().zip(run.values) {
            if let Some(value) = *value {
                set_at(column, self.runs, f64::NAN, value);
            }
        }
        let value = |metric: Metric| run.values[metric as usize];
        let evaluations = run.evaluations.map(|count| count as f64);
        if let Some(budget) = open.budget.or(value(Metric::EvaluationsToTarget)) {
            let time =
                RunValue::of(&Metric::Ert.into(), value(Metric::EvaluationsToTarget), evaluations, budget);
            set_at(&mut self.values[Metric::Ert as usize], self.runs, f64::NAN, time.number);
            set_at(&mut self.misses, self.runs, false, time.is_failure);
        }
        if evaluations.is_none() {
            set_at(&mut self.errors, self.runs, false, true);
        }
        if open.keys.is_plain_program() {
            set_at(&mut self.origins, self.runs, 0, run.origin);
        }
        self.runs += 1;
        self.tasks.push(run.task);

        let totals = &mut self.totals;
        let Some(evaluations) = evaluations else {
            totals.errors += 1;
            return;
        };
        totals.evaluations += evaluations;
        totals.has_unnamed_final |= !run.is_final_named;
        if value(Metric::FailureRatio) == Some(1.0) {
            totals.failures += 1;
            totals.evaluations_of_failures += evaluations;
        }
        let f_best = value(Metric::FBest);
        totals.has_unordered_ratio |= Metric::f_ratio_is_unordered(run.f_initial, f_best);
        totals.has_change_in_f |=
            f_best.is_none() || f_best != run.f_initial || value(Metric::FFinal) != run.f_initial;
        if let Some(f) = if open.keys.has(Param::Remeasure) { value(Metric::FRemeasured) } else { f_best }
            && totals.lowest.is_none_or(|(lowest, _)| f < lowest)
        {
            totals.lowest = Some((f, run.origin));
        }
    }

    /// Makes a setting of the runs added since `begin_setting`, if there are any. `row` is its summary row.
    pub(crate) fn end_setting(&mut self, row: u32) -> Option<Setting<'_>> {
        let OpenSetting { keys, seed_use, .. } = self.open.take()?;
        let runs = self.settings.last().map_or(0, |last| last.runs.end)..self.runs;
        if runs.is_empty() {
            return None;
        }
        if self.task_lists.last() != Some(&self.tasks) {
            self.task_lists.push(self.tasks.clone());
        }
        self.tasks.clear();
        let number = self.join_series(keys);
        self.settings.push(StoredSetting {
            series: self.series.len() as u32 - 1,
            number,
            row,
            runs,
            tasks: self.task_lists.len() as u32 - 1,
            seed_use,
            totals: std::mem::take(&mut self.totals),
        });
        self.settings().next_back()
    }

    /// Adds a new setting's keys to the last series, or begins another series with them. Returns the
    /// setting's value of the key that varies in the series, or NaN for a new series.
    fn join_series(&mut self, keys: Keys) -> f64 {
        if let (Some(series), Some(previous)) = (self.series.last_mut(), self.settings.last_mut())
            && let Some((key, number)) = keys.only_change_from(&series.keys)
            && series.varied.is_none_or(|varied| varied == key)
        {
            if series.varied.replace(key).is_none() {
                previous.number = series.keys.number(key).unwrap_or_default();
            }
            return number;
        }
        self.series.push(Series { keys, varied: None });
        // There may be very many series of one setting, so each keeps only its differences from the first.
        if let [first, .., finished, _] = &mut self.series[..] {
            finished.keys = finished.keys.sharing_with(&first.keys);
        }
        f64::NAN
    }

    pub(super) fn settings(&self) -> impl DoubleEndedIterator<Item = Setting<'_>> + Clone {
        self.settings.iter().map(move |stored| Setting { problem: self, stored })
    }

    /// Groups the settings that agree in the `included` keys. The groups are in order of first appearance.
    pub(super) fn groups(&self, included: impl Fn(Key, &Keys) -> bool) -> Vec<Vec<Setting<'_>>> {
        let mut groups: Vec<Vec<Setting>> = Vec::new();
        let mut indices = HashMap::<Id, usize>::new();
        let mut last: Option<(u32, usize)> = None;
        for setting in self.settings() {
            let Series { keys, varied } = setting.series();
            let index = match last {
                Some((series, index))
                    if series == setting.stored.series && !varied.is_some_and(|key| included(key, keys)) =>
                {
                    index
                }
                _ => {
                    let keys = setting.keys();
                    *indices.entry(keys.id_where(|key| included(key, &keys))).or_insert(groups.len())
                }
            };
            last = Some((setting.stored.series, index));
            groups.resize_with(groups.len().max(index + 1), Vec::new);
            groups[index].push(setting);
        }
        groups
    }

    /// Returns whether any run has a value of `measure`.
    pub(crate) fn has(&self, measure: &Measure) -> bool {
        self.values.get(measure.index()).is_some_and(|values| !values.is_empty())
    }
}

/// The evaluations that a run spends unless it ends early by reaching its target or finding a tour.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub(crate) evaluations: f64,
    /// False if every run ended early or in error, so that `evaluations` is only a lower bound on the budget.
    is_used_up: bool,
}

impl Budget {
    pub(super) fn differs_from(self, other: Self) -> bool {
        let is_short = |own: Self, other: Self| {
            own.is_used_up && own.evaluations < (1.0 - BUDGET_TOLERANCE) * other.evaluations
        };
        is_short(self, other) || is_short(other, self)
    }
}

/// A view of one setting: the runs that have the same keys, and so make one row of the summary.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'p> {
    problem: &'p Problem,
    stored: &'p StoredSetting,
}

impl<'p> Setting<'p> {
    fn series(self) -> &'p Series {
        &self.problem.series[self.stored.series as usize]
    }

    pub(super) fn keys(self) -> Keys {
        let Series { keys, varied } = self.series();
        varied.map_or_else(|| keys.clone(), |key| keys.with(key, Some(self.stored.number.into())))
    }

    /// Returns the keys of the first setting in the series, which differ from this setting's in at most one
    /// number. Unlike `keys` this copies nothing, and it is enough for looking up any text.
    pub(super) fn series_keys(self) -> &'p Keys {
        &self.series().keys
    }

    pub(super) fn number(self, key: Key) -> Option<f64> {
        if self.series().varied == Some(key) {
            Some(self.stored.number)
        } else {
            self.series().keys.number(key)
        }
    }

    /// Returns the keys in which this setting differs from `other`.
    pub(super) fn differences(self, other: Self, columns: &KeyColumns) -> impl Iterator<Item = Key> {
        let is_same_series = std::ptr::eq(self.series(), other.series());
        let keys = columns.all().take(if is_same_series { 0 } else { usize::MAX });
        keys.chain(self.series().varied.filter(|_| is_same_series)).filter(move |&key| {
            match (self.number(key), other.number(key)) {
                (None, None) => self.series().keys.get(key) != other.series().keys.get(key),
                (own, others) => own != others,
            }
        })
    }

    /// Orders two settings by the first key in which they differ.
    pub(super) fn cmp(self, other: Self, columns: &KeyColumns) -> Ordering {
        let Some(key) = self.differences(other, columns).next() else { return Ordering::Equal };
        match (self.number(key), other.number(key)) {
            (Some(own), Some(others)) => own.total_cmp(&others),
            _ => Value::cmp_absent_first(self.series().keys.get(key), other.series().keys.get(key)),
        }
    }

    pub(super) fn formulation(self) -> Formulation {
        self.series().keys.formulation().unwrap_or(Formulation::Command)
    }

    pub(super) fn row(self) -> u32 {
        self.stored.row
    }

    pub(super) fn runs(self) -> u32 {
        self.stored.runs.len() as u32
    }

    pub(super) fn errors(self) -> u32 {
        self.stored.totals.errors
    }

    /// Returns the number of runs whose `failed` column is true.
    pub(super) fn failures(self) -> u32 {
        self.stored.totals.failures
    }

    /// Returns whether `measure` was taken at the best point seen, because the optimiser program named no
    /// other.
    pub(super) fn is_at_luckiest_draw(self, measure: &Measure) -> bool {
        *measure == Metric::FRemeasured
            && self.series().keys.has(Param::MethodCommand)
            && self.stored.totals.has_unnamed_final
    }

    /// Returns the origin of the run with the best value of `measure`. Only plain programs have origins.
    pub(super) fn best_run(self, measure: &Measure) -> Option<u32> {
        let runs = &self.stored.runs;
        let sign = if measure.direction() == Direction::Minimise { 1.0 } else { -1.0 };
        let values = part(self.problem.values.get(measure.index())?, runs).iter().map(|value| sign * value);
        let valued = values.zip(part(&self.problem.origins, runs)).filter(|(loss, _)| !loss.is_nan());
        valued.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, &origin)| origin)
    }

    /// Returns the mean number of evaluations of the runs that did not end in error.
    pub(super) fn mean_evaluations(self) -> f64 {
        self.stored.totals.evaluations / f64::from((self.runs() - self.errors()).max(1))
    }

    pub(super) fn budget(self) -> Budget {
        let ends_early = self.series().keys.has(Param::FTarget) || self.formulation().can_fail();
        match self.failures() {
            failures @ 1.. if ends_early => Budget {
                evaluations: self.stored.totals.evaluations_of_failures / f64::from(failures),
                is_used_up: true,
            },
            _ => Budget {
                evaluations: self.mean_evaluations(),
                is_used_up: !ends_early && self.errors() < self.runs(),
            },
        }
    }

    /// Returns whether every run ended on the value of f that it began with, and saw no lower value.
    pub(super) fn is_flat(self) -> bool {
        !self.stored.totals.has_change_in_f
    }

    /// Returns the least f of any run, as remeasured if the setting remeasures, and the origin of that run.
    pub(super) fn lowest(self) -> Option<(f64, u32)> {
        self.stored.totals.lowest
    }

    pub(super) fn tasks(self) -> &'p TaskList {
        &self.problem.task_lists[self.stored.tasks as usize]
    }

    /// Returns the least and the greatest value that `measure` can take in this setting.
    pub(super) fn range(self, measure: &Measure) -> (f64, f64) {
        measure.range(self.formulation(), self.number(Key::of(Param::MaxIterations)).unwrap_or(f64::INFINITY))
    }

    /// Returns false for an output that the setting's block does not declare, whose absence is then no
    /// failure.
    pub(super) fn can_have(self, measure: &Measure) -> bool {
        let outputs = self.series().keys.text(Key::of(Param::Outputs)).unwrap_or_default();
        measure.metric().is_some() || outputs.split(' ').any(|name| name == measure.name())
    }

    pub(super) fn sample(self, measure: &Measure) -> Sample<'p> {
        let Self { problem, stored } = self;
        let values =
            |index: usize| problem.values.get(index).map_or(&[][..], |column| part(column, &stored.runs));
        let sample = Sample {
            failures: part(
                if *measure == Metric::Ert { &problem.misses } else { &problem.errors },
                &stored.runs,
            ),
            can_be_ordered: !(*measure == Metric::FRatio && stored.totals.has_unordered_ratio),
            ..Sample::new(self.tasks(), values(measure.index()))
        };
        let seed_use = if *measure == Metric::Seconds { SeedUse::Used } else { stored.seed_use };
        sample.with_seed_use(seed_use, values(Metric::FBest as usize))
    }
}
