//! The methods on one problem, by one measure.

use snr_core::param::Param;
use snr_core::stats::{Direction, Measure};
use snr_core::{MetricKind, Statistic};

use super::best::Best;
use super::comparison::Comparison;
use super::group::Group;
use crate::source::{Key, Keys, Points};

pub(crate) struct Judgement {
    /// Those of one of its settings.
    pub(crate) keys: Keys,
    pub(crate) measure: Measure,
    /// That by which its settings are shown.
    pub(crate) statistic: Statistic,
    /// The measure's place among those of interest; 0 for the main one.
    pub(crate) interest: Option<usize>,
    /// The main measure of the spec, if no run has it and this one stands in for it.
    pub(crate) replaces: Option<Measure>,
    /// Whether any run did not end in error.
    pub(crate) has_outcomes: bool,
    /// Whether any run has the measure.
    pub(crate) has_values: bool,
    pub(crate) methods: Vec<MethodResult>,
    /// Each pair of `methods` that was compared, with its place among the sweep's comparisons.
    pub(crate) pairs: Vec<([usize; 2], usize)>,
    /// Whether its methods were left uncompared, since the sweep has too many pairs.
    pub(crate) has_too_many_pairs: bool,
    /// Only of the main measure of a function or a command.
    pub(crate) lowest: Option<Lowest>,
    /// Only of the main measure of a plain program: the origin of the best setting's best run.
    pub(super) best_run: Option<u32>,
    /// That run's kept files, within the output folder, if it has any.
    pub(crate) best_run_folder: Option<String>,
}

pub(crate) struct MethodResult {
    /// Those of one of its settings.
    pub(crate) keys: Keys,
    /// The numbers in the summary of its settings, as far as they are kept.
    pub(crate) rows: Vec<u32>,
    pub(crate) settings: usize,
    pub(crate) swept: Vec<Key>,
    pub(crate) best: Option<Best>,
    /// From 1. Methods of which neither is ahead share their places.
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
    /// If so, its point is the last iterate.
    pub(crate) fn is_remeasured(&self) -> bool {
        self.keys.has(Param::Remeasure)
    }
}

impl Judgement {
    pub(crate) fn is_main(&self) -> bool {
        self.interest == Some(0)
    }

    /// Whether less or more of its measure is better at all.
    pub(crate) fn has_order(&self) -> bool {
        self.measure.kind() != MetricKind::Descriptive
    }

    /// A value of its measure, so that less is better.
    pub(crate) fn loss(&self, value: f64) -> f64 {
        if self.measure.direction() == Direction::Minimise { value } else { -value }
    }

    /// The first of those with the least rank. Ranks mean nothing without comparisons.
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

/// For each pair of some methods, whether the first is ahead. One that has no best setting is behind any that has.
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

/// 1, and 1 more for each method that is ahead, and ½ for each that is level.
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
