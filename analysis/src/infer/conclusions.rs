//! What the report and the terminal say about a sweep. Its size is bounded, however large the sweep is.

use std::collections::HashMap;

use snr_coordinator::kept::KeptFiles;
use snr_coordinator::sweep::Goal;
use snr_coordinator::{Error, Folder};
use snr_core::param::Param;
use snr_core::stats::{Measure, Precision, SeedUse};
use snr_core::{Metric, MetricKind, Statistic};

use super::best::{Best, FailureCount};
use super::comparison::Comparison;
use super::group::Group;
use super::judgement::{Judgement, MethodResult};
use super::problem::Setting;
use super::ranking::Ranking;
use super::summary::{self, FailedRuns, Summary};
use crate::source::{Context, KeyColumns, Points};

/// The number of summary rows, from the first on, that are kept for display.
pub(super) const MOST_ROWS: usize = 5000;
/// The number of problems that are sure to get a verdict. The tables cover all problems.
pub(super) const MOST_PROBLEMS: u64 = 100_000;
/// The most summary rows that are kept for one reference.
const MOST_MATCHES: usize = 12;
/// The most problems whose best point or best run is fetched, since no more than these get a line of text.
const MOST_POINTS: usize = 60;

/// Counts over all settings of the sweep, and over their runs that did not end in error.
#[derive(Default)]
pub(crate) struct Totals {
    pub(crate) settings: u64,
    pub(crate) runs: u64,
    /// The number of runs that ended in error, which `runs` leaves out.
    pub(crate) errors: u64,
    pub(crate) skipped_points: u64,
    pub(crate) never_finite: u64,
    pub(crate) final_not_finite: u64,
    /// Whether a method that ignores the seed, such as `da`, has repeated the same run with several seeds.
    pub(crate) has_repeated_runs: bool,
    /// Whether an objective program is given the seed while its f is not remeasured.
    pub(crate) may_be_noisy: bool,
    /// The number of settings that have too few runs for their mean to be as precise as the spec asks.
    pub(crate) short_of_precision: u64,
    /// The number of settings whose interval cannot be trusted, because a few runs make up the mean.
    pub(crate) dominated: u64,
    pub(crate) problems: u64,
    /// The number of problems whose methods are not compared by the main measure, owing to too many pairs.
    pub(crate) uncompared_problems: u64,
}

/// The conclusions drawn from the runs of a sweep.
pub struct Conclusions {
    pub(crate) columns: KeyColumns,
    pub(crate) context: Context,
    pub(crate) totals: Totals,
    /// The first rows of the summary.
    pub(crate) rows: Vec<Summary>,
    /// The summary rows beyond `rows` whose settings lead in a judgement, by row number.
    pub(crate) later_rows: HashMap<u32, Summary>,
    /// The best setting of each curve along `mu_max` that begins within `rows`.
    pub(crate) curve_bests: Vec<Best>,
    /// A judgement of each problem by its main measure. A problem that begins within `rows` is also judged by
    /// its other measures.
    pub(crate) judgements: Vec<Judgement>,
    pub(crate) comparisons: Vec<Comparison>,
    pub(crate) has_too_many_pairs: bool,
    pub(crate) rankings: Vec<Ranking>,
    /// The summary rows that match each of the context's references.
    pub(crate) matches: Vec<Vec<Summary>>,
}

impl Conclusions {
    pub(super) fn new(columns: KeyColumns, context: Context) -> Self {
        Self {
            columns,
            matches: vec![Vec::new(); context.references.len()],
            context,
            totals: Totals::default(),
            rows: Vec::new(),
            later_rows: HashMap::new(),
            curve_bests: Vec::new(),
            judgements: Vec::new(),
            comparisons: Vec::new(),
            has_too_many_pairs: false,
            rankings: Vec::new(),
        }
    }

    pub(super) fn has_room(&self) -> bool {
        self.rows.len() < MOST_ROWS
    }

    pub(crate) fn rows_left_out(&self) -> u64 {
        self.totals.settings - self.rows.len() as u64
    }

    /// Returns the summary row with this number, if it is kept.
    pub(crate) fn row(&self, number: u32) -> Option<&Summary> {
        self.rows.get(number as usize).or_else(|| self.later_rows.get(&number))
    }

    pub(super) fn row_mut(&mut self, number: u32) -> Option<&mut Summary> {
        self.rows.get_mut(number as usize).or_else(|| self.later_rows.get_mut(&number))
    }

    /// Returns the summary row of a method's best setting, or of its first setting if it has no best.
    pub(crate) fn row_of(&self, method: &MethodResult) -> Option<&Summary> {
        self.row(method.best.as_ref().map(|best| best.row).or(method.rows.first().copied())?)
    }

    /// Returns each problem's judgement by its main measure.
    pub(crate) fn main_judgements(&self) -> impl Iterator<Item = &Judgement> {
        self.judgements.iter().filter(|judgement| judgement.is_main())
    }

    pub(super) fn add_row(&mut self, setting: Setting, row: Summary) {
        let runs = row.runs - row.errors;
        let totals = &mut self.totals;
        totals.settings += 1;
        totals.runs += runs;
        totals.errors += row.errors;
        if !row.keys.is_plain_program() {
            totals.never_finite += runs.saturating_sub(row.count(&Metric::FBest.into()));
            totals.final_not_finite += runs.saturating_sub(row.count(&Metric::FFinal.into()));
        }
        totals.has_repeated_runs |=
            setting.tasks().has_several_seeds() && self.columns.seed_use(&row.keys) == SeedUse::Ignored;
        totals.may_be_noisy |= row.keys.takes_seed() && !row.keys.has(Param::Remeasure);
        totals.short_of_precision += u64::from(row.precision == Some(Precision::Short));
        totals.dominated += u64::from(row.precision == Some(Precision::Dominated));
        for (reference, matches) in self.context.references.iter().zip(&mut self.matches) {
            if matches.len() < MOST_MATCHES && self.columns.meet(&row.keys, &reference.conditions) {
                matches.push(row.clone());
            }
        }
        if self.has_room() {
            self.rows.push(row);
        }
    }

    /// Fills in the best point, or the folder of the best run, for the first `MOST_POINTS` problems that have
    /// one. `fetch` looks a run up by its origin.
    pub(crate) fn fetch_points(
        &mut self,
        folder: &Folder,
        fetch: impl Fn(u32) -> Result<Points, Error>,
    ) -> Result<(), Error> {
        for lowest in
            self.judgements.iter_mut().filter_map(|judgement| judgement.lowest.as_mut()).take(MOST_POINTS)
        {
            lowest.points = fetch(lowest.origin)?;
        }
        let kept = KeptFiles::of(folder);
        let with_runs =
            self.judgements.iter_mut().filter_map(|own| Some((own.best_run?, &mut own.best_run_folder)));
        for (origin, name) in with_runs.take(MOST_POINTS) {
            *name = fetch(origin)?.task.and_then(|task| kept.name_of(task));
        }
        Ok(())
    }
}

/// Marks the rows of one problem whose plain means would mislead a reader, by giving them paired means or notes on
/// failed runs. The tables still have the plain means. `members` are the problem's methods.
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
