//! The best of a group of settings, and how far the data support that.

use snr_core::param::Kind;
use snr_core::stats::{Measure, Selection};
use snr_core::{Metric, Statistic};

use super::group::Group;
use super::problem::Setting;
use super::summary;
use crate::source::{Key, KeyColumns, Keys};

const MOST_SHOWN_TIES: usize = 5000;
/// Whether there are too few units is the same for most ties, so no more than these are asked.
const TIES_ASKED: usize = 200;

/// How often a setting failed.
#[derive(Clone, Copy, Default)]
pub(crate) struct FailureCount {
    pub(crate) failed: usize,
    pub(crate) runs: usize,
}

impl FailureCount {
    /// Under a running time, missing the target is the measure itself, so only errors are counted.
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

/// A row of `best.parquet` or of `overall.parquet`, if it has a value.
#[derive(Clone)]
pub(crate) struct Best {
    pub(crate) keys: Keys,
    /// Its number in the summary.
    pub(crate) row: u32,
    pub(crate) measure: Measure,
    pub(crate) statistic: Statistic,
    /// Its mean. `None` if no run had a finite f, or reached the target.
    pub(crate) value: Option<f64>,
    pub(crate) value_holdout: Option<f64>,
    /// How many settings it was chosen among, and how many of them were candidates.
    pub(crate) settings: usize,
    pub(crate) candidates: usize,
    pub(crate) ties: Ties,
    /// There are several candidates, and none is ahead of another.
    pub(crate) all_equal: bool,
    /// No run moved off the value of f that it began with.
    pub(crate) is_flat: bool,
    /// Whether it has the two units that any test needs.
    pub(crate) is_testable: bool,
    /// Those that it has run.
    pub(crate) units: usize,
    /// The ties that no outcome could have broken, as there are too few units, and how many units would do.
    pub(crate) unbreakable_ties: Option<(usize, usize)>,
    /// Whether its seeds all gave one value, and so are one observation.
    pub(crate) has_unused_seeds: bool,
    pub(crate) failures: FailureCount,
    /// Whether it was remeasured at its best point, for want of a final one.
    pub(crate) is_at_luckiest_draw: bool,
    /// Some candidates have runs that others lack.
    pub(crate) has_uneven_runs: bool,
    /// The keys in which the settings differ.
    pub(crate) swept: Vec<Key>,
    /// The numbers among those of which it has the least or the greatest value.
    pub(crate) edges: Vec<Key>,
    /// Only of the main measure: those of them that have more than two values, and are not at zero.
    pub(crate) edges_to_widen: Vec<Key>,
    /// Whether its step is among those, or has only one value.
    pub(crate) step_is_at_edge: bool,
    /// Only of the main measure: the best by the other statistic, where that contradicts this.
    pub(crate) opposite: Option<Keys>,
    /// Only of the main measure: a rival with a better mean, that fails too often to be the best.
    pub(crate) less_reliable: Option<(Keys, FailureCount)>,
    /// Only of the main measure: its evaluations, and a rival with other ones.
    pub(crate) unequal_budget: Option<(f64, Keys, f64)>,
}

/// The settings that the data cannot tell from the best, itself included.
#[derive(Clone, Default)]
pub(crate) struct Ties {
    pub(crate) count: usize,
    /// Their numbers in the summary.
    pub(crate) rows: Vec<u32>,
    /// Their steps. On one curve these rise.
    pub(crate) steps: Vec<f64>,
}

impl Best {
    /// `None` if no setting is a candidate. An unfinished sweep has no edge yet.
    pub(super) fn of(group: &Group, columns: &KeyColumns, is_finished: bool) -> Option<Self> {
        let selection = group.selection.as_ref()?;
        let best = group.best()?;
        let step = columns.step(best.neighbours_keys());
        let tied = selection.ties();
        let settings = || tied.iter().map(|&place| group.settings[place]);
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

    /// Adds what may make its choice misleading.
    pub(super) fn question(&mut self, group: &Group) {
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
        self.opposite = selection.opposite().map(|place| group.settings[place].keys());
        let less_reliable = selection.less_reliable().map(|index| group.settings[index]);
        self.less_reliable = less_reliable.map(|rival| (rival.keys(), FailureCount::of(rival, group)));
        let own = best.budget();
        let gap = |setting: &Setting| (setting.budget().evaluations / own.evaluations).ln().abs();
        let rivals = selection.candidates().iter().map(|&place| group.settings[place]);
        let furthest =
            rivals.filter(|rival| rival.budget().differs_from(own)).max_by(|a, b| gap(a).total_cmp(&gap(b)));
        self.unequal_budget =
            furthest.map(|rival| (own.evaluations, rival.keys(), rival.budget().evaluations));
    }

    /// Whether it was tested, and no other setting is shown to be worse.
    pub(crate) fn is_undecided(&self) -> bool {
        self.is_testable
            && self.settings > 1
            && self.ties.count == self.settings
            && self.less_reliable.is_none()
    }

    /// Without a list of ties that is too long to show.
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

/// Among the settings that differ from the best only in `key`, or among all if there are no such. A value
/// beyond which the parameter cannot go is no edge.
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
