//! A group of settings among which one is chosen as the best.

use snr_core::stats::{Measure, Selection};

use super::problem::{Problem, Setting};
use crate::source::{Context, Key, KeyColumns, Keys, Part};

pub(super) struct Group<'p> {
    /// The settings, sorted by their keys so that the choice among equals does not depend on arrival order.
    pub(super) settings: Vec<Setting<'p>>,
    /// The keys of the first setting.
    pub(super) keys: Keys,
    pub(super) measure: Measure,
    /// The choice of the best setting, or `None` if no setting can be called best.
    pub(super) selection: Option<Selection<'p>>,
}

impl<'p> Group<'p> {
    /// Groups those of `settings` that can have the measure. Returns `None` if there are none.
    pub(super) fn new(
        mut settings: Vec<Setting<'p>>,
        measure: &Measure,
        (columns, context): (&KeyColumns, &Context),
    ) -> Option<Self> {
        settings.retain(|setting| setting.can_have(measure));
        settings.sort_by(|a, b| a.cmp(*b, columns));
        let keys = settings.first()?.keys();
        let judged = measure.judged_by();
        let samples = settings.iter().map(|setting| setting.sample(&judged)).collect();
        let selection = Selection::new(samples, context.criterion(measure, &keys));
        Some(Self { settings, keys, measure: measure.clone(), selection })
    }

    /// Splits a problem into groups of settings that differ only in keys for which `is_tuned` holds.
    pub(super) fn all(
        problem: &'p Problem,
        measure: &Measure,
        (columns, context): (&KeyColumns, &Context),
        is_tuned: impl Fn(Key, &Keys) -> bool,
    ) -> Vec<Self> {
        let groups = problem.groups(|key, keys| !is_tuned(key, keys));
        groups.into_iter().filter_map(|settings| Self::new(settings, measure, (columns, context))).collect()
    }

    /// Returns a group of all the settings of each method, on each problem that `measure` tells apart.
    pub(super) fn of_methods(
        problem: &'p Problem,
        measure: &Measure,
        (columns, context): (&KeyColumns, &Context),
    ) -> Vec<Self> {
        Self::all(problem, measure, (columns, context), |key, keys| {
            columns.part(key, Some(measure), keys) == Part::Setting
        })
    }

    pub(super) fn best(&self) -> Option<Setting<'p>> {
        Some(self.settings[self.selection.as_ref()?.best()])
    }

    /// Returns whether any run has a value of the group's measure. A failure does not count as a value.
    pub(super) fn has_values(&self) -> bool {
        let own = self.measure.of_single_runs();
        self.settings.iter().any(|setting| setting.sample(&own).count() > 0)
    }

    /// Returns the keys in which the settings differ, except keys whose values follow from the others.
    pub(super) fn swept(&self, columns: &KeyColumns) -> Vec<Key> {
        let mut swept = Vec::new();
        for pair in self.settings.windows(2) {
            for key in pair[0].differences(pair[1], columns) {
                if let Err(index) = swept.binary_search(&key) {
                    swept.insert(index, key);
                }
            }
        }
        columns.drop_followers(&mut swept, self.settings.iter().map(|setting| setting.keys()));
        swept
    }
}
