//! Paired comparisons between the values of one key, such as between methods.

use std::collections::{HashMap, HashSet};

use snr_core::param::{Method, Param, Role, Value};
use snr_core::{Id, Metric, MetricKind};

use crate::keys::{Key, KeyColumns, Keys, group_by};
use crate::problem::{Curve, Problem, Sampling, Setting};
use crate::ranking::{candidates, is_rival, winner};
use snr_core::stats::{CrossValidation, Difference, Pair, Verdict};

/// Budgets that differ by less than this share count as equal.
const BUDGET_TOLERANCE: f64 = 0.05;
/// The most pairs of one problem and metric. Past it, no correction leaves anything to find.
pub(crate) const MOST_PAIRS: usize = 100_000;

/// The key over which a side is tuned: the size of its first step.
pub(crate) fn step_key(keys: &Keys) -> Key {
    if matches!(keys.method(), Some(Method::CmaEs | Method::SepCmaEs)) {
        Key::of(Param::Sigma)
    } else {
        Key::MU_MAX
    }
}

/// One of the two things that are compared.
#[derive(Clone)]
pub(crate) struct Side {
    /// With the [step](step_key) that is best on all runs.
    pub(crate) keys: Keys,
    /// Whether there was more than one step to choose from.
    pub(crate) is_tuned: bool,
    pub(crate) evaluations: f64,
    /// The share of its runs that lack the metric.
    pub(crate) missing_share: f64,
    pub(crate) errors: u32,
    /// The least and the greatest value that the metric can take.
    range: (f64, f64),
}

/// A row of `comparisons.parquet`.
#[derive(Clone)]
pub(crate) struct Comparison {
    pub(crate) by: Key,
    pub(crate) metric: Metric,
    pub(crate) sides: [Side; 2],
    pub(crate) sampling: Sampling,
    pub(crate) difference: Difference,
    /// How many comparisons its verdict is corrected for.
    pub(crate) pairs: usize,
    pub(crate) verdict: Verdict,
}

impl Comparison {
    /// The side that is shown to be better. One whose f was less often finite never is.
    pub(crate) fn better(&self) -> Option<usize> {
        let lower = usize::from(self.difference.value > 0.0);
        let hides_runs = self.metric.kind() == MetricKind::Objective
            && self.sides[lower].missing_share > self.sides[1 - lower].missing_share;
        (self.verdict.is_significant() && !hides_runs).then_some(lower)
    }

    pub(crate) fn has_unequal_budgets(&self) -> bool {
        let [a, b] = [&self.sides[0], &self.sides[1]].map(|side| side.evaluations);
        let [caps, iterations] = [Param::MaxEvaluations, Param::MaxIterations]
            .map(|param| [0, 1].map(|side| self.sides[side].keys.number(Key::of(param))));
        // Under one cap, a run that takes fewer has succeeded sooner.
        let has_one_cap = caps[0].is_some() && caps[0] == caps[1] && iterations == [None; 2];
        !has_one_cap && (a - b).abs() > BUDGET_TOLERANCE * a.max(b)
    }

    /// The value that both sides have, or that the only one which uses `key` has.
    pub(crate) fn shared(&self, key: Key) -> Option<&Value> {
        match (self.sides[0].keys.get(key), self.sides[1].keys.get(key)) {
            _ if self.sides.iter().any(|side| side.is_tuned && key == step_key(&side.keys)) => None,
            (Some(a), Some(b)) => (a == b).then_some(a),
            (a, b) => a.or(b),
        }
    }

    /// The other keys in which the sides differ, which the difference may also be due to.
    pub(crate) fn unequal_keys(&self, columns: &KeyColumns) -> impl Iterator<Item = Key> {
        columns.all().filter(move |&key| match (self.sides[0].keys.get(key), self.sides[1].keys.get(key)) {
            _ if [self.by, Key::MU_MAX, columns.files()].contains(&key) => false,
            (Some(a), Some(b)) => a != b,
            (None, None) => false,
            _ => columns[key].role == Role::Objective,
        })
    }
}

/// Corrects each comparison for the number of them on its metric.
pub(crate) fn judge(comparisons: &mut [Comparison]) {
    let mut pairs = HashMap::new();
    for comparison in comparisons.iter().filter(|comparison| comparison.difference.units > 1) {
        *pairs.entry(comparison.metric).or_insert(0) += 1;
    }
    for comparison in comparisons {
        comparison.pairs = pairs.get(&comparison.metric).copied().unwrap_or(1);
        comparison.verdict = comparison.difference.judge(comparison.pairs);
        let [a, b] = [0, 1].map(|side| comparison.sides[side].range);
        let value = comparison.difference.value;
        let within_range =
            |(low, high): (f64, f64)| (low.max(a.0 - b.1).min(value), high.min(a.1 - b.0).max(value));
        comparison.verdict.interval = comparison.verdict.interval.map(within_range);
    }
}

/// Equal for rows that may be compared by `by`: those of one problem, but for that key.
pub(crate) fn problem_id(columns: &KeyColumns, keys: &Keys, by: Key) -> Id {
    let may_differ = |key| {
        key == by || key == Key::of(Param::Command) && (by == columns.folder() || by == Key::FORMULATION)
    };
    keys.id(columns.all().filter(|&key| columns[key].role == Role::Problem && !may_differ(key)))
}

/// The settings among which one side of a comparison may choose.
struct Entrant<'p> {
    keys: Keys,
    settings: Vec<Setting<'p>>,
}

/// The comparisons on one problem, not yet [judged](judge). `None` if there are too many.
pub(crate) fn within<'p>(
    problem: &'p Problem,
    columns: &KeyColumns,
    by: Key,
    metrics: &[Metric],
) -> Option<Vec<Comparison>> {
    let curves = || problem.curves().filter(|curve| curve.keys().get(by).is_some());
    let first = curves().next().map(|curve| curve.keys().get(by));
    if by != Key::MU_MAX && curves().all(|curve| Some(curve.keys().get(by)) == first) {
        return Some(Vec::new());
    }
    let entrants: Vec<_> = match by {
        Key::MU_MAX => curves()
            .flat_map(|curve| curve.settings())
            .map(|one| Entrant { keys: one.keys(), settings: vec![one] })
            .collect(),
        _ => {
            let tuned =
                |curve: &Curve| Some(step_key(curve.keys())).filter(|&key| key != by).unwrap_or(Key::MU_MAX);
            let entrant = |curves: Vec<Curve<'p>>| Entrant {
                keys: curves[0].keys().with(tuned(&curves[0]), None),
                settings: curves.iter().flat_map(|curve| curve.settings()).collect(),
            };
            group_by(curves(), |curve| columns.curve_id(curve.keys(), tuned(curve)))
                .into_iter()
                .map(entrant)
                .collect()
        }
    };
    let sides = group_by(&entrants, |entrant| entrant.keys.id([by]));
    if sides.len() * sides.len().saturating_sub(1) / 2 > MOST_PAIRS {
        return None;
    }
    let mut comparisons = Vec::new();
    for &metric in metrics {
        let mut pairs = 0;
        for (a, b) in
            sides.iter().enumerate().flat_map(|(place, a)| sides[place + 1..].iter().map(move |b| (a, b)))
        {
            let matched = matched_keys(a, b, columns, by, metric);
            let mut opponents = HashMap::<_, Vec<_>>::new();
            b.iter().for_each(|entrant| {
                opponents.entry(entrant.keys.id(matched.iter().copied())).or_default().push(entrant)
            });
            for entrant in a {
                let opponents =
                    opponents.get(&entrant.keys.id(matched.iter().copied())).map_or(&[][..], Vec::as_slice);
                pairs += opponents.len();
                if pairs > MOST_PAIRS {
                    return None;
                }
                comparisons
                    .extend(opponents.iter().filter_map(|opponent| compare([entrant, opponent], by, metric)));
            }
        }
    }
    Some(comparisons)
}

/// The keys that two entrants must agree in to be compared. A key of which the sides share no value
/// belongs to them, as when one method ignores it, or a budget is traded between two keys.
fn matched_keys(a: &[&Entrant], b: &[&Entrant], columns: &KeyColumns, by: Key, metric: Metric) -> Vec<Key> {
    let values = |side: &[&Entrant], key| -> HashSet<String> {
        side.iter().filter_map(|entrant| entrant.keys.get(key)).map(Value::to_string).collect()
    };
    let is_matched = |&key: &Key| {
        let [of_a, of_b] = [a, b].map(|side| values(side, key));
        let must_agree = match by {
            Key::METHOD => columns.separates(key, metric),
            _ => key == Key::METHOD && by != columns.folder(),
        };
        !of_a.is_disjoint(&of_b) || must_agree && !of_a.is_empty() && !of_b.is_empty()
    };
    columns.all().filter(|&key| key != by && key != Key::MU_MAX).filter(is_matched).collect()
}

/// `None` if a side has no candidate, or the two share no run.
fn compare(entrants: [&Entrant; 2], by: Key, metric: Metric) -> Option<Comparison> {
    let contenders = entrants.map(|entrant| candidates(entrant.settings.iter().copied(), metric));
    let [(_, best_a, _), (_, best_b, _)] =
        [winner(contenders[0].clone(), metric)?, winner(contenders[1].clone(), metric)?];
    let [a, b] = [(0, best_a), (1, best_b)].map(|(side, best)| {
        contenders[side]
            .clone()
            .map(|(_, setting)| setting)
            .filter(|&setting| is_rival(setting, best))
            .collect::<Vec<_>>()
    });
    let both = || a.iter().chain(&b).copied();
    let has_many_instances =
        [&a, &b].iter().all(|side| Sampling::of(side.iter().copied()) == Sampling::ByInstance);
    let sampling = if has_many_instances { Sampling::ByInstance } else { Sampling::BySeed };
    let are_shares = metric.kind() == MetricKind::Share;
    let pairs_at_best: Vec<_> =
        pairs(best_a, best_b, metric, sampling).into_iter().map(|(_, pair)| pair).collect();
    let mut difference = Difference::of(&pairs_at_best, are_shares)?;

    if difference.units > 1 && a.len() + b.len() > 2 {
        let own_sampling = Sampling::of(both());
        let validation = CrossValidation::new(own_sampling.keys(both()));
        let [of_a, of_b] = [&a, &b].map(|side| {
            validation.choose(side.iter().map(|setting| own_sampling.group(setting.results(metric))))
        });
        // A side with one setting has nothing to choose, even where it has no run to choose on.
        let pick = |side: &[_], chosen: Option<usize>| if side.len() == 1 { Some(0) } else { chosen };
        let splits = of_a.settings().zip(of_b.settings()).filter_map(|((split, chosen_a), (_, chosen_b))| {
            let mut held_out = Vec::new();
            for half in 0..2 {
                let (Some(from_a), Some(from_b)) = (pick(&a, chosen_a[half]), pick(&b, chosen_b[half]))
                else {
                    continue;
                };
                let in_half =
                    |(task, _): &(_, Pair)| validation.half_of(split, own_sampling.key(*task)) == half;
                held_out.extend(
                    pairs(a[from_a], b[from_b], metric, sampling)
                        .into_iter()
                        .filter(in_half)
                        .map(|(_, pair)| pair),
                );
            }
            Difference::of(&held_out, are_shares)
        });
        difference = Difference::average(&splits.collect::<Vec<_>>())?;
    }
    let side = |entrant: &Entrant, best: Setting| Side {
        keys: best.keys(),
        is_tuned: entrant.settings.len() > 1,
        evaluations: best.mean_evaluations(),
        missing_share: 1.0 - f64::from(best.count(metric)) / f64::from(best.completed()),
        errors: best.errors(),
        range: best.range(metric),
    };
    let sides = [side(entrants[0], best_a), side(entrants[1], best_b)];
    Some(Comparison { by, metric, sides, sampling, difference, pairs: 1, verdict: Verdict::default() })
}

/// Each unit's means over the runs that both settings have, with the first such run's instance and seed.
fn pairs(a: Setting, b: Setting, metric: Metric, sampling: Sampling) -> Vec<((u32, u64), Pair)> {
    let is_one_observation = a.ignores_seeds(metric) && b.ignores_seeds(metric);
    let mut of_b = b.results(metric).peekable();
    let mut units: Vec<((u32, u64), Pair)> = Vec::new();
    for (task, value_a) in a.results(metric) {
        while of_b.next_if(|(other, _)| *other < task).is_some() {}
        let Some((_, value_b)) = of_b.next_if(|(other, _)| *other == task) else { continue };
        match units.last_mut() {
            Some((first, _)) if is_one_observation && first.0 == task.0 => {}
            Some((first, sums)) if sampling.key(*first) == sampling.key(task) => {
                *sums = Pair { a: sums.a + value_a, b: sums.b + value_b, runs: sums.runs + 1.0 };
            }
            _ => units.push((task, Pair { a: value_a, b: value_b, runs: 1.0 })),
        }
    }
    units
        .iter_mut()
        .for_each(|(_, sums)| *sums = Pair { a: sums.a / sums.runs, b: sums.b / sums.runs, ..*sums });
    units
}
