//! The measures of all runs on one problem, at eight bytes for each that a run has.

use std::ops::Range;

use snr_core::Metric;
use snr_core::param::{Formulation, Param, Value};
use snr_core::stats::{Measure, Sample, TaskList, running_time};

use crate::source::{Key, Keys, Measurement};

/// Budgets that differ by less than this share count as equal.
const BUDGET_TOLERANCE: f64 = 0.05;

/// What is counted over the runs of a setting.
#[derive(Clone, Copy, Default)]
struct Totals {
    errors: u32,
    failures: u32,
    /// A run lacks `f_ratio` though it may be the best.
    has_unordered_ratio: bool,
    has_change_in_f: bool,
    evaluations: f64,
    evaluations_of_failures: f64,
    /// The least f of its runs, remeasured if it was, and that run's origin.
    lowest: Option<(f64, u32)>,
}

struct StoredSetting {
    /// NaN if the method takes no steps.
    mu_max: f64,
    curve: u32,
    /// Its number in the summary.
    row: u32,
    /// Of those that did not end in error.
    runs: Range<u32>,
    /// Its place in `Problem::task_lists`.
    tasks: u32,
    totals: Totals,
}

struct StoredCurve {
    keys: Keys,
    is_deterministic: bool,
    settings: Range<u32>,
}

/// Filled in the order of the stream.
#[derive(Default)]
pub(crate) struct Problem {
    curves: Vec<StoredCurve>,
    settings: Vec<StoredSetting>,
    /// By measure, then by run. NaN stands for none, and a measure that no run has takes no room.
    values: Vec<Vec<f64>>,
    runs: u32,
    /// Neighbouring settings mostly share one.
    task_lists: Vec<TaskList>,
    /// Of the setting that is being filled.
    tasks: TaskList,
    totals: Totals,
    has_target: bool,
}

impl Problem {
    pub(crate) fn begin_curve(&mut self, keys: Keys) {
        let keys = self.curves.first().map_or_else(|| keys.clone(), |first| keys.sharing_with(&first.keys));
        let next = self.settings.len() as u32;
        self.has_target = keys.has(Param::FTarget);
        self.curves.push(StoredCurve {
            is_deterministic: keys.is_deterministic(),
            keys,
            settings: next..next,
        });
    }

    pub(crate) fn add_run(&mut self, run: &Measurement) {
        let Some(evaluations) = run.evaluations.map(|count| count as f64) else {
            self.totals.errors += 1;
            return;
        };
        self.values.resize_with(run.values.len(), Vec::new);
        for (measure, value) in run.values.iter().enumerate() {
            if let Some(value) = *value {
                self.set(measure, value);
            }
        }
        let value = |metric: Metric| run.values[metric as usize];
        let to_target = value(Metric::EvaluationsToTarget);
        if self.has_target || to_target.is_some() {
            self.set(Metric::Ert as usize, running_time(to_target, evaluations));
        }
        self.runs += 1;
        self.tasks.push(run.task);

        let totals = &mut self.totals;
        totals.evaluations += evaluations;
        if value(Metric::FailureRatio) == Some(1.0) {
            totals.failures += 1;
            totals.evaluations_of_failures += evaluations;
        }
        let f_best = value(Metric::FBest);
        totals.has_unordered_ratio |= Metric::f_ratio_is_unordered(run.f_initial, f_best);
        totals.has_change_in_f |=
            f_best.is_none() || f_best != run.f_initial || value(Metric::FFinal) != run.f_initial;
        let is_remeasured = self.curves.last().is_some_and(|curve| curve.keys.has(Param::Remeasure));
        if let Some(f) = if is_remeasured { value(Metric::FRemeasured) } else { f_best }
            && totals.lowest.is_none_or(|(lowest, _)| f < lowest)
        {
            totals.lowest = Some((f, run.origin));
        }
    }

    fn set(&mut self, measure: usize, value: f64) {
        self.values[measure].resize(self.runs as usize, f64::NAN);
        self.values[measure].push(value);
    }

    /// Makes a setting of the runs since the last one, if there are any. `row` is its number in the summary.
    pub(crate) fn end_setting(&mut self, mu_max: Option<f64>, row: u32) -> Option<Setting<'_>> {
        let runs = self.settings.last().map_or(0, |last| last.runs.end)..self.runs;
        if runs.is_empty() && self.totals.errors == 0 {
            return None;
        }
        if self.task_lists.last() != Some(&self.tasks) {
            self.task_lists.push(self.tasks.clone());
        }
        self.tasks.clear();
        self.curves.last_mut()?.settings.end += 1;
        self.settings.push(StoredSetting {
            mu_max: mu_max.unwrap_or(f64::NAN),
            curve: self.curves.len() as u32 - 1,
            row,
            runs,
            tasks: self.task_lists.len() as u32 - 1,
            totals: std::mem::take(&mut self.totals),
        });
        self.last_curve()?.settings().next_back()
    }

    pub(super) fn last_curve(&self) -> Option<Curve<'_>> {
        self.curves.last().map(|stored| Curve { problem: self, stored })
    }

    /// Those that have runs.
    pub(super) fn curves(&self) -> impl Iterator<Item = Curve<'_>> {
        self.curves
            .iter()
            .filter(|curve| !curve.settings.is_empty())
            .map(|stored| Curve { problem: self, stored })
    }

    /// Whether some run has it.
    pub(crate) fn has(&self, measure: &Measure) -> bool {
        self.values.get(measure.index()).is_some_and(|values| !values.is_empty())
    }
}

/// The settings that differ only in `mu_max`.
#[derive(Clone, Copy)]
pub(super) struct Curve<'p> {
    problem: &'p Problem,
    stored: &'p StoredCurve,
}

impl<'p> Curve<'p> {
    /// Their `mu_max` is that of any one of its settings.
    pub(super) fn keys(self) -> &'p Keys {
        &self.stored.keys
    }

    pub(super) fn settings(self) -> impl DoubleEndedIterator<Item = Setting<'p>> + ExactSizeIterator + Clone {
        let Range { start, end } = self.stored.settings;
        let settings = &self.problem.settings[start as usize..end as usize];
        settings.iter().map(move |stored| Setting { problem: self.problem, stored })
    }
}

/// The evaluations of a run that is not ended early by reaching its target, or a tour.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub(crate) evaluations: f64,
    /// False if every run was ended early, so that the budget may be any more than this.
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

/// The runs that have the same keys: one row of the summary.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'p> {
    problem: &'p Problem,
    stored: &'p StoredSetting,
}

impl<'p> Setting<'p> {
    fn curve(self) -> &'p StoredCurve {
        &self.problem.curves[self.stored.curve as usize]
    }

    pub(super) fn mu_max(self) -> Option<f64> {
        Some(self.stored.mu_max).filter(|mu_max| !mu_max.is_nan())
    }

    /// Right in all but `mu_max`.
    pub(super) fn curve_keys(self) -> &'p Keys {
        &self.curve().keys
    }

    pub(super) fn keys(self) -> Keys {
        self.curve_keys().with(Key::MU_MAX, self.mu_max().map(Value::from))
    }

    pub(super) fn number(self, key: Key) -> Option<f64> {
        if key == Key::MU_MAX { self.mu_max() } else { self.curve_keys().number(key) }
    }

    pub(super) fn formulation(self) -> Formulation {
        self.curve_keys().formulation().unwrap_or(Formulation::Command)
    }

    pub(super) fn row(self) -> u32 {
        self.stored.row
    }

    pub(super) fn errors(self) -> u32 {
        self.stored.totals.errors
    }

    /// The runs that did not end in error.
    pub(super) fn completed(self) -> u32 {
        self.stored.runs.len() as u32
    }

    pub(super) fn failures(self) -> u32 {
        self.stored.totals.failures
    }

    pub(super) fn mean_evaluations(self) -> f64 {
        self.stored.totals.evaluations / f64::from(self.completed().max(1))
    }

    pub(super) fn budget(self) -> Budget {
        let ends_early = self.curve_keys().has(Param::FTarget) || self.formulation().can_fail();
        match self.failures() {
            failures @ 1.. if ends_early => Budget {
                evaluations: self.stored.totals.evaluations_of_failures / f64::from(failures),
                is_used_up: true,
            },
            _ => Budget { evaluations: self.mean_evaluations(), is_used_up: !ends_early },
        }
    }

    /// Whether every run ended on the value that it began with, and saw none lower.
    pub(super) fn is_flat(self) -> bool {
        !self.stored.totals.has_change_in_f
    }

    /// The least f of its runs, remeasured if it was, and that run's origin.
    pub(super) fn lowest(self) -> Option<(f64, u32)> {
        self.stored.totals.lowest
    }

    pub(super) fn tasks(self) -> &'p TaskList {
        &self.problem.task_lists[self.stored.tasks as usize]
    }

    /// The least and the greatest value that a measure can take.
    pub(super) fn range(self, measure: &Measure) -> (f64, f64) {
        measure.range(self.formulation(), self.number(Key::of(Param::MaxIterations)).unwrap_or(f64::INFINITY))
    }

    pub(super) fn sample(self, measure: &Measure) -> Sample<'p> {
        let values = self.problem.values.get(measure.index()).map_or(&[][..], Vec::as_slice);
        let within = |run: u32| values.len().min(run as usize);
        Sample {
            tasks: self.tasks(),
            values: &values[within(self.stored.runs.start)..within(self.stored.runs.end)],
            errors: self.errors(),
            ignores_seeds: self.curve().is_deterministic && *measure != Metric::Seconds,
            can_be_ordered: !(*measure == Metric::FRatio && self.stored.totals.has_unordered_ratio),
        }
    }
}
