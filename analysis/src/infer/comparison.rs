//! Paired comparisons between the values of one key, such as between methods.

use std::collections::{HashMap, HashSet};

use snr_core::Id;
use snr_core::param::{Param, Role, Value};
use snr_core::stats::{self, LEVEL, Measure};

use super::group::{Group, is_setting_of_method};
use super::problem::{Budget, Problem};
use crate::source::{Context, Key, KeyColumns, Keys, group_by};

/// The most pairs that are compared in all, by the main measures and again by the others. Past it, no correction leaves anything to find.
pub(crate) const MOST_PAIRS: usize = 100_000;

/// One of the two things that are compared.
#[derive(Clone)]
pub(crate) struct Side {
    /// Of its best setting on all runs.
    pub(crate) keys: Keys,
    /// The keys in which it had a choice.
    pub(crate) tuned: Vec<Key>,
    pub(crate) evaluations: f64,
    pub(crate) budget: Budget,
    /// The share of its runs that lack the measure.
    pub(crate) missing_share: f64,
    pub(crate) errors: u32,
    /// The least and the greatest value that the measure can take.
    range: (f64, f64),
}

/// A row of `comparisons.parquet`.
#[derive(Clone)]
pub(crate) struct Comparison {
    pub(crate) by: Key,
    pub(crate) measure: Measure,
    pub(crate) sides: [Side; 2],
    pub(crate) result: stats::Comparison,
    /// How many comparisons it is corrected for.
    pub(crate) pairs: usize,
}

impl Comparison {
    /// One-sided, with Bonferroni's correction.
    fn level(&self) -> f64 {
        LEVEL / 2.0 / self.pairs as f64
    }

    pub(crate) fn p(&self) -> Option<f64> {
        self.result.test.p().map(|p| (p * self.pairs as f64).min(1.0))
    }

    /// The side that is shown to be better.
    pub(crate) fn better(&self) -> Option<usize> {
        self.result.test.better(self.level())
    }

    pub(crate) fn units_needed(&self) -> Option<usize> {
        self.result.test.units_needed(self.level())
    }

    /// The side that the other statistic puts first, where that contradicts this one.
    pub(crate) fn opposite(&self) -> Option<usize> {
        let stats::Comparison { test, other_test, .. } = &self.result;
        if test.is_opposed_by(other_test, self.level()) { other_test.ahead() } else { None }
    }

    /// Of the difference of means, cut to what the measure's range allows.
    pub(crate) fn interval(&self) -> Option<(f64, f64)> {
        let difference = self.result.difference?;
        let (low, high) = difference.interval(2.0 * self.level())?;
        let [a, b] = [0, 1].map(|side| self.sides[side].range);
        Some((low.max(a.0 - b.1).min(difference.value), high.min(a.1 - b.0).max(difference.value)))
    }

    pub(crate) fn has_unequal_budgets(&self) -> bool {
        self.sides[0].budget.differs_from(self.sides[1].budget)
    }

    /// The value that both sides have, or that the only one which uses `key` has.
    pub(crate) fn shared(&self, key: Key) -> Option<&Value> {
        match (self.sides[0].keys.get(key), self.sides[1].keys.get(key)) {
            _ if self.sides.iter().any(|side| side.tuned.contains(&key)) => None,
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

/// Corrects each comparison for the number of them on its measure.
pub(crate) fn correct_for_pairs(comparisons: &mut [Comparison]) {
    let mut pairs = HashMap::new();
    for comparison in comparisons.iter().filter(|comparison| comparison.result.test.units > 1) {
        *pairs.entry(comparison.measure.index()).or_insert(0) += 1;
    }
    for comparison in comparisons {
        comparison.pairs = pairs.get(&comparison.measure.index()).copied().unwrap_or(1);
    }
}

/// Equal for rows that may be compared by `by`: those of one problem, but for that key.
pub(crate) fn problem_id(columns: &KeyColumns, keys: &Keys, by: Key) -> Id {
    let may_differ = |key| {
        key == by || key == Key::of(Param::Command) && (by == columns.folder() || by == Key::FORMULATION)
    };
    keys.id(columns.all().filter(|&key| columns[key].role == Role::Problem && !may_differ(key)))
}

/// The comparisons on one problem, not yet [corrected](correct_for_pairs). `None` if there are more than `most`.
/// A method chooses among all its settings; the value of any other key only among its steps.
pub(crate) fn compare_within(
    problem: &Problem,
    by: Key,
    measure: &Measure,
    (columns, context): (&KeyColumns, &Context),
    most: usize,
) -> Option<Vec<Comparison>> {
    let groups = match by {
        Key::METHOD => Group::of_methods(problem, measure, columns, context),
        Key::MU_MAX => problem
            .curves()
            .flat_map(|curve| curve.settings().map(move |setting| (curve, setting)))
            .map(|(curve, setting)| Group::of_setting(curve, setting, measure, context))
            .collect(),
        _ => Group::all(problem, measure, (columns, context), |key, keys| {
            key != by && key == columns.step(keys)
        }),
    };
    Some(compare_groups(&groups, by, columns, most)?.into_iter().map(|(_, comparison)| comparison).collect())
}

/// A group that takes part, with the keys that all its settings agree in.
struct Entrant {
    group: usize,
    fixed_keys: Keys,
    side: Side,
}

fn entrant(place: usize, group: &Group, by: Key, columns: &KeyColumns) -> Option<Entrant> {
    let best = group.best()?;
    let keys = best.keys();
    keys.get(by)?;
    let is_chosen = |&key: &Key| match by {
        Key::METHOD => is_setting_of_method(key, &keys, &group.measure, columns),
        _ => key != by && (key == Key::MU_MAX || key == columns.step(&keys)),
    };
    let fixed_keys = columns.all().filter(is_chosen).filter(|&key| keys.get(key).is_some());
    let fixed_keys = fixed_keys.fold(keys.clone(), |fixed, key| fixed.with(key, None));
    let side = Side {
        keys,
        tuned: group.swept(columns),
        evaluations: best.mean_evaluations(),
        budget: best.budget(),
        missing_share: 1.0 - best.sample(&group.measure).count() as f64 / f64::from(best.completed()),
        errors: best.errors(),
        range: best.range(&group.measure),
    };
    Some(Entrant { group: place, fixed_keys, side })
}

/// Each comes with the places of its two groups. `None` if there are more than `most`.
pub(super) fn compare_groups(
    groups: &[Group],
    by: Key,
    columns: &KeyColumns,
    most: usize,
) -> Option<Vec<([usize; 2], Comparison)>> {
    let entrants = groups.iter().enumerate().filter_map(|(place, group)| entrant(place, group, by, columns));
    let sides = group_by(entrants, |entrant| entrant.fixed_keys.id([by]));
    if sides.len() * sides.len().saturating_sub(1) / 2 > most {
        return None;
    }
    let mut pairs = Vec::new();
    for (place, a) in sides.iter().enumerate() {
        for b in &sides[place + 1..] {
            pairs.extend(opponents(a, b, by, columns).take(most + 1));
            if pairs.len() > most {
                return None;
            }
        }
    }
    let compare = |[a, b]: [&Entrant; 2]| {
        let result =
            stats::compare([groups[a.group].selection.as_ref()?, groups[b.group].selection.as_ref()?])?;
        let measure = groups[a.group].measure.clone();
        let sides = [a.side.clone(), b.side.clone()];
        Some(([a.group, b.group], Comparison { by, measure, sides, result, pairs: 1 }))
    };
    Some(pairs.into_iter().filter_map(compare).collect())
}

/// The pairs that agree in the [matched keys](matched_keys).
fn opponents<'e>(
    a: &'e [Entrant],
    b: &'e [Entrant],
    by: Key,
    columns: &KeyColumns,
) -> impl Iterator<Item = [&'e Entrant; 2]> {
    let matched = matched_keys(a, b, by, columns);
    let id = move |entrant: &Entrant| entrant.fixed_keys.id(matched.iter().copied());
    let mut with_id = HashMap::<_, Vec<_>>::new();
    for entrant in b {
        with_id.entry(id(entrant)).or_default().push(entrant);
    }
    a.iter().flat_map(move |own| {
        let others = with_id.get(&id(own)).cloned().unwrap_or_default();
        others.into_iter().map(move |other| [own, other])
    })
}

/// The keys that two entrants must agree in to be compared. A key of which the sides share no value
/// belongs to them, as when one method ignores it, or a budget is traded between two keys.
fn matched_keys(a: &[Entrant], b: &[Entrant], by: Key, columns: &KeyColumns) -> Vec<Key> {
    let values = |side: &[Entrant], key| -> HashSet<String> {
        side.iter().filter_map(|entrant| entrant.fixed_keys.get(key)).map(Value::to_string).collect()
    };
    let is_matched = |&key: &Key| {
        let [of_a, of_b] = [a, b].map(|side| values(side, key));
        let must_agree = match by {
            Key::METHOD => key != columns.folder(),
            _ => key == Key::METHOD && by != columns.folder(),
        };
        !of_a.is_disjoint(&of_b) || must_agree && !of_a.is_empty() && !of_b.is_empty()
    };
    columns.all().filter(|&key| key != by).filter(is_matched).collect()
}
