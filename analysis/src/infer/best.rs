//! The best setting of a group, and how far the data support that choice.

use snr_core::param::Kind;
use snr_core::stats::{Measure, Selection};
use snr_core::{Metric, Statistic};

use super::group::Group;
use super::problem::Setting;
use super::summary;
use crate::source::{Key, KeyColumns, Keys};

const MOST_SHOWN_TIES: usize = 5000;
/// The most ties that are checked for having too few units. The answer is the same for most ties.
const TIES_ASKED: usize = 200;

/// How often a setting failed.
#[derive(Clone, Copy, Default)]
pub(crate) struct FailureCount {
    pub(crate) failed: usize,
    pub(crate) runs: usize,
}

impl FailureCount {
    /// Counts a setting's failed runs. A running time already allows for missed targets, so only errors count
    /// there.
    pub(super) fn of(setting: Setting, group: &Group) -> Self {
        let failed = match &group.selection {
            Some(selection) if group.measure.judged_by() != Metric::Ert => {
                selection.criterion().failures(setting.sample(&group.measure))
            }
            _ => setting.errors() as usize,
        };
        Self { failed, runs: setting.runs() as usize }
    }
}

/// The best setting of a group. If it has a value, it is a row of `best.parquet` or `overall.parquet`.
#[derive(Clone)]
pub(crate) struct Best {
    pub(crate) keys: Keys,
    /// The number of the setting's row in the summary.
    pub(crate) row: u32,
    pub(crate) measure: Measure,
    pub(crate) statistic: Statistic,
    /// The setting's mean, or `None` if no run had a finite f or no run reached the target.
    pub(crate) value: Option<f64>,
    pub(crate) value_holdout: Option<f64>,
    /// The number of settings in the group.
    pub(crate) settings: usize,
    /// The number of settings that could have been called best.
    pub(crate) candidates: usize,
    pub(crate) ties: Ties,
    /// Whether there are several candidates and none is ahead of another.
    pub(crate) all_equal: bool,
    /// Whether every run in the group stayed on the value of f that it began with.
    pub(crate) is_flat: bool,
    /// Whether the setting has the two units that any test needs.
    pub(crate) is_testable: bool,
    /// The number of units on which the setting can be tested.
    pub(crate) units: usize,
    /// The number of ties that have too few units for any outcome to break them, and the units that would do.
    pub(crate) unbreakable_ties: Option<(usize, usize)>,
    /// Whether the setting's seeds all gave the same value, and so count as one observation.
    pub(crate) has_unused_seeds: bool,
    pub(crate) failures: FailureCount,
    /// Whether f was remeasured at the best point seen, because the optimiser program named no final point.
    pub(crate) is_at_luckiest_draw: bool,
    /// Whether some candidates have runs that others lack.
    pub(crate) has_uneven_runs: bool,
    /// The keys in which the settings differ.
    pub(crate) swept: Vec<Key>,
    /// The numeric keys among `swept` in which the setting has the least or the greatest value.
    pub(crate) edges: Vec<Key>,
    /// The `edges` that have more than two values and are not at zero. Set only for the main measure.
    pub(crate) edges_to_widen: Vec<Key>,
    /// Whether the step is among `edges`, or has only one value.
    pub(crate) step_is_at_edge: bool,
    /// The best setting by the other statistic, if that contradicts this choice. Set only for the main
    /// measure.
    pub(crate) opposite: Option<Keys>,
    /// A rival that has a better mean but fails too often to be the best. Set only for the main measure.
    pub(crate) less_reliable: Option<(Keys, FailureCount)>,
    /// The setting's budget in evaluations, then the keys and the budget of the rival whose budget differs
    /// most. Set only for the main measure.
    pub(crate) unequal_budget: Option<(f64, Keys, f64)>,
}

/// The settings that the data cannot tell from the best, including the best itself.
#[derive(Clone, Default)]
pub(crate) struct Ties {
    pub(crate) count: usize,
    /// The numbers of the tied settings' summary rows, up to `MOST_SHOWN_TIES` of them.
    pub(crate) rows: Vec<u32>,
    /// The steps of the tied settings. They are in rising order if the group is one curve.
    pub(crate) steps: Vec<f64>,
}

impl Best {
    /// Returns the group's best setting, or `None` if it has no candidate. An unfinished sweep gets no edges.
    pub(super) fn of(group: &Group, columns: &KeyColumns, is_finished: bool) -> Option<Self> {
        let selection = group.selection.as_ref()?;
        let best = group.best()?;
        let step = columns.step(best.series_keys());
        let tied = selection.ties();
        let settings = || tied.iter().map(|&setting| group.settings[setting]);
        let value = summary::estimate(best, &group.measure).map(|estimate| estimate.value);
        let all_equal = selection.are_all_equal();
        let swept = group.swept(columns);
        let has_edges = is_finished && !all_equal;
        let edges: Vec<_> =
            swept.iter().copied().filter(|&key| has_edges && is_at_edge(group, best, key, columns)).collect();
        Some(Self {
            keys: best.keys(),
            row: best.row(),
            measure: group.measure.clone(),
            statistic: selection.criterion().statistic,
            value,
            value_holdout: selection.held_out_mean(value),
            settings: group.settings.len(),
            candidates: selection.candidates().len(),
            units: selection.units(),
            unbreakable_ties: unbreakable_ties(selection, &tied),
            has_unused_seeds: selection.best_sample().ignores_seeds && best.tasks().has_several_seeds(),
            failures: FailureCount::of(best, group),
            is_at_luckiest_draw: best.is_at_luckiest_draw(&group.measure),
            ties: Ties {
                count: tied.len(),
                rows: settings().take(MOST_SHOWN_TIES).map(Setting::row).collect(),
                steps: settings().filter_map(|setting| setting.number(step)).collect(),
            },
            all_equal,
            is_flat: group.settings.iter().all(|setting| setting.is_flat()),
            is_testable: selection.is_testable(),
            has_uneven_runs: selection.has_uneven_runs(),
            step_is_at_edge: edges.contains(&step) || has_edges && !swept.contains(&step),
            swept,
            edges,
            edges_to_widen: Vec::new(),
            opposite: None,
            less_reliable: None,
            unequal_budget: None,
        })
    }

    /// Fills in the fields that say why the choice of this setting may be misleading.
    pub(super) fn add_caveats(&mut self, group: &Group) {
        let (Some(selection), Some(best)) = (&group.selection, group.best()) else { return };
        if self.all_equal {
            return;
        }
        let has_room_beyond = |&key: &Key| {
            let Some(own) = best.number(key).filter(|&own| own != 0.0) else { return false };
            let mut others =
                group.settings.iter().filter_map(|setting| setting.number(key)).filter(|&value| value != own);
            others.next().is_some_and(|second| others.any(|third| third != second))
        };
        self.edges_to_widen = self.edges.iter().copied().filter(has_room_beyond).collect();
        self.opposite = selection.opposite().map(|setting| group.settings[setting].keys());
        let less_reliable = selection.less_reliable().map(|index| group.settings[index]);
        self.less_reliable = less_reliable.map(|rival| (rival.keys(), FailureCount::of(rival, group)));
        let own = best.budget();
        let gap = |setting: &Setting| (setting.budget().evaluations / own.evaluations).ln().abs();
        let rivals = selection.candidates().iter().map(|&setting| group.settings[setting]);
        let furthest =
            rivals.filter(|rival| rival.budget().differs_from(own)).max_by(|a, b| gap(a).total_cmp(&gap(b)));
        self.unequal_budget =
            furthest.map(|rival| (own.evaluations, rival.keys(), rival.budget().evaluations));
    }

    /// Returns whether the best setting was tested against others, and none of them is shown to be worse.
    pub(crate) fn is_undecided(&self) -> bool {
        self.is_testable
            && self.settings > 1
            && self.ties.count == self.settings
            && self.less_reliable.is_none()
    }

    /// Drops the list of tied steps if it is too long to show.
    pub(super) fn for_display(mut self) -> Self {
        if self.ties.steps.len() > MOST_SHOWN_TIES {
            self.ties.steps = Vec::new();
        }
        self
    }
}

fn unbreakable_ties(selection: &Selection, tied: &[usize]) -> Option<(usize, usize)> {
    let rivals = tied.iter().filter(|&&rival| rival != selection.best()).take(TIES_ASKED);
    let needed: Vec<_> =
        rivals.filter_map(|&rival| selection.test_against(rival).units_needed(selection.level())).collect();
    let count = if needed.len() == TIES_ASKED { tied.len() - 1 } else { needed.len() };
    Some((count, needed.into_iter().max()?))
}

/// Returns whether `best` has the least or the greatest value of `key` among the settings that differ from it
/// only in that key, or among all settings if there are none such. A value beyond which the parameter cannot
/// go is not an edge.
fn is_at_edge(group: &Group, best: Setting, key: Key, columns: &KeyColumns) -> bool {
    let Some(own) = best.number(key) else { return false };
    let (Kind::Real(bounds) | Kind::Count(bounds)) = columns[key].kind else { return false };
    let is_in_line = |setting: &Setting| setting.differences(best, columns).all(|other| other == key);
    let ends = |settings: &mut dyn Iterator<Item = &Setting>| {
        let values = settings.filter_map(|setting| setting.number(key));
        values.fold((own, own), |(least, most), value| (least.min(value), most.max(value)))
    };
    let (mut least, mut most) = ends(&mut group.settings.iter().filter(|setting| is_in_line(setting)));
    if least == most {
        (least, most) = ends(&mut group.settings.iter());
    }
    least < most && (own == least && own > bounds.least || own == most && own < bounds.most)
}
