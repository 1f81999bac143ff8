//! Marks the rows whose own means would mislead a reader. The tables keep those means.

use snr_coordinator::sweep::Goal;
use snr_core::stats::Measure;
use snr_core::{MetricKind, Statistic};

use super::Conclusions;
use super::best::FailureCount;
use super::group::Group;
use super::summary::{self, FailedRuns};

/// `members` are the methods of one problem.
pub(super) fn mark_rows(conclusions: &mut Conclusions, members: &[&Group], measure: &Measure) {
    let failure_share = |group: &Group, index: usize| {
        let FailureCount { failed, runs } = FailureCount::of(group.settings[index], group);
        failed as f64 / runs as f64
    };
    let shares =
        members.iter().flat_map(|group| (0..group.settings.len()).map(|index| failure_share(group, index)));
    let least_share = shares.fold(1.0, f64::min);
    let is_race = conclusions.context.adapt.is_some_and(|adapt| matches!(adapt.goal, Goal::Best { .. }));
    for group in members {
        let (Some(selection), Some(best)) = (&group.selection, group.best()) else { continue };
        let criterion = selection.criterion();
        if criterion.statistic != Statistic::Mean || measure.judged_by().kind() == MetricKind::RunningTime {
            continue;
        }
        let best_mean =
            is_race.then(|| summary::estimate(best, measure)).flatten().map(|estimate| estimate.value);
        for (index, &setting) in group.settings.iter().enumerate() {
            let Some(row) = conclusions.row_mut(setting.row()) else { continue };
            if let Some(best_mean) = best_mean
                && let Some(difference) = selection.difference_from_best(index)
            {
                row.show_mean_as(measure, best_mean + difference, setting.range(measure));
            }
            let share = failure_share(group, index);
            if share > 0.0 {
                let is_ruled_out =
                    !selection.is_reliable(index) || criterion.is_past_margin(share - least_share);
                row.note_failed_runs(
                    measure,
                    if is_ruled_out { FailedRuns::TooMany } else { FailedRuns::Some },
                );
            }
        }
    }
}
