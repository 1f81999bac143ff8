//! Reads the stream of runs, and draws each conclusion as soon as the runs that it needs have arrived.

use std::collections::{BTreeMap, HashMap};

use snr_coordinator::{Dropped, Error};
use snr_core::stats::Measure;
use snr_core::{Id, MetricKind};

use super::best::Best;
use super::comparison::{Comparison, MOST_PAIRS, compare_methods, correct_for_pairs};
use super::conclusions::{Conclusions, MOST_PROBLEMS, MOST_ROWS};
use super::group::Group;
use super::judgement::{self, Judgement, MethodResult};
use super::measures::Interests;
use super::problem::{Problem, Setting};
use super::ranking::{self, Tallies};
use super::summary::Summary;
use crate::source::{Context, Key, KeyColumns, Keys, Measurement, Part, Visitor};

/// A row of one of the tables that can be too long to keep in memory.
pub(crate) enum Row<'r> {
    Summary(&'r Summary),
    Best(&'r Best),
    Overall(&'r Best),
}

pub(crate) struct Analyser<W> {
    conclusions: Conclusions,
    measures: Vec<Measure>,
    write: W,
    /// The problem of the setting that is being read.
    current: Problem,
    /// The id of `current`, and the keys of one of its settings.
    current_id: Option<(Id, Keys)>,
    /// The other problems that have more settings to come, by id.
    waiting: HashMap<Id, Problem>,
    /// The rows of `best.parquet`, keyed by the summary rows that determine their order. They wait here for
    /// as long as an unfinished problem may have earlier rows.
    curve_bests: BTreeMap<(u32, Option<u32>), Vec<Best>>,
    /// The finished problems whose summary rows are not yet written. With a trade-off, a row is known only
    /// once its problem has ended, and it then waits for as long as an unfinished problem may have earlier
    /// rows.
    unwritten: Vec<Problem>,
    /// When races dropped the settings whose summary rows are not yet written, by row number.
    dropped: HashMap<u32, Dropped>,
    tallies: Tallies,
    /// The number of further pairs of methods that may be compared by a main measure. The other measures have
    /// a separate allowance, so that they cannot use this one up.
    room_for_main_pairs: usize,
    room_for_other_pairs: usize,
}

/// The number of leading settings that a method still shows when not all of its summary rows are kept.
const LEADING_SETTINGS: usize = 12;

impl<W: FnMut(Row) -> Result<(), Error>> Visitor for Analyser<W> {
    fn begin_setting(&mut self, keys: &Keys) {
        let columns = &self.conclusions.columns;
        // Most neighbouring settings differ in one number, which is quicker to check than their problems'
        // ids.
        let change = self.current_id.as_ref().and_then(|(_, known)| keys.only_change_from(known));
        if change.is_none_or(|(key, _)| columns.part(key, None, keys) == Part::Problem) {
            let id = columns.problem_id(keys);
            let previous = self.current_id.replace((id, keys.clone())).map(|(previous, _)| previous);
            if previous != Some(id) {
                let left = std::mem::replace(&mut self.current, self.waiting.remove(&id).unwrap_or_default());
                self.waiting.extend(previous.map(|previous| (previous, left)));
            }
        }
        self.current.begin_setting(keys, columns);
    }

    fn add_run(&mut self, run: &Measurement) {
        self.conclusions.totals.skipped_points += run.skipped_points;
        self.current.add_run(run);
    }

    fn end_setting(&mut self, dropped: Option<Dropped>) -> Result<(), Error> {
        let conclusions = &mut self.conclusions;
        let Some(setting) = self.current.end_setting(conclusions.totals.settings as u32) else {
            return Ok(());
        };
        let mut row = Summary::of(setting, &self.measures, &conclusions.context);
        row.dropped = dropped;
        if conclusions.context.has_trade_off() {
            self.dropped.extend(dropped.map(|dropped| (setting.row(), dropped)));
        } else {
            (self.write)(Row::Summary(&row))?;
        }
        if conclusions.has_room() {
            row = row.for_display(setting, &self.measures, &conclusions.context);
        }
        conclusions.add_row(setting, row);
        Ok(())
    }

    fn end_problem(&mut self) -> Result<(), Error> {
        let problem = std::mem::take(&mut self.current);
        self.current_id = None;
        self.conclude(&problem)?;
        self.unwritten.extend(self.conclusions.context.has_trade_off().then_some(problem));
        if self.waiting.is_empty() {
            self.write_with_fronts()?;
            for best in std::mem::take(&mut self.curve_bests).into_values().flatten() {
                (self.write)(Row::Best(&best))?;
            }
        }
        Ok(())
    }
}

impl<W: FnMut(Row) -> Result<(), Error>> Analyser<W> {
    /// Creates an analyser that passes each row to `write` as soon as the row is ready.
    pub(crate) fn new(columns: KeyColumns, context: Context, write: W) -> Self {
        Self {
            measures: context.measures(),
            conclusions: Conclusions::new(columns, context),
            write,
            current: Problem::default(),
            current_id: None,
            waiting: HashMap::new(),
            curve_bests: BTreeMap::new(),
            unwritten: Vec::new(),
            dropped: HashMap::new(),
            tallies: Tallies::default(),
            room_for_main_pairs: MOST_PAIRS,
            room_for_other_pairs: MOST_PAIRS,
        }
    }

    /// Returns whether the setting that is being read will be kept for display.
    pub(crate) fn has_room(&self) -> bool {
        self.conclusions.has_room()
    }

    pub(crate) fn finish(mut self) -> Conclusions {
        correct_for_pairs(&mut self.conclusions.comparisons);
        self.conclusions.rankings = self.tallies.finish(&self.measures);
        // The judgements were added as their problems ended, but are shown in the order in which they began.
        let first_row =
            |judgement: &Judgement| judgement.methods.iter().flat_map(|method| &method.rows).min().copied();
        self.conclusions.judgements.sort_by_cached_key(|judgement| {
            (first_row(judgement).unwrap_or(u32::MAX), judgement.interest.unwrap_or(usize::MAX))
        });
        self.conclusions
    }

    fn write_with_fronts(&mut self) -> Result<(), Error> {
        let problems = std::mem::take(&mut self.unwritten);
        let Conclusions { columns, context, .. } = &self.conclusions;
        let fronts: HashMap<_, _> =
            problems.iter().flat_map(|problem| super::front::of(problem, columns, context)).collect();
        let mut settings: Vec<_> = problems.iter().flat_map(Problem::settings).collect();
        settings.sort_by_key(|setting| setting.row());
        for setting in settings {
            let mut row = Summary::of(setting, &self.measures, &self.conclusions.context);
            (row.dropped, row.pareto) =
                (self.dropped.remove(&setting.row()), fronts.get(&setting.row()).copied());
            (self.write)(Row::Summary(&row))?;
            if let Some(shown) = self.conclusions.row_mut(setting.row()) {
                shown.pareto = row.pareto;
            }
        }
        Ok(())
    }

    fn best_of(&self, group: &Group) -> Option<Best> {
        Best::of(group, &self.conclusions.columns, self.conclusions.context.is_finished())
    }

    fn conclude(&mut self, problem: &Problem) -> Result<(), Error> {
        let Some(first) = problem.settings().next() else { return Ok(()) };
        let interests = Interests::of(problem, &first.keys(), &self.conclusions.context);
        let columns = &self.conclusions.columns;
        let curves = problem.groups(|key, keys| key != columns.step(keys));
        let mut overall = Vec::new();
        for measure in
            self.measures.clone().iter().filter(|&own| problem.has(own) || *own == interests.measures[0])
        {
            let groups =
                Group::of_methods(problem, measure, (&self.conclusions.columns, &self.conclusions.context));
            let bests: Vec<_> = groups.iter().map(|group| self.best_of(group)).collect();
            for curve in &curves {
                // The best of a problem's only curve is also its overall best, so it need not be found again.
                let known =
                    if let ([_], [best]) = (&curves[..], &bests[..]) { Some(best.clone()) } else { None };
                self.add_curve_best(problem, curve, measure, known);
            }
            self.judge(&groups, &bests, measure, &interests);
            overall.extend(
                bests.into_iter().flatten().filter(|best| best.value.is_some()).map(Best::for_display),
            );
        }
        // The rows are written method by method, in the order in which the methods appeared.
        let mut methods: Vec<_> =
            curves.iter().map(|curve| curve[0].series_keys().get(Key::METHOD)).collect();
        methods.dedup();
        overall.sort_by_cached_key(|best| {
            methods.iter().position(|method| *method == best.keys.get(Key::METHOD))
        });
        overall.iter().try_for_each(|best| (self.write)(Row::Overall(best)))
    }

    /// Finds the best setting of a curve, unless it is already `known`, and queues its row of `best.parquet`.
    /// Curves along `mu_max` keep their order in the summary. Curves along another step come at the end of
    /// their problem, and only if that step is swept or the curve is a plain program's.
    fn add_curve_best(
        &mut self,
        problem: &Problem,
        curve: &[Setting],
        measure: &Measure,
        known: Option<Option<Best>>,
    ) {
        let Conclusions { columns, context, .. } = &self.conclusions;
        let is_along_mu_max = curve[0].number(Key::MU_MAX).is_some();
        if !is_along_mu_max && curve.len() == 1 && !curve[0].series_keys().is_plain_program() {
            return;
        }
        let best =
            known.unwrap_or_else(|| self.best_of(&Group::new(curve.to_vec(), measure, (columns, context))?));
        let Some(best) = best.filter(|best| best.value.is_some()) else { return };
        if is_along_mu_max && (curve[0].row() as usize) < MOST_ROWS {
            self.conclusions.curve_bests.push(best.clone().for_display());
        }
        let position = match problem.settings().next_back() {
            Some(last) if !is_along_mu_max => (last.row(), Some(curve[0].row())),
            _ => (curve[0].row(), None),
        };
        self.curve_bests.entry(position).or_default().push(best);
    }

    /// Compares and ranks the methods by `measure`, given each method's group and best setting under it.
    fn judge(&mut self, groups: &[Group], bests: &[Option<Best>], measure: &Measure, interests: &Interests) {
        let interest = interests.measures.iter().position(|own| own == measure);
        let is_main = interest == Some(0);
        let problems = self
            .conclusions
            .columns
            .problems(&groups.iter().map(|group| &group.keys).collect::<Vec<_>>(), measure);
        let compared = self.compare(groups, &problems, is_main);
        for problem in problems {
            let members: Vec<_> = problem.iter().map(|&group| &groups[group]).collect();
            let pairs =
                compared.as_ref().map_or_else(Vec::new, |compared| compared_pairs(&problem, compared));
            let comparisons: Vec<([usize; 2], &Comparison)> =
                pairs.iter().map(|&(pair, index)| (pair, &self.conclusions.comparisons[index])).collect();
            let leads = judgement::leads(&members, &comparisons);
            let keys = members[0].keys.clone();
            if compared.is_some()
                && measure.kind() != MetricKind::Descriptive
                && members.iter().any(|group| has_outcome(group))
            {
                let names: Vec<_> =
                    members.iter().map(|group| group.keys.text(Key::METHOD).unwrap_or_default()).collect();
                self.tallies.add(
                    measure,
                    ranking::unit_of(&keys, measure, &self.conclusions.columns),
                    &names,
                    &leads,
                );
            }
            let has_too_many_pairs = compared.is_none() && members.len() > 1;
            let totals = &mut self.conclusions.totals;
            totals.problems += u64::from(is_main);
            totals.uncompared_problems += u64::from(is_main && has_too_many_pairs);
            if !(is_main && totals.problems <= MOST_PROBLEMS || members.iter().any(|group| is_shown(group))) {
                continue;
            }
            let mut methods = Vec::new();
            for (method, &group) in problem.iter().enumerate() {
                let rank = judgement::rank(&leads, method);
                methods.push(self.method_result(&groups[group], bests[group].clone(), rank, is_main));
            }
            if interest.is_some() {
                super::conclusions::mark_rows(&mut self.conclusions, &members, measure);
            }
            let mut judgement = Judgement {
                statistic: self.conclusions.context.criterion(measure, &keys).statistic,
                keys,
                measure: measure.clone(),
                interest,
                replaces: if is_main { interests.lacking.clone() } else { None },
                has_values: members.iter().any(|group| group.has_values()),
                has_outcomes: members.iter().any(|group| has_outcome(group)),
                has_too_many_pairs,
                methods,
                pairs,
                lowest: if is_main { judgement::lowest(&members) } else { None },
                best_run: None,
                best_run_folder: None,
            };
            if is_main && judgement.keys.is_plain_program() {
                judgement.best_run =
                    judgement.leader().and_then(|leader| members[leader].best()?.best_run(measure));
            }
            self.conclusions.judgements.push(judgement);
        }
    }

    /// Compares the methods and stores the results. Returns the index of each compared pair of groups among
    /// the stored comparisons, or `None` if there are too many pairs.
    fn compare(
        &mut self,
        groups: &[Group],
        problems: &[Vec<usize>],
        is_main: bool,
    ) -> Option<HashMap<[usize; 2], usize>> {
        let room = if is_main { &mut self.room_for_main_pairs } else { &mut self.room_for_other_pairs };
        let Some(compared) = compare_methods(groups, problems, &self.conclusions.columns, *room) else {
            self.conclusions.has_too_many_pairs = true;
            return None;
        };
        *room -= compared.len();
        let mut indices = HashMap::new();
        for (pair, comparison) in compared {
            indices.insert(pair, self.conclusions.comparisons.len());
            self.conclusions.comparisons.push(comparison);
        }
        Some(indices)
    }

    fn method_result(
        &mut self,
        group: &Group,
        mut best: Option<Best>,
        rank: f64,
        is_main: bool,
    ) -> MethodResult {
        let conclusions = &mut self.conclusions;
        if let (Some(best), true) = (&mut best, is_main) {
            best.add_caveats(group);
        }
        let is_kept = |setting: &Setting| (setting.row() as usize) < MOST_ROWS;
        let mut shown: Vec<_> =
            (0..group.settings.len()).filter(|&index| is_kept(&group.settings[index])).collect();
        if shown.len() < group.settings.len() {
            let count =
                if is_main && conclusions.later_rows.len() < MOST_ROWS { LEADING_SETTINGS } else { 0 };
            let leading = group
                .selection
                .iter()
                .flat_map(|selection| selection.leading(count).into_iter().chain([selection.best()]));
            shown.extend(leading);
            shown.extend(shown.is_empty().then_some(0));
            shown.sort_unstable();
            shown.dedup();
            for setting in
                shown.iter().map(|&index| group.settings[index]).filter(|setting| !is_kept(setting))
            {
                conclusions.later_rows.entry(setting.row()).or_insert_with(|| {
                    Summary::of(setting, &self.measures, &conclusions.context).for_display(
                        setting,
                        &self.measures,
                        &conclusions.context,
                    )
                });
            }
        }
        MethodResult {
            keys: group.keys.clone(),
            rows: shown.into_iter().map(|index| group.settings[index].row()).collect(),
            settings: group.settings.len(),
            swept: best.as_ref().map_or_else(|| group.swept(&conclusions.columns), |best| best.swept.clone()),
            best: best.map(Best::for_display),
            rank,
        }
    }
}

fn has_outcome(group: &Group) -> bool {
    group.settings.iter().any(|setting| setting.errors() < setting.runs())
}

fn is_shown(group: &Group) -> bool {
    group.settings.iter().any(|setting| (setting.row() as usize) < MOST_ROWS)
}

/// Returns the compared pairs of one problem, each as two indices into `problem` and its comparison's index.
fn compared_pairs(
    problem: &[usize],
    comparison_indices: &HashMap<[usize; 2], usize>,
) -> Vec<([usize; 2], usize)> {
    let mut pairs = Vec::new();
    for (a, &group_a) in problem.iter().enumerate() {
        for (b, &group_b) in problem.iter().enumerate() {
            if let Some(&comparison) = comparison_indices.get(&[group_a, group_b]) {
                pairs.push(([a, b], comparison));
            }
        }
    }
    pairs
}
