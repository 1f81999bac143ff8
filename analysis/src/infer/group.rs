//! The settings among which one best is chosen.

use snr_core::Metric;
use snr_core::stats::{Measure, Selection};

use super::problem::{Curve, Problem, Setting};
use crate::source::{Context, Key, KeyColumns, Keys, group_by};

pub(super) struct Group<'p> {
    pub(super) curves: Vec<Curve<'p>>,
    /// In the order of their keys, so that the best of equal ones does not depend on how they came.
    pub(super) settings: Vec<Setting<'p>>,
    pub(super) measure: Measure,
    /// `None` if no setting can be called best.
    pub(super) selection: Option<Selection<'p>>,
}

impl<'p> Group<'p> {
    /// There must be a curve.
    pub(super) fn new(
        mut curves: Vec<Curve<'p>>,
        measure: &Measure,
        columns: &KeyColumns,
        context: &Context,
    ) -> Self {
        if curves.len() > 1 {
            let without_step = |curve: &Curve| curve.keys().with(Key::MU_MAX, None);
            curves.sort_by(|a, b| columns.cmp(&without_step(a), &without_step(b)));
        }
        let mut settings: Vec<_> = curves.iter().flat_map(|curve| curve.settings()).collect();
        settings.sort_by(|a, b| a.mu_max().unwrap_or(0.0).total_cmp(&b.mu_max().unwrap_or(0.0)));
        Self::of_settings(curves, settings, measure, context)
    }

    pub(super) fn of_setting(
        curve: Curve<'p>,
        setting: Setting<'p>,
        measure: &Measure,
        context: &Context,
    ) -> Self {
        Self::of_settings(vec![curve], vec![setting], measure, context)
    }

    fn of_settings(
        curves: Vec<Curve<'p>>,
        settings: Vec<Setting<'p>>,
        measure: &Measure,
        context: &Context,
    ) -> Self {
        let judged = measure.judged_by();
        let samples = settings.iter().map(|setting| setting.sample(&judged)).collect();
        let selection = Selection::new(samples, context.criterion(measure, curves[0].keys()));
        Self { curves, settings, measure: measure.clone(), selection }
    }

    /// The groups of a problem's curves that agree in all keys but those that `is_tuned`.
    pub(super) fn all(
        problem: &'p Problem,
        measure: &Measure,
        (columns, context): (&KeyColumns, &Context),
        is_tuned: impl Fn(Key, &Keys) -> bool,
    ) -> Vec<Self> {
        let fixed_keys = |curve: &Curve| {
            let keys = curve.keys();
            (
                columns.step(keys),
                keys.id(columns.all().filter(|&key| key != Key::MU_MAX && !is_tuned(key, keys))),
            )
        };
        let groups = group_by(problem.curves(), fixed_keys);
        groups.into_iter().map(|curves| Self::new(curves, measure, columns, context)).collect()
    }

    /// Each method with all its settings, on each problem that `measure` tells apart.
    pub(super) fn of_methods(
        problem: &'p Problem,
        measure: &Measure,
        columns: &KeyColumns,
        context: &Context,
    ) -> Vec<Self> {
        Self::all(problem, measure, (columns, context), |key, keys| {
            is_setting_of_method(key, keys, measure, columns)
        })
    }

    /// Those of any one of its settings.
    pub(super) fn keys(&self) -> &'p Keys {
        self.curves[0].keys()
    }

    pub(super) fn best(&self) -> Option<Setting<'p>> {
        Some(self.settings[self.selection.as_ref()?.best()])
    }

    /// Whether any run has a value of its measure. A failure is none.
    pub(super) fn has_values(&self) -> bool {
        let own = if self.measure == Metric::Ert {
            Metric::EvaluationsToTarget.into()
        } else {
            self.measure.clone()
        };
        self.settings.iter().any(|setting| setting.sample(&own).count() > 0)
    }

    /// The keys in which its settings differ.
    pub(super) fn swept(&self, columns: &KeyColumns) -> Vec<Key> {
        let differs = |&key: &Key| match key {
            Key::MU_MAX => self.settings.iter().any(|setting| setting.mu_max() != self.settings[0].mu_max()),
            _ => self.curves[1..].iter().any(|curve| curve.keys().get(key) != self.keys().get(key)),
        };
        columns.all().filter(differs).collect()
    }
}

pub(super) fn is_setting_of_method(key: Key, keys: &Keys, measure: &Measure, columns: &KeyColumns) -> bool {
    key != Key::METHOD && key != columns.folder() && !columns.separates(key, measure, keys)
}
