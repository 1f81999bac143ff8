//! Takes the stream of runs, and draws each conclusion as soon as its runs are there.

use std::collections::HashMap;

use snr_coordinator::{Dropped, Error};
use snr_core::stats::Measure;
use snr_core::{Id, MetricKind};

use super::best::Best;
use super::comparison::{Comparison, MOST_PAIRS, compare_groups, correct_for_pairs};
use super::conclusions::{Conclusions, MOST_ROWS};
use super::group::Group;
use super::judgement::{self, Judgement, MethodResult};
use super::measures;
use super::problem::Problem;
use super::ranking::Tallies;
use super::summary::Summary;
use crate::source::{Context, Key, KeyColumns, Keys, Measurement, Visitor, group_by};

/// A row of one of the tables that can be too long to keep.
pub(crate) enum Row<'r> {
    Summary(&'r Summary),
    Best(&'r Best),
    Overall(&'r Best),
}

pub(crate) struct Analyser<W> {
    conclusions: Conclusions,
    measures: Vec<Measure>,
    write: W,
    /// The problem of the curve that is being read.
    current: Problem,
    current_id: Option<Id>,
    is_curve_shown: bool,
    /// Problems that have more curves to come.
    waiting: HashMap<Id, Problem>,
    tallies: Tallies,
    /// By the other measures, and by the main ones, which those must not crowd out.
    room_for_pairs: [usize; 2],
}

impl<W: FnMut(Row) -> Result<(), Error>> Visitor for Analyser<W> {
    fn begin_curve(&mut self, keys: Keys) {
        let id = self.conclusions.columns.problem_id(&keys);
        self.is_curve_shown = self.conclusions.has_room();
        if self.current_id != Some(id) {
            let previous = std::mem::replace(&mut self.current, self.waiting.remove(&id).unwrap_or_default());
            self.waiting.extend(self.current_id.replace(id).map(|id| (id, previous)));
        }
        self.current.begin_curve(keys);
    }

    fn add_run(&mut self, run: &Measurement) {
        self.current.add_run(run);
    }

    fn end_setting(&mut self, mu_max: Option<f64>, dropped: Option<Dropped>) -> Result<(), Error> {
        let conclusions = &mut self.conclusions;
        let Some(setting) = self.current.end_setting(mu_max, conclusions.totals.settings as u32) else {
            return Ok(());
        };
        let mut row = Summary::of(setting, &self.measures, &conclusions.context);
        row.dropped = dropped;
        (self.write)(Row::Summary(&row))?;
        if conclusions.has_room() {
            row = row.for_display(setting, &self.measures, &conclusions.context);
        }
        conclusions.add_row(setting, row);
        Ok(())
    }

    fn end_curve(&mut self, ends_problem: bool) -> Result<(), Error> {
        let problem = std::mem::take(&mut self.current);
        let curve = problem.last_curve().filter(|curve| curve.settings().any(|own| own.mu_max().is_some()));
        // The best of a problem's only curve is its overall best, and is found once.
        let is_only_curve = ends_problem && curve.is_some() && problem.curves().nth(1).is_none();
        if let Some(curve) = curve
            && !is_only_curve
        {
            for measure in self.measures_of(&problem) {
                let group =
                    Group::new(vec![curve], &measure, &self.conclusions.columns, &self.conclusions.context);
                self.add_curve_best(self.best_of(&group).as_ref(), self.is_curve_shown)?;
            }
        }
        if !ends_problem {
            self.current = problem;
            return Ok(());
        }
        self.current_id = None;
        self.add_bests_of_other_steps(&problem)?;
        self.end_problem(&problem, is_only_curve)
    }
}

impl<W: FnMut(Row) -> Result<(), Error>> Analyser<W> {
    /// `write` gets each row as it is made.
    pub(crate) fn new(columns: KeyColumns, context: Context, write: W) -> Self {
        Self {
            measures: context.measures(),
            conclusions: Conclusions::new(columns, context),
            write,
            current: Problem::default(),
            current_id: None,
            is_curve_shown: true,
            waiting: HashMap::new(),
            tallies: Tallies::default(),
            room_for_pairs: [MOST_PAIRS; 2],
        }
    }

    /// Whether the setting that is being read will be shown.
    pub(crate) fn has_room(&self) -> bool {
        self.conclusions.has_room()
    }

    pub(crate) fn finish(mut self) -> Conclusions {
        correct_for_pairs(&mut self.conclusions.comparisons);
        self.conclusions.rankings = self.tallies.finish(&self.measures);
        // Problems end in another order than they begin.
        let first_row =
            |judgement: &Judgement| judgement.methods.iter().flat_map(|method| &method.rows).min().copied();
        self.conclusions.judgements.sort_by_cached_key(|judgement| {
            (first_row(judgement).unwrap_or(u32::MAX), judgement.interest.unwrap_or(usize::MAX))
        });
        self.conclusions
    }

    fn measures_of(&self, problem: &Problem) -> Vec<Measure> {
        self.measures.iter().filter(|measure| problem.has(measure)).cloned().collect()
    }

    fn best_of(&self, group: &Group) -> Option<Best> {
        Best::of(group, &self.conclusions.columns, self.conclusions.context.is_finished())
    }

    fn add_curve_best(&mut self, best: Option<&Best>, is_shown: bool) -> Result<(), Error> {
        let Some(best) = best.filter(|best| best.value.is_some()) else { return Ok(()) };
        if is_shown {
            self.conclusions.curve_bests.push(best.clone().for_display());
        }
        (self.write)(Row::Best(best))
    }

    /// The curves of the methods whose step is not `mu_max`, where it is swept.
    fn add_bests_of_other_steps(&mut self, problem: &Problem) -> Result<(), Error> {
        let columns = &self.conclusions.columns;
        let others = problem.curves().filter(|curve| columns.step(curve.keys()) != Key::MU_MAX);
        let along_step = group_by(others, |curve| columns.curve_id(curve.keys(), columns.step(curve.keys())));
        for curves in
            along_step.into_iter().filter(|curves| curves.len() > 1 || curves[0].keys().is_plain_program())
        {
            for measure in self.measures_of(problem) {
                let group = Group::new(
                    curves.clone(),
                    &measure,
                    &self.conclusions.columns,
                    &self.conclusions.context,
                );
                self.add_curve_best(self.best_of(&group).as_ref(), false)?;
            }
        }
        Ok(())
    }

    fn end_problem(&mut self, problem: &Problem, is_only_curve: bool) -> Result<(), Error> {
        let Some(first) = problem.curves().next() else { return Ok(()) };
        let of_interest = measures::of_interest(problem, first.keys(), &self.conclusions.context);
        let mut measures = self.measures_of(problem);
        if !measures.contains(&of_interest[0]) {
            measures.push(of_interest[0].clone());
        }
        let mut overall = Vec::new();
        for measure in &measures {
            let interest = of_interest.iter().position(|own| own == measure);
            let groups =
                Group::of_methods(problem, measure, &self.conclusions.columns, &self.conclusions.context);
            let bests: Vec<_> = groups.iter().map(|group| self.best_of(group)).collect();
            if is_only_curve {
                self.add_curve_best(bests[0].as_ref(), self.is_curve_shown)?;
            }
            self.judge(&groups, &bests, interest);
            overall.extend(
                bests.into_iter().flatten().filter(|best| best.value.is_some()).map(Best::for_display),
            );
        }
        // Method by method, as they came.
        let mut methods: Vec<_> = problem.curves().map(|curve| curve.keys().get(Key::METHOD)).collect();
        methods.dedup();
        overall.sort_by_cached_key(|best| {
            methods.iter().position(|method| *method == best.keys.get(Key::METHOD))
        });
        overall.iter().try_for_each(|best| (self.write)(Row::Overall(best)))
    }

    /// Compares and ranks the methods. `groups` are of one measure.
    fn judge(&mut self, groups: &[Group], bests: &[Option<Best>], interest: Option<usize>) {
        let is_main = interest == Some(0);
        let measure = &groups[0].measure;
        let places = self.compare(groups, is_main);
        for problem in judgement::problems(groups, &self.conclusions.columns) {
            let members: Vec<_> = problem.iter().map(|&group| &groups[group]).collect();
            let pairs = places.as_ref().map_or_else(Vec::new, |places| pairs_within(&problem, places));
            let comparisons: Vec<([usize; 2], &Comparison)> =
                pairs.iter().map(|&(pair, place)| (pair, &self.conclusions.comparisons[place])).collect();
            let leads = judgement::leads(&members, &comparisons);
            if places.is_some()
                && members.iter().all(|group| has_run(group))
                && measure.kind() != MetricKind::Descriptive
            {
                let names: Vec<_> =
                    members.iter().map(|group| group.keys().text(Key::METHOD).unwrap_or_default()).collect();
                self.tallies.add(measure, &names, &leads);
            }
            let has_too_many_pairs = places.is_none() && members.len() > 1;
            self.conclusions.totals.problems += u64::from(is_main);
            self.conclusions.totals.uncompared_problems += u64::from(is_main && has_too_many_pairs);
            if !members.iter().any(|group| is_shown(group)) {
                continue;
            }
            let mut methods = Vec::new();
            for (method, &group) in problem.iter().enumerate() {
                let rank = judgement::rank(&leads, method);
                methods.push(self.method_result(&groups[group], bests[group].clone(), rank, interest));
            }
            let keys = members[0].settings[0].keys();
            self.conclusions.judgements.push(Judgement {
                statistic: self.conclusions.context.criterion(measure, &keys).statistic,
                keys,
                measure: measure.clone(),
                interest,
                has_values: members.iter().any(|group| group.has_values()),
                has_too_many_pairs,
                methods,
                pairs,
                lowest: if is_main { judgement::lowest(&members) } else { None },
            });
        }
    }

    /// Returns the place among the comparisons of each pair of groups, or `None` if they are too many.
    fn compare(&mut self, groups: &[Group], is_main: bool) -> Option<HashMap<[usize; 2], usize>> {
        let mut places = HashMap::new();
        if groups.iter().all(|group| group.keys().get(Key::METHOD) == groups[0].keys().get(Key::METHOD)) {
            return Some(places);
        }
        let room = &mut self.room_for_pairs[usize::from(is_main)];
        let Some(compared) = compare_groups(groups, Key::METHOD, &self.conclusions.columns, *room) else {
            self.conclusions.has_too_many_pairs = true;
            return None;
        };
        *room -= compared.len();
        for (pair, comparison) in compared {
            places.insert(pair, self.conclusions.comparisons.len());
            self.conclusions.comparisons.push(comparison);
        }
        Some(places)
    }

    fn method_result(
        &mut self,
        group: &Group,
        mut best: Option<Best>,
        rank: f64,
        interest: Option<usize>,
    ) -> MethodResult {
        let conclusions = &mut self.conclusions;
        if let (Some(best), Some(setting)) = (&mut best, group.best()) {
            if interest == Some(0) {
                best.question(group);
            }
            if conclusions.row(best.row).is_none() {
                let row = Summary::of(setting, &self.measures, &conclusions.context);
                conclusions
                    .later_rows
                    .insert(best.row, row.for_display(setting, &self.measures, &conclusions.context));
            }
        }
        let rows = group.settings.iter().map(|setting| setting.row());
        MethodResult {
            keys: group.settings[0].keys(),
            rows: rows.filter(|&row| (row as usize) < MOST_ROWS).collect(),
            settings: group.settings.len(),
            swept: group.swept(&conclusions.columns),
            best: best.map(Best::for_display),
            rank,
        }
    }
}

fn has_run(group: &Group) -> bool {
    group.settings.iter().any(|setting| setting.completed() > 0)
}

fn is_shown(group: &Group) -> bool {
    group.settings.iter().any(|setting| (setting.row() as usize) < MOST_ROWS)
}

/// The compared pairs among the groups of one problem, by their places in that.
fn pairs_within(problem: &[usize], places: &HashMap<[usize; 2], usize>) -> Vec<([usize; 2], usize)> {
    let mut pairs = Vec::new();
    for (a, &group_a) in problem.iter().enumerate() {
        for (b, &group_b) in problem.iter().enumerate() {
            if let Some(&place) = places.get(&[group_a, group_b]) {
                pairs.push(([a, b], place));
            }
        }
    }
    pairs
}
