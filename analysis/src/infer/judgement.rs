//! The judgement of the methods on one problem by one measure.

use snr_core::param::Param;
use snr_core::stats::{Direction, Measure};
use snr_core::{MetricKind, Statistic};

use super::best::Best;
use super::comparison::Comparison;
use super::group::Group;
use crate::source::{Key, Keys, Points};

pub(crate) struct Judgement {
    /// The keys of one of the problem's settings.
    pub(crate) keys: Keys,
    pub(crate) measure: Measure,
    /// The statistic by which the settings are shown.
    pub(crate) statistic: Statistic,
    /// The index of the measure among the measures of interest, if it is one. The main measure has index 0.
    pub(crate) interest: Option<usize>,
    /// The spec's main measure, if no run has it and `measure` stands in for it.
    pub(crate) replaces: Option<Measure>,
    /// Whether at least one run ended without an error.
    pub(crate) has_outcomes: bool,
    /// Whether any run has the measure.
    pub(crate) has_values: bool,
    pub(crate) methods: Vec<MethodResult>,
    /// Each compared pair, as two indices into `methods` and an index into the sweep's comparisons.
    pub(crate) pairs: Vec<([usize; 2], usize)>,
    /// Whether the methods were left uncompared because the sweep has too many pairs.
    pub(crate) has_too_many_pairs: bool,
    /// The run with the least f. It is set only for the main measure of a function or an objective program.
    pub(crate) lowest: Option<Lowest>,
    /// The origin of the best run of the leading setting. It is set only for a plain program's main measure.
    pub(super) best_run: Option<u32>,
    /// The folder of the files kept from `best_run`, relative to the output folder, if there are any.
    pub(crate) best_run_folder: Option<String>,
}

pub(crate) struct MethodResult {
    /// The keys of one of the method's settings.
    pub(crate) keys: Keys,
    /// The numbers of the method's summary rows, as far as those rows are kept.
    pub(crate) rows: Vec<u32>,
    pub(crate) settings: usize,
    pub(crate) swept: Vec<Key>,
    pub(crate) best: Option<Best>,
    /// The method's rank, counted from 1. Two methods of which neither is ahead share their places.
    pub(crate) rank: f64,
}

/// The run with the least f.
pub(crate) struct Lowest {
    pub(crate) keys: Keys,
    pub(crate) f: f64,
    pub(super) origin: u32,
    pub(crate) points: Points,
}

impl Lowest {
    /// Returns whether `f` was remeasured, in which case it belongs to the last iterate and not the best
    /// point.
    pub(crate) fn is_remeasured(&self) -> bool {
        self.keys.has(Param::Remeasure)
    }
}

impl Judgement {
    pub(crate) fn is_main(&self) -> bool {
        self.interest == Some(0)
    }

    /// Returns whether the measure has a better direction, as opposed to being only descriptive.
    pub(crate) fn has_order(&self) -> bool {
        self.measure.kind() != MetricKind::Descriptive
    }

    /// Converts a value of the measure to a loss, of which less is always better.
    pub(crate) fn loss(&self, value: f64) -> f64 {
        if self.measure.direction() == Direction::Minimise { value } else { -value }
    }

    /// Returns the index of the first method with the least rank, among the methods that have a value.
    /// Returns `None` if the methods were not compared, since their ranks then mean nothing.
    pub(crate) fn leader(&self) -> Option<usize> {
        if self.has_too_many_pairs {
            return None;
        }
        let has_value =
            |&method: &usize| self.methods[method].best.as_ref().is_some_and(|best| best.value.is_some());
        (0..self.methods.len())
            .filter(has_value)
            .min_by(|&a, &b| self.methods[a].rank.total_cmp(&self.methods[b].rank))
    }
}

/// Returns a matrix whose entry `[a][b]` says whether method `a` is ahead of method `b`. A method that has no
/// best setting is behind every method that has one.
pub(super) fn leads(members: &[&Group], comparisons: &[([usize; 2], &Comparison)]) -> Vec<Vec<bool>> {
    let has_best = |group: &Group| group.selection.as_ref().is_some_and(|selection| selection.has_values());
    let has_best: Vec<_> = members.iter().map(|group| has_best(group)).collect();
    let mut leads: Vec<Vec<_>> =
        has_best.iter().map(|&own| has_best.iter().map(|&other| own && !other).collect()).collect();
    for (pair, comparison) in comparisons {
        if let Some(side) = comparison.result.test.ahead() {
            leads[pair[side]][pair[1 - side]] = true;
        }
    }
    leads
}

/// Returns a method's rank: 1, plus 1 for each method ahead of it, plus ½ for each that is level with it.
pub(super) fn rank(leads: &[Vec<bool>], method: usize) -> f64 {
    let cost = |other: usize| match (leads[other][method], leads[method][other]) {
        (true, false) => 1.0,
        (false, true) => 0.0,
        _ => 0.5,
    };
    1.0 + (0..leads.len()).filter(|&other| other != method).map(cost).sum::<f64>()
}

pub(super) fn lowest(members: &[&Group]) -> Option<Lowest> {
    let settings =
        members.iter().flat_map(|group| &group.settings).filter(|setting| !setting.formulation().is_tsp());
    let (setting, (f, origin)) = settings
        .filter_map(|setting| Some((setting, setting.lowest()?)))
        .min_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
    Some(Lowest { keys: setting.keys(), f, origin, points: Points::default() })
}
