//! A race among the settings of one problem, or of problems that differ only in their box. Each method's
//! settings run a heat, round by round. The winners then run on for as long as their comparisons are
//! undecided.

use std::collections::HashSet;
use std::ops::Range;

use snr_core::param::Param;
use snr_core::stats::{self, Criterion, LEVEL, Selection};

use super::entrant::{Dropped, Entrant, FIRST_PRECISION_ROUND, Observation, Runs, Standing, is_precise};
use super::refine;
use crate::grid::{Cell, Grid, Reserves};
use crate::sweep::Goal;

/// The number of units in the first round. Later rounds double it, since each look at the data uses up some
/// of a test's significance level.
pub(super) const FIRST_ROUND: u32 = 16;
/// The two-sided level at which a comparison of methods ends early (Haybittle and Peto). It is so strict
/// that the tables can test at the usual level, however many looks there were.
const EARLY_LEVEL: f64 = 0.001;

/// An instruction to the scheduler to run or to skip some tasks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Run(Range<u32>),
    Skip(Range<u32>),
}

/// The inputs to a decision that are the same for all races of a sweep.
pub(super) struct Rules<'a> {
    pub(super) grid: &'a Grid,
    pub(super) reserves: &'a Reserves,
    pub(super) measure: &'a stats::Measure,
    pub(super) goal: Goal,
    /// The number of pairs of methods in all races. They share one significance level, as in the tables.
    pub(super) pairs: usize,
}

/// The part of a race in which the settings of one method compete.
#[derive(Default)]
struct Heat {
    /// The indices of the heat's entrants, in the order of their parameters, so that a tie for the lead is
    /// broken as in the tables.
    entrants: Vec<usize>,
    /// The number of tasks that have been asked for and have no result.
    pending: u32,
    /// The number of units of the round that has yet to be decided, if there is such a round.
    open_round: Option<u32>,
    rounds_decided: u32,
    refinements: u32,
    is_over: bool,
}

pub(super) struct Race {
    pub(super) entrants: Vec<Entrant>,
    heats: Vec<Heat>,
    /// The pairs of heats that are on one problem.
    pairs: Vec<[usize; 2]>,
    criterion: Criterion,
    /// Whether rounds are counted in instances. If there is only one instance, the unit is the seed.
    is_by_instance: bool,
    /// The total number of units after each round.
    rounds: Vec<u32>,
    /// Whether the race has only one setting, and `refine` can add no other.
    pub(super) is_lone: bool,
    pub(super) is_over: bool,
}

impl Race {
    /// Creates a race of at least one entrant. `cells` has the cell of each entrant, in the same order.
    pub(super) fn new(
        entrants: Vec<Entrant>,
        cells: &[Cell],
        pairs: Vec<[usize; 2]>,
        criterion: Criterion,
        goal: Goal,
        reserves: &Reserves,
    ) -> Self {
        let mut heats: Vec<Heat> = Vec::new();
        for (index, entrant) in entrants.iter().enumerate() {
            heats.resize_with(heats.len().max(entrant.heat + 1), Heat::default);
            heats[entrant.heat].entrants.push(index);
        }
        for heat in &mut heats {
            heat.entrants.sort_by(|&a, &b| cells[a].params().total_cmp(cells[b].params()));
        }
        let is_by_instance = cells.iter().any(|cell| cell.instances() > 1);
        let is_deterministic = entrants.iter().all(|entrant| entrant.ignores_seeds());
        let units_of = |cell: &Cell| {
            if is_by_instance || is_deterministic { cell.instances() } else { cell.tasks().len() as u32 }
        };
        let limit = cells.iter().map(units_of).max().unwrap_or(0);
        let is_lone = entrants.len() == 1 && !reserves.has(entrants[0].curve);
        let first = match goal {
            Goal::Best { .. } if is_lone => limit,
            Goal::Best { .. } => FIRST_ROUND,
            Goal::Precision(_) => FIRST_PRECISION_ROUND,
        };
        let rounds = std::iter::successors(Some(first.min(limit)), |&done| {
            (done < limit).then(|| limit.min(2 * done))
        });
        Self {
            entrants,
            heats,
            pairs,
            criterion,
            is_by_instance,
            rounds: rounds.collect(),
            is_lone,
            is_over: false,
        }
    }

    pub(super) fn has_one_round(&self) -> bool {
        self.rounds.len() == 1
    }

    pub(super) fn pairs_of_methods(&self) -> usize {
        self.pairs.len()
    }

    /// Returns the index of a reserve cell among the entrants, which it joins if it is new. Returns `None` if
    /// the cell's curve is not in this race.
    pub(super) fn reserve(&mut self, cell: &Cell, grid: &Grid) -> Option<usize> {
        if let Some(known) = self.entrants.iter().rposition(|entrant| entrant.tasks == cell.tasks()) {
            return Some(known);
        }
        let curve = cell.params().curve_key(Param::MuMax);
        let neighbour = self.entrants.iter().find(|other| other.curve == curve)?;
        let entrant = Entrant::new(cell, neighbour.heat, neighbour.seed_use, Standing::Reserve);
        let comes_first = |&other: &usize| {
            let other = grid.cell_of(self.entrants[other].tasks.start);
            other.is_some_and(|other| other.params().total_cmp(cell.params()).is_le())
        };
        let in_order = &mut self.heats[entrant.heat].entrants;
        in_order.insert(in_order.partition_point(comes_first), self.entrants.len());
        self.entrants.push(entrant);
        Some(self.entrants.len() - 1)
    }

    pub(super) fn record(&mut self, entrant: usize, task: u32, observation: Observation) {
        let entrant = &mut self.entrants[entrant];
        self.heats[entrant.heat].pending -= u32::from(entrant.record(task, observation));
    }

    /// Decides each round that has all its results, and asks for the tasks of the next.
    pub(super) fn advance(&mut self, rules: &Rules, steps: &mut Vec<Step>) {
        while !self.is_over {
            for heat in 0..self.heats.len() {
                while self.heats[heat].pending == 0 && !self.heats[heat].is_over {
                    self.advance_heat(heat, rules, steps);
                }
            }
            if self.heats.iter().any(|heat| heat.pending > 0) {
                return;
            }
            if !self.extend_winners(rules, steps) {
                self.finish(steps);
            }
        }
    }

    fn advance_heat(&mut self, heat: usize, rules: &Rules, steps: &mut Vec<Step>) {
        if let Some(units) = self.heats[heat].open_round.take() {
            self.heats[heat].rounds_decided += 1;
            match rules.goal {
                Goal::Best { refine } => self.drop_the_worse(heat, units, refine, rules),
                Goal::Precision(half_width) => self.finish_if_precise(half_width, rules),
            }
        }
        let behind = self.entrants_to_run_on(heat, rules.goal);
        let fewest = behind.iter().map(|&entrant| self.entrants[entrant].units).min();
        if let Some(units) = fewest.and_then(|fewest| self.round_after(fewest)) {
            for entrant in behind {
                // On a single instance, a setting that ignores seeds tells its heat nothing after one run.
                let is_one_run = self.entrants[entrant].ignores_seeds() && !self.is_by_instance;
                self.release(entrant, if is_one_run { 1 } else { units }, rules.grid, steps);
            }
            self.heats[heat].open_round = Some(units);
        } else if !self.refine(heat, rules) {
            self.heats[heat].is_over = true;
        }
    }

    fn round_after(&self, units: u32) -> Option<u32> {
        self.rounds.iter().copied().find(|&round| round > units)
    }

    fn with_standing(&self, heat: usize, test: impl Fn(Standing) -> bool) -> Vec<usize> {
        self.heats[heat]
            .entrants
            .iter()
            .copied()
            .filter(|&entrant| test(self.entrants[entrant].standing))
            .collect()
    }

    fn entered(&self, heat: usize) -> Vec<usize> {
        self.with_standing(heat, |standing| standing != Standing::Reserve)
    }

    /// Returns the entrants of a heat that need another round. The last entrant left runs on until it has as
    /// many units as any other, so that it is ranked against all of them.
    fn entrants_to_run_on(&self, heat: usize, goal: Goal) -> Vec<usize> {
        let mut racing = self.with_standing(heat, |standing| standing == Standing::Racing);
        let is_undecided = racing.len() > 1 || matches!(goal, Goal::Precision(_));
        let most =
            self.heats[heat].entrants.iter().map(|&entrant| self.entrants[entrant].units).max().unwrap_or(0);
        racing.retain(|&entrant| {
            let entrant = &self.entrants[entrant];
            let can_tell_more = entrant.has_more_tasks() && (self.is_by_instance || !entrant.ignores_seeds());
            entrant.units == 0 || can_tell_more && (is_undecided || entrant.units < most)
        });
        racing
    }

    fn release(&mut self, entrant: usize, units: u32, grid: &Grid, steps: &mut Vec<Step>) {
        let entrant = &mut self.entrants[entrant];
        let tasks = match grid.cell_of(entrant.tasks.start) {
            Some(cell) if self.is_by_instance => cell.tasks_on_first(units),
            _ => units.min(entrant.tasks.len() as u32),
        };
        entrant.units = entrant.units.max(units);
        let (new, missing) = entrant.release(tasks);
        self.heats[entrant.heat].pending += missing;
        if !new.is_empty() {
            steps.push(Step::Run(new));
        }
    }

    fn runs(&self, entrants: &[usize], grid: &Grid) -> Vec<Runs> {
        let with_cell = |&entrant: &usize| {
            let entrant = &self.entrants[entrant];
            Some((entrant, grid.cell_of(entrant.tasks.start)?))
        };
        let entrants: Vec<_> = entrants.iter().filter_map(with_cell).collect();
        let false_optima: HashSet<_> =
            entrants.iter().flat_map(|(entrant, cell)| entrant.false_optima(cell)).collect();
        entrants.iter().map(|(entrant, cell)| entrant.runs(cell, &false_optima)).collect()
    }

    fn select<'r>(&self, runs: &'r [Runs]) -> Option<Selection<'r>> {
        Selection::new(runs.iter().map(Runs::sample).collect(), self.criterion)
    }

    /// Drops the entrants of a heat that are shown to be worse than another. The chance of dropping the true
    /// best is divided among the settings that are left, and among the looks at the data.
    fn drop_the_worse(&mut self, heat: usize, units: u32, refine: u32, rules: &Rules) {
        let entered = self.entered(heat);
        let runs = self.runs(&entered, rules.grid);
        // After the last round, dropping would save nothing.
        if self.round_after(units).is_some() {
            let left = self.with_standing(heat, |standing| standing == Standing::Racing).len();
            let looks = (self.rounds.len() - 1) * (1 + refine as usize);
            let level = LEVEL / (left.saturating_sub(1).max(1) * looks) as f64;
            let samples: Vec<_> = runs.iter().map(Runs::sample).collect();
            for (&entrant, is_worse) in
                entered.iter().zip(stats::shown_worse(&samples, self.criterion, level))
            {
                if is_worse && self.entrants[entrant].standing == Standing::Racing {
                    let dropped =
                        Dropped::new(self.heats[heat].rounds_decided, self.units_run(entrant, rules.grid));
                    self.entrants[entrant].standing = Standing::Dropped(dropped);
                }
            }
        }
        // The leader is the setting that the tables would call best on these rows. It runs on even if an
        // earlier round dropped it.
        if let Some(selection) = self.select(&runs) {
            self.entrants[entered[selection.best()]].standing = Standing::Racing;
        }
    }

    fn units_run(&self, entrant: usize, grid: &Grid) -> u32 {
        let entrant = &self.entrants[entrant];
        match grid.cell_of(entrant.tasks.start) {
            Some(cell) if self.is_by_instance => entrant.units.min(cell.instances()),
            _ => entrant.released,
        }
    }

    fn finish_if_precise(&mut self, half_width: f64, rules: &Rules) {
        let Some(cell) = rules.grid.cell_of(self.entrants[0].tasks.start) else { return };
        let runs = self.runs(&[0], rules.grid);
        if runs.iter().all(|runs| is_precise(runs.sample(), rules.measure, cell.params(), half_width)) {
            self.entrants[0].standing = Standing::Finished;
        }
    }

    /// Enters the values of `mu_max` next to the heat's best setting. Returns whether any were entered.
    fn refine(&mut self, heat: usize, rules: &Rules) -> bool {
        if !matches!(rules.goal, Goal::Best { refine } if self.heats[heat].refinements < refine) {
            return false;
        }
        self.heats[heat].refinements += 1;
        let entered = self.entered(heat);
        let runs = self.runs(&entered, rules.grid);
        // Where all settings are equal, no value is more worth adding than another.
        let Some(selection) = self.select(&runs).filter(|selection| !selection.are_all_equal()) else {
            return false;
        };
        let best = &self.entrants[entered[selection.best()]];
        let added = refine::neighbours(&self.entrants, best, rules.reserves, rules.grid);
        for cell in &added {
            if let Some(entrant) = self.reserve(cell, rules.grid) {
                self.entrants[entrant].standing = Standing::Racing;
            }
        }
        !added.is_empty()
    }

    /// Gives both winners in each undecided comparison their next round. Returns whether any got a round.
    fn extend_winners(&mut self, rules: &Rules, steps: &mut Vec<Step>) -> bool {
        if self.pairs.is_empty() {
            return false;
        }
        let entered: Vec<_> = (0..self.heats.len()).map(|heat| self.entered(heat)).collect();
        let runs: Vec<_> = entered.iter().map(|entrants| self.runs(entrants, rules.grid)).collect();
        let winners: Vec<_> = runs
            .iter()
            .zip(&entered)
            .map(|(runs, entrants)| {
                self.select(runs).map(|selection| (entrants[selection.best()], selection))
            })
            .collect();
        let level = EARLY_LEVEL / 2.0 / rules.pairs as f64;
        let mut wanted = Vec::new();
        for pair in &self.pairs {
            let [Some((a, of_a)), Some((b, of_b))] = pair.map(|heat| &winners[heat]) else { continue };
            let is_open =
                || stats::compare([of_a, of_b]).is_none_or(|pair| pair.test.better(level).is_none());
            if let Some(units) = self.next_shared_round([*a, *b])
                && is_open()
            {
                wanted.extend([(*a, units), (*b, units)]);
            }
        }
        for &(entrant, units) in &wanted {
            self.entrants[entrant].standing = Standing::Racing;
            self.release(entrant, units, rules.grid, steps);
        }
        !wanted.is_empty()
    }

    /// Returns the units of the next round that two entrants can share, or `None` if they can share no more.
    fn next_shared_round(&self, pair: [usize; 2]) -> Option<u32> {
        let pair = pair.map(|entrant| &self.entrants[entrant]);
        let units = self.round_after(pair[0].units.min(pair[1].units))?;
        pair.iter().all(|entrant| entrant.units >= units || entrant.has_more_tasks()).then_some(units)
    }

    fn finish(&mut self, steps: &mut Vec<Step>) {
        self.is_over = true;
        for entrant in &mut self.entrants {
            if entrant.standing == Standing::Racing {
                entrant.standing = Standing::Finished;
            }
            steps.push(Step::Skip(entrant.tasks.start + entrant.released..entrant.tasks.end));
        }
    }
}
