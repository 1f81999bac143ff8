//! The Pareto front of each problem: the settings that no other beats in both measures of a trade-off.

use std::collections::{HashMap, HashSet};

use snr_core::stats::{Direction, Measure};

use super::group::Group;
use super::problem::{Problem, Setting};
use super::summary;
use crate::source::{Context, KeyColumns};

/// Returns for each pair of losses whether no other pair is as low in both and lower in one.
fn are_undominated(losses: &[[f64; 2]]) -> Vec<bool> {
    let mut order: Vec<_> = (0..losses.len()).collect();
    order.sort_by(|&a, &b| losses[a][0].total_cmp(&losses[b][0]).then(losses[a][1].total_cmp(&losses[b][1])));
    let mut are_undominated = vec![false; losses.len()];
    let mut last: Option<[f64; 2]> = None;
    for index in order {
        if last.is_none_or(|last| losses[index][1] < last[1] || losses[index] == last) {
            are_undominated[index] = true;
            last = Some(losses[index]);
        }
    }
    are_undominated
}

/// Returns a setting's mean, negated if more is better. Adding zero turns −0 into 0, so the two sort as
/// equal.
fn loss(setting: Setting, measure: &Measure) -> Option<f64> {
    let mean = summary::estimate(setting, measure)?.value;
    Some(if measure.direction() == Direction::Minimise { mean } else { -mean } + 0.0)
}

/// Returns the summary rows of the settings whose failures do not rule them out as the best.
fn reliable_rows(group: Group) -> HashSet<u32> {
    let is_reliable = |&index: &usize| group.selection.as_ref().is_some_and(|own| own.is_reliable(index));
    (0..group.settings.len()).filter(is_reliable).map(|index| group.settings[index].row()).collect()
}

/// Returns whether each setting is on its front, by summary row. Settings without a trade-off have no entry.
pub(super) fn of(problem: &Problem, columns: &KeyColumns, context: &Context) -> HashMap<u32, bool> {
    let mut fronts = HashMap::new();
    let measures = problem.settings().find_map(|setting| context.trade_off_for(setting.series_keys()));
    let Some(measures) =
        measures.filter(|measures| measures.iter().all(|own| problem.has(&own.of_single_runs())))
    else {
        return fronts;
    };
    for settings in
        problem.groups(|key, keys| measures.iter().any(|measure| columns.separates(key, measure, keys)))
    {
        // A setting that is ruled out by its failures is not on the front, and keeps no other off it.
        let allowed = measures.each_ref().map(|measure| {
            Group::new(settings.clone(), measure, (columns, context)).map(reliable_rows).unwrap_or_default()
        });
        let can_be_best = |setting: &&Setting| allowed.iter().all(|rows| rows.contains(&setting.row()));
        let with_losses = |&setting: &Setting| {
            Some((setting.row(), [loss(setting, &measures[0])?, loss(setting, &measures[1])?]))
        };
        let (rows, losses): (Vec<_>, Vec<_>) =
            settings.iter().filter(can_be_best).filter_map(with_losses).unzip();
        fronts.extend(settings.iter().map(|setting| (setting.row(), false)));
        fronts.extend(rows.into_iter().zip(are_undominated(&losses)));
    }
    fronts
}

#[test]
fn the_front_is_that_of_the_definition() {
    let losses: Vec<_> = (0..60_u32)
        .map(|index| [f64::from(index * 7 % 5), f64::from(index * 11 % 7 + 4 - index * 7 % 5)])
        .collect();
    let beats = |a: &[f64; 2], b: &[f64; 2]| a[0] <= b[0] && a[1] <= b[1] && a != b;
    let expected: Vec<_> = losses.iter().map(|own| !losses.iter().any(|other| beats(other, own))).collect();
    assert!(expected.iter().filter(|&&is_on_front| is_on_front).count() > 5);
    assert_eq!(are_undominated(&losses), expected);
}
