//! Paired comparisons between the values of one key, such as between methods.

use std::collections::{BTreeSet, HashMap, HashSet};

use snr_core::Id;
use snr_core::param::{Param, Role, Value};
use snr_core::stats::{self, LEVEL, Measure};

use super::best::FailureCount;
use super::group::Group;
use super::problem::{Budget, Problem};
use crate::source::{Context, Key, KeyColumns, Keys, Part, group_by, pairs_within};

/// The most pairs that are compared by the main measures in all. The other measures may compare as many
/// again. With more pairs, the correction for their number would leave nothing to find.
pub(crate) const MOST_PAIRS: usize = 100_000;

/// One side of a comparison: a method, or a value of another key.
#[derive(Clone)]
pub(crate) struct Side {
    /// The keys of the setting that is the side's best on all runs.
    pub(crate) keys: Keys,
    /// The keys in which the side had several values to choose from.
    pub(crate) tuned: Vec<Key>,
    /// Whether the side's values come from held-out runs, not all of which belong to its best setting.
    pub(crate) is_held_out: bool,
    pub(crate) evaluations: f64,
    pub(crate) budget: Budget,
    /// The share of the best setting's runs that lack the measure without failing, as when they found no
    /// tour.
    pub(crate) missing_share: f64,
    pub(crate) failures: FailureCount,
    /// Whether f was remeasured at the best point seen, because the optimiser program named no final point.
    pub(crate) is_at_luckiest_draw: bool,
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
    /// The number of comparisons for which this comparison is corrected.
    pub(crate) pairs: usize,
}

impl Comparison {
    /// Returns the one-sided significance level, with Bonferroni's correction.
    fn level(&self) -> f64 {
        LEVEL / 2.0 / self.pairs as f64
    }

    pub(crate) fn p(&self) -> Option<f64> {
        self.result.test.p().map(|p| (p * self.pairs as f64).min(1.0))
    }

    /// Returns the index of the side that the test shows to be better, if there is one.
    pub(crate) fn better(&self) -> Option<usize> {
        self.result.test.better(self.level())
    }

    pub(crate) fn units_needed(&self) -> Option<usize> {
        self.result.test.units_needed(self.level())
    }

    /// Returns the index of the side that the other statistic puts first, if that contradicts this
    /// comparison.
    pub(crate) fn opposite(&self) -> Option<usize> {
        let stats::Comparison { test, other_test, .. } = &self.result;
        if test.is_opposed_by(other_test, self.level()) { other_test.ahead() } else { None }
    }

    /// Returns the interval of the difference of the means, cut to what the measure's range allows.
    pub(crate) fn interval(&self) -> Option<(f64, f64)> {
        let difference = self.result.difference?;
        let (low, high) = difference.interval(2.0 * self.level())?;
        let [a, b] = [0, 1].map(|side| self.sides[side].range);
        Some((low.max(a.0 - b.1).min(difference.value), high.min(a.1 - b.0).max(difference.value)))
    }

    pub(crate) fn has_unequal_budgets(&self) -> bool {
        self.sides[0].budget.differs_from(self.sides[1].budget)
    }

    /// Returns the value of `key` that both sides have, or the value of the only side that uses the key.
    /// Returns `None` if either side was tuned in it.
    pub(crate) fn shared(&self, key: Key) -> Option<&Value> {
        match (self.sides[0].keys.get(key), self.sides[1].keys.get(key)) {
            _ if self.sides.iter().any(|side| side.tuned.contains(&key)) => None,
            (Some(a), Some(b)) => (a == b).then_some(a),
            (a, b) => a.or(b),
        }
    }

    /// Returns the keys besides `by` in which the sides differ, and which may also explain the result.
    pub(crate) fn unequal_keys(&self, columns: &KeyColumns) -> impl Iterator<Item = Key> {
        columns.all().filter(move |&key| match (self.sides[0].keys.get(key), self.sides[1].keys.get(key)) {
            _ if [self.by, Key::MU_MAX, columns.files()].contains(&key) => false,
            // A plain program's command and outputs are part of the method that bears its name.
            _ if self.by == Key::METHOD
                && self.sides[0].keys.is_plain_program()
                && !columns[key].name.starts_with("var_") =>
            {
                false
            }
            (Some(a), Some(b)) => a != b,
            (None, None) => false,
            _ => columns[key].role == Role::Objective,
        })
    }
}

/// Corrects each comparison for the number of comparisons that are made by the same measure.
pub(crate) fn correct_for_pairs(comparisons: &mut [Comparison]) {
    let mut pairs = HashMap::new();
    for comparison in comparisons.iter().filter(|comparison| comparison.result.test.units > 1) {
        *pairs.entry(comparison.measure.index()).or_insert(0) += 1;
    }
    for comparison in comparisons {
        comparison.pairs = pairs.get(&comparison.measure.index()).copied().unwrap_or(1);
    }
}

/// Returns an id that is equal for settings that may be compared by `by`: those that are on one problem when
/// that key is ignored.
pub(crate) fn problem_id(columns: &KeyColumns, keys: &Keys, by: Key) -> Id {
    let may_differ = |key| {
        let is_of_program = [Param::Command, Param::OutputRules].map(Key::of);
        key == by
            || is_of_program.contains(&key)
                && [columns.folder(), Key::FORMULATION, is_of_program[0]].contains(&by)
    };
    keys.id_where(|key| columns.part(key, None, keys) == Part::Problem && !may_differ(key))
}

/// Returns the comparisons on one problem, not yet [corrected](correct_for_pairs), or `None` if there are
/// more than `most`. A method is taken at the best of all its settings, but a value of any other key only at
/// its best step.
pub(crate) fn compare_within(
    problem: &Problem,
    by: Key,
    measure: &Measure,
    (columns, context): (&KeyColumns, &Context),
    most: usize,
) -> Option<Vec<Comparison>> {
    let compared = if by == Key::METHOD {
        let groups = Group::of_methods(problem, measure, (columns, context));
        let problems = columns.problems(&groups.iter().map(|group| &group.keys).collect::<Vec<_>>(), measure);
        compare_methods(&groups, &problems, columns, most)?
    } else {
        let groups = Group::all(problem, measure, (columns, context), |key, keys| {
            key != by && key == columns.step(keys)
        });
        compare_values(&groups, by, columns, most)?
    };
    Some(compared.into_iter().map(|(_, comparison)| comparison).collect())
}

/// Comparisons, each with the indices of its two groups.
type Compared = Vec<([usize; 2], Comparison)>;

fn side_of(group: &Group, by: Key, columns: &KeyColumns) -> Option<Side> {
    let best = group.best()?;
    let failures = FailureCount::of(best, group);
    let with_value = best.sample(&group.measure).count();
    group.keys.get(by)?;
    Some(Side {
        keys: best.keys(),
        tuned: group.swept(columns),
        is_held_out: group.selection.as_ref()?.is_held_out(),
        evaluations: best.mean_evaluations(),
        budget: best.budget(),
        missing_share: failures.runs.saturating_sub(failures.failed + with_value) as f64
            / failures.runs as f64,
        failures,
        range: best.range(&group.measure),
        is_at_luckiest_draw: best.is_at_luckiest_draw(&group.measure),
    })
}

fn compare_pairs(groups: &[Group], pairs: Vec<[usize; 2]>, by: Key, columns: &KeyColumns) -> Compared {
    let mut sides = HashMap::new();
    let compare = |pair: [usize; 2]| {
        let [a, b] = pair
            .map(|group| sides.entry(group).or_insert_with(|| side_of(&groups[group], by, columns)).clone());
        let result =
            stats::compare([groups[pair[0]].selection.as_ref()?, groups[pair[1]].selection.as_ref()?])?;
        Some((
            pair,
            Comparison { by, measure: groups[pair[0]].measure.clone(), sides: [a?, b?], result, pairs: 1 },
        ))
    };
    pairs.into_iter().filter_map(compare).collect()
}

/// Compares every two methods that share one of `problems`. Returns `None` if that is over `most` pairs.
pub(super) fn compare_methods(
    groups: &[Group],
    problems: &[Vec<usize>],
    columns: &KeyColumns,
    most: usize,
) -> Option<Compared> {
    if problems.iter().map(|members| members.len() * members.len().saturating_sub(1) / 2).sum::<usize>()
        > most
    {
        return None;
    }
    let value = |group: usize, key| groups[group].keys.get(key);
    let mut pairs = pairs_within(problems);
    // Methods are compared across folders only if no folder has both.
    let is_in_one_folder = |&[a, b]: &[usize; 2]| value(a, columns.folder()) == value(b, columns.folder());
    let names = |pair: [usize; 2]| BTreeSet::from(pair.map(|group| groups[group].keys.text(Key::METHOD)));
    let together: HashSet<_> = pairs.iter().copied().filter(is_in_one_folder).map(names).collect();
    pairs.retain(|&pair| {
        names(pair).len() == 2 && (is_in_one_folder(&pair) || !together.contains(&names(pair)))
    });
    // The method that appeared first takes the first side of each of its pairs, and its pairs come first.
    let mut firsts = HashMap::new();
    let order: Vec<_> = (0..groups.len())
        .map(|group| *firsts.entry(groups[group].keys.text(Key::METHOD)).or_insert(group))
        .collect();
    pairs.iter_mut().for_each(|pair| pair.sort_by_key(|&group| order[group]));
    pairs.sort_by_key(|&pair| (pair.map(|group| order[group]), pair));
    Some(compare_pairs(groups, pairs, Key::METHOD, columns))
}

/// A group that has a value of the compared key, together with the keys in which all its settings agree.
struct Contender {
    group: usize,
    fixed_keys: Keys,
}

/// Compares the values of a key other than the method. Returns `None` if there are more than `most` pairs.
fn compare_values(groups: &[Group], by: Key, columns: &KeyColumns, most: usize) -> Option<Compared> {
    let entrant = |(index, group): (usize, &Group)| {
        let step = columns.step(&group.keys);
        let fixed_keys = if step == by { group.keys.clone() } else { group.keys.with(step, None) };
        group.selection.as_ref().and(group.keys.get(by)).map(|_| Contender { group: index, fixed_keys })
    };
    let sides =
        group_by(groups.iter().enumerate().filter_map(entrant), |entrant| entrant.fixed_keys.id([by]));
    if sides.len() * sides.len().saturating_sub(1) / 2 > most {
        return None;
    }
    let mut pairs = Vec::new();
    for (index, a) in sides.iter().enumerate() {
        for b in &sides[index + 1..] {
            pairs.extend(
                opponents(a, b, by, columns).take(most + 1).map(|pair| pair.map(|entrant| entrant.group)),
            );
            if pairs.len() > most {
                return None;
            }
        }
    }
    Some(compare_pairs(groups, pairs, by, columns))
}

/// Returns the pairs of entrants, one from each side, that agree in the [matched keys](matched_keys).
fn opponents<'e>(
    a: &'e [Contender],
    b: &'e [Contender],
    by: Key,
    columns: &KeyColumns,
) -> impl Iterator<Item = [&'e Contender; 2]> {
    let matched = matched_keys(a, b, by, columns);
    let id = move |entrant: &Contender| entrant.fixed_keys.id(matched.iter().copied());
    let mut with_id = HashMap::<_, Vec<_>>::new();
    for entrant in b {
        with_id.entry(id(entrant)).or_default().push(entrant);
    }
    a.iter().flat_map(move |own| {
        let others = with_id.get(&id(own)).cloned().unwrap_or_default();
        others.into_iter().map(move |other| [own, other])
    })
}

/// Returns the keys in which two entrants must agree to be compared. A key of which the sides share no value
/// counts as part of what is compared, as when one method ignores it, or a budget is traded between two keys.
fn matched_keys(a: &[Contender], b: &[Contender], by: Key, columns: &KeyColumns) -> Vec<Key> {
    let values = |side: &[Contender], key| -> HashSet<String> {
        side.iter().filter_map(|entrant| entrant.fixed_keys.get(key)).map(Value::to_string).collect()
    };
    let is_matched = |&key: &Key| {
        let [of_a, of_b] = [a, b].map(|side| values(side, key));
        let must_agree = key == Key::METHOD && by != columns.folder() && !a[0].fixed_keys.is_plain_program();
        !of_a.is_disjoint(&of_b) || must_agree && !of_a.is_empty() && !of_b.is_empty()
    };
    columns.all().filter(|&key| key != by).filter(is_matched).collect()
}
