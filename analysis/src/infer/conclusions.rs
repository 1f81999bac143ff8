//! What the report and the terminal say of a sweep. It is bounded, however large the sweep.

use std::collections::HashMap;

use snr_coordinator::kept::KeptFiles;
use snr_coordinator::{Error, Folder};
use snr_core::Metric;
use snr_core::param::Param;
use snr_core::stats::{Precision, SeedUse};

use super::best::Best;
use super::comparison::Comparison;
use super::judgement::{Judgement, MethodResult};
use super::problem::Setting;
use super::ranking::Ranking;
use super::summary::Summary;
use crate::source::{Context, KeyColumns, Points};

pub(super) const MOST_ROWS: usize = 5000;
/// Each of so many problems has its verdict. The tables have all.
pub(super) const MOST_PROBLEMS: u64 = 100_000;
const MOST_MATCHES: usize = 12;
/// No more problems than this are given a line.
const MOST_POINTS: usize = 60;

/// Counts over all settings of the sweep, and over their runs that did not end in error.
#[derive(Default)]
pub(crate) struct Totals {
    pub(crate) settings: u64,
    pub(crate) runs: u64,
    /// The runs besides those.
    pub(crate) errors: u64,
    pub(crate) skipped_points: u64,
    pub(crate) never_finite: u64,
    pub(crate) final_not_finite: u64,
    /// Whether `da` has run several seeds that cannot differ.
    pub(crate) has_repeated_runs: bool,
    /// Whether a command takes the seed, and its f was not remeasured.
    pub(crate) may_be_noisy: bool,
    /// The settings whose mean is not known as precisely as was asked, for each of the two reasons.
    pub(crate) short_of_precision: u64,
    pub(crate) dominated: u64,
    pub(crate) problems: u64,
    /// Those whose methods are not compared by the main measure, since the sweep has too many pairs.
    pub(crate) uncompared_problems: u64,
}

/// The answer of a sweep.
pub struct Conclusions {
    pub(crate) columns: KeyColumns,
    pub(crate) context: Context,
    pub(crate) totals: Totals,
    /// The first rows of the summary.
    pub(crate) rows: Vec<Summary>,
    /// Those of the others that lead in a judgement, by their numbers.
    pub(crate) later_rows: HashMap<u32, Summary>,
    /// Of the curves that the first rows begin.
    pub(crate) curve_bests: Vec<Best>,
    /// Of each problem by its main measure, and by the others for the problems that the first rows begin.
    pub(crate) judgements: Vec<Judgement>,
    pub(crate) comparisons: Vec<Comparison>,
    pub(crate) has_too_many_pairs: bool,
    pub(crate) rankings: Vec<Ranking>,
    /// The rows that each reference is about.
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

    /// A row of the summary, if it is kept.
    pub(crate) fn row(&self, number: u32) -> Option<&Summary> {
        self.rows.get(number as usize).or_else(|| self.later_rows.get(&number))
    }

    pub(super) fn row_mut(&mut self, number: u32) -> Option<&mut Summary> {
        self.rows.get_mut(number as usize).or_else(|| self.later_rows.get_mut(&number))
    }

    /// That of a method's best setting, or of its first if it has no best.
    pub(crate) fn row_of(&self, method: &MethodResult) -> Option<&Summary> {
        self.row(method.best.as_ref().map(|best| best.row).or(method.rows.first().copied())?)
    }

    /// One for each problem.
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

    /// Fetches the best point, or the folder of the best run, of the first problems, by each run's origin.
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
