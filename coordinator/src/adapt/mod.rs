//! Decides which tasks of an adaptive sweep are run.
//!
//! Each decision rests on whole rounds, and on nothing but their results. So nothing of it is stored:
//! a run or a reader replays the races from the rows, and comes to the same point.

pub(crate) mod earlier;
mod entrant;
mod precision;
mod race;
mod refine;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::ops::Range;

pub use entrant::Dropped;
use entrant::{Entrant, Observation, Standing};
pub(crate) use race::Step;
use race::{Race, Rules};
use snr_core::param::{Param, Role};
use snr_core::stats::{Criterion, Measure};
use snr_proto::Record;

use crate::grid::{Cell, Cursor, Grid};
use crate::store::{RowIndex, RowState, Store};
use crate::sweep::Goal;
use crate::{Counts, Error};

/// The races of a sweep. Under the goal of precision, each setting is one by itself.
pub struct Races {
    /// What is read from each run.
    measure: Measure,
    goal: Goal,
    races: Vec<Race>,
    pairs_of_methods: usize,
    /// For each cell, in order: its first task, its race and its place in that.
    cells: Vec<(u32, usize, usize)>,
    /// What the scheduler has yet to be told.
    pub(crate) steps: Vec<Step>,
}

/// Equal for the settings that `measure` can order.
fn problem_of(cell: &Cell, measure: &Measure, setting_vars: &[String]) -> String {
    let params = cell.params();
    let separates = |role| measure.is_separated_by(role, params.get(Param::FTarget).is_some());
    let values: Vec<_> = params.iter().filter(|(param, _)| separates(param.role())).collect();
    let files = if separates(Role::Objective) { params.files() } else { &[] };
    let vars: Vec<_> =
        params.vars().iter().filter(|(name, _)| !setting_vars.iter().any(|own| **own == **name)).collect();
    format!("{:?}", (values, vars, files, cell.set().map(|set| set.name())))
}

fn race_of(cells: &[Cell], grid: &Grid, measure: &Measure, goal: Goal) -> Race {
    let mut methods = Vec::new();
    let mut entrants = Vec::new();
    for cell in cells {
        let method = cell.params().method_name();
        let heat = methods.iter().position(|known| *known == method).unwrap_or(methods.len());
        if heat == methods.len() {
            methods.push(method);
        }
        let is_reserve = grid.is_reserve(cell.tasks().start);
        entrants.push(Entrant::new(
            cell,
            heat,
            if is_reserve { Standing::Reserve } else { Standing::Racing },
        ));
    }
    let criterion = Criterion::new(measure, cells[0].params().formulation(), grid.sweep().statistic);
    Race::new(entrants, cells, criterion, goal)
}

impl Races {
    /// With no result yet. `None` if the sweep runs its whole grid.
    pub fn new(grid: &Grid) -> Option<Self> {
        let mut races = Self::enter(grid)?;
        races.advance(grid, 0..races.races.len());
        Some(races)
    }

    fn enter(grid: &Grid) -> Option<Self> {
        let adapt = grid.sweep().adapt.filter(|adapt| adapt.is_current())?;
        let measure = adapt.judged_measure(&grid.sweep().outputs);
        let mut groups: Vec<Vec<Cell>> = Vec::new();
        let mut group_of_problem = HashMap::new();
        let mut cells = Vec::new();
        for cell in grid.cells() {
            let group = match adapt.goal {
                Goal::Best { .. } => *group_of_problem
                    .entry(problem_of(&cell, &measure, &grid.sweep().setting_vars))
                    .or_insert(groups.len()),
                Goal::Precision(_) => groups.len(),
            };
            groups.resize_with(groups.len().max(group + 1), Vec::new);
            cells.push((cell.tasks().start, group, groups[group].len()));
            groups[group].push(cell);
        }
        let races: Vec<_> =
            groups.into_iter().map(|cells| race_of(&cells, grid, &measure, adapt.goal)).collect();
        let pairs_of_methods = races.iter().map(Race::pairs_of_methods).sum();
        Some(Self { measure, goal: adapt.goal, races, pairs_of_methods, cells, steps: Vec::new() })
    }

    fn advance(&mut self, grid: &Grid, races: Range<usize>) {
        let rules = Rules { grid, measure: &self.measure, goal: self.goal, pairs: self.pairs_of_methods };
        for race in &mut self.races[races] {
            race.advance(&rules, &mut self.steps);
        }
    }

    /// As far as the rows in `index` take them.
    pub(crate) fn replay(
        grid: &Grid,
        index: &RowIndex,
        store: Option<&Store>,
    ) -> Result<Option<Self>, Error> {
        let Some(mut races) = Self::enter(grid) else { return Ok(None) };
        let mut cursor = Cursor::new(grid);
        if let Some(store) = store {
            let mut reader = crate::Reader::new(store, index);
            for task in 0..grid.tasks() {
                if let Some(record) = reader.record(task)?
                    && let Some(cell) = cursor.cell_of(task)
                {
                    races.note(cell, task, &record);
                }
            }
        }
        races.advance(grid, 0..races.races.len());
        Ok(Some(races))
    }

    fn place_of(&self, task: u32) -> (usize, usize) {
        let (_, race, entrant) = self.cells[self.cells.partition_point(|&(first, ..)| first <= task) - 1];
        (race, entrant)
    }

    /// Returns the task's race.
    fn note(&mut self, cell: &Cell, task: u32, record: &Record) -> usize {
        let (race, entrant) = self.place_of(task);
        self.races[race].record(
            entrant,
            task,
            Observation::of(&self.measure, cell.params(), record, cell.locate(task).0),
        );
        race
    }

    /// Takes a task's result, and decides its round if that was the last.
    pub fn record(&mut self, grid: &Grid, cell: &Cell, task: u32, record: &Record) {
        let race = self.note(cell, task, record);
        self.advance(grid, race..race + 1);
    }

    fn entrants(&self) -> impl Iterator<Item = &Entrant> {
        self.cells.iter().map(|&(_, race, entrant)| &self.races[race].entrants[entrant])
    }

    /// The tasks that have been asked for, in rising order.
    pub(crate) fn released(&self) -> impl Iterator<Item = Range<u32>> {
        self.entrants().map(|entrant| entrant.tasks.start..entrant.tasks.start + entrant.released)
    }

    /// Of the tasks that have run or may yet run, and the cost of those without a result.
    pub(crate) fn counts(&self) -> (Counts, f64) {
        let mut counts = Counts::default();
        let mut cost_left = 0.0;
        for entrant in self.entrants() {
            let planned = entrant.planned().len() as u32;
            let done = entrant.results(planned).count() as u32;
            counts.tasks += u64::from(planned);
            counts.done += u64::from(done);
            counts.errors +=
                entrant.results(planned).filter(|&result| result == Observation::Error).count() as u64;
            cost_left += entrant.cost * f64::from(planned - done);
        }
        (counts, cost_left)
    }

    /// Takes the tasks that the races do without out of `index`, whether they have rows or not.
    pub(crate) fn exclude_skipped(&self, index: &mut RowIndex) {
        self.entrants()
            .flat_map(|entrant| entrant.planned().end..entrant.tasks.end)
            .for_each(|task| index.set(task, RowState::Elsewhere));
    }

    /// When the setting of a task was dropped, if it was.
    pub(crate) fn dropped(&self, task: u32) -> Option<Dropped> {
        let (race, entrant) = self.place_of(task);
        if let Standing::Dropped(dropped) = self.races[race].entrants[entrant].standing {
            Some(dropped)
        } else {
            None
        }
    }

    /// Why nothing can be saved, if so.
    pub(crate) fn warning(&self) -> Option<String> {
        let lone = self.races.iter().filter(|race| race.entrants.len() == 1).count();
        let first_round = match self.goal {
            Goal::Best { .. } if lone > 0 => {
                let which = match self.races.len() {
                    1 => "the problem has".to_owned(),
                    all if all == lone => "each problem has".to_owned(),
                    all => format!("{lone} of the {all} problems have"),
                };
                return Some(format!(
                    "[adapt] has nothing to race where {which} only one setting, which then runs in full. Each value of a command's variable is a problem of its own"
                ));
            }
            Goal::Best { .. } => race::FIRST_ROUND,
            Goal::Precision(_) => precision::FIRST_ROUND,
        };
        self.races.iter().all(Race::has_one_round).then(|| {
            format!("[adapt] decides first after {first_round} instances, or seeds where there is only one instance. This sweep has no more, so every setting runs in full")
        })
    }
}
