//! Which of several settings is best, and how far the data support that.

use snr_core::Metric;

use crate::keys::{Key, KeyColumns, Keys, group_by};
use crate::problem::{Curve, Problem, Sampling, Setting};
use crate::ranking::{self, candidates, mean, winner};
use snr_core::stats::{self, CrossValidation};

const MOST_DRAWN_TIES: usize = 200;

/// A row of `best.parquet` or of `overall.parquet`.
#[derive(Clone)]
pub(crate) struct Best {
    /// The [`winner`]; the first among equals.
    pub(crate) keys: Keys,
    pub(crate) metric: Metric,
    pub(crate) value: f64,
    pub(crate) value_holdout: Option<f64>,
    /// Its runs, and those that have the metric.
    pub(crate) runs: u32,
    pub(crate) count: u32,
    /// How many settings it was chosen among, and how many of them were candidates.
    pub(crate) settings: usize,
    pub(crate) candidates: usize,
    pub(crate) ties: Ties,
    /// There are several candidates, and all have the same mean.
    pub(crate) all_equal: bool,
    /// No run moved off the value of f that it began with.
    pub(crate) is_flat: bool,
    /// Whether it has the two units that any test needs.
    pub(crate) is_testable: bool,
    /// Some candidates have runs that others lack.
    pub(crate) has_uneven_runs: bool,
    /// The keys in which the settings differ.
    pub(crate) swept: Vec<Key>,
    /// It has the first or the last `mu_max` of its curve.
    pub(crate) at_edge: bool,
}

/// The settings that the data cannot tell from the best, itself included.
#[derive(Clone, Default)]
pub(crate) struct Ties {
    pub(crate) count: usize,
    /// Their `mu_max`. On one curve these rise.
    pub(crate) steps: Vec<f64>,
    /// The first few runs of neighbours on the grid: how many each has, and its least and greatest `mu_max`.
    pub(crate) ranges: Vec<(usize, f64, f64)>,
}

impl Ties {
    pub(crate) const MOST_RANGES: usize = 9;

    fn new<'p>(tied: impl Iterator<Item = (u32, Setting<'p>)>) -> Self {
        let mut ties = Self::default();
        let mut next_place = None;
        for (place, setting) in tied {
            ties.count += 1;
            let Some(step) = setting.mu_max() else { continue };
            ties.steps.push(step);
            let has_room = ties.ranges.len() < Self::MOST_RANGES;
            match ties.ranges.last_mut().filter(|_| next_place == Some(place)) {
                Some(range) => *range = (range.0 + 1, range.1, step),
                None => ties.ranges.extend(has_room.then_some((1, step, step))),
            }
            next_place = Some(place + 1);
        }
        ties
    }
}

impl Best {
    /// `None` if no setting is a candidate. An unfinished sweep has no edge yet.
    fn among(curves: &[Curve], metric: Metric, columns: &KeyColumns, is_finished: bool) -> Option<Self> {
        let settings = curves.iter().flat_map(|curve| curve.settings());
        let candidates = candidates(settings.clone(), metric);
        let (place, best, value) = winner(candidates.clone(), metric)?;
        let contenders = candidates.clone().map(|(_, setting)| setting);
        let count = contenders.clone().count();
        let sampling = Sampling::of(contenders.clone());
        let is_testable = best.units(metric, sampling).nth(1).is_some();
        let resolution = ranking::resolution(contenders.clone(), metric);
        let is_tie = |&(other_place, other): &(u32, Setting)| {
            other_place == place
                || !is_testable
                || !ranking::is_shown_worse(other, best, metric, sampling, resolution, count)
        };
        let is_equal =
            |setting| mean(setting, metric).is_some_and(|mean| stats::differ_by_rounding(mean, value));
        let all_equal = count > 1 && contenders.clone().all(is_equal);
        let value_holdout = if count == 1 {
            Some(value)
        } else if is_testable {
            let rivals = candidates.clone().filter(|&(_, setting)| ranking::is_rival(setting, best));
            let validation = CrossValidation::new(sampling.keys(rivals.clone().map(|(_, setting)| setting)));
            let choices =
                validation.choose(rivals.clone().map(|(_, setting)| setting.units(metric, sampling)));
            let rank = rivals.take_while(|(other, _)| *other < place).count();
            if choices.are_all(rank) { Some(value) } else { choices.held_out_mean() }
        } else {
            None
        };
        let is_swept = |&key: &Key| match key {
            Key::MU_MAX => settings.clone().any(|setting| setting.mu_max() != best.mu_max()),
            _ => {
                curves.len() > 1
                    && curves.iter().any(|curve| curve.keys().get(key) != best.curve().keys().get(key))
            }
        };
        let ends = [best.curve().settings().next(), best.curve().settings().next_back()];
        let is_end =
            ends.into_iter().flatten().any(|end| end.mu_max().is_some() && end.mu_max() == best.mu_max());
        Some(Self {
            keys: best.keys(),
            metric,
            value,
            value_holdout,
            runs: best.runs(),
            count: best.count(metric),
            settings: curves.iter().map(|curve| curve.settings().len()).sum(),
            candidates: count,
            ties: Ties::new(candidates.filter(is_tie)),
            all_equal,
            is_flat: settings.clone().all(Setting::is_flat),
            is_testable,
            has_uneven_runs: !ranking::have_same_runs(contenders),
            swept: columns.all().filter(is_swept).collect(),
            at_edge: is_end && is_finished && !all_equal,
        })
    }

    /// The best `mu_max` of a curve, for each metric.
    pub(crate) fn of_curve(
        problem: &Problem,
        curve: Curve,
        columns: &KeyColumns,
        is_finished: bool,
    ) -> impl Iterator<Item = Self> {
        let has_steps = curve.keys().get(Key::MU_MAX).is_some();
        problem
            .metrics()
            .filter(move |_| has_steps)
            .filter_map(move |metric| Self::among(&[curve], metric, columns, is_finished))
    }

    /// The best setting of each method on a problem, for each metric.
    pub(crate) fn overall(
        problem: &Problem,
        columns: &KeyColumns,
        is_finished: bool,
    ) -> impl Iterator<Item = Self> {
        let by_method = group_by(problem.curves(), |curve| {
            (curve.keys().text(Key::METHOD), curve.keys().text(columns.folder()))
        });
        let groups = by_method.into_iter().flat_map(move |curves| {
            problem.metrics().flat_map(move |metric| {
                let separating = columns.all().filter(|&key| columns.separates(key, metric));
                let groups = match curves[..] {
                    [only] => vec![vec![only]],
                    _ => group_by(curves.iter().copied(), |curve| curve.keys().id(separating.clone())),
                };
                groups.into_iter().map(move |curves| (metric, curves))
            })
        });
        groups.filter_map(move |(metric, curves)| Self::among(&curves, metric, columns, is_finished))
    }

    pub(crate) fn mu_max(&self) -> Option<f64> {
        self.keys.number(Key::MU_MAX)
    }

    /// Without a list of ties that is too long to draw.
    pub(crate) fn for_display(mut self) -> Self {
        if self.ties.steps.len() > MOST_DRAWN_TIES {
            self.ties.steps = Vec::new();
        }
        self
    }
}
