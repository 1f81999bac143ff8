//! Decides which tasks of an adaptive sweep are run.
//!
//! Each decision rests on whole rounds, and on nothing but their results. So no decision is stored: a run or
//! a reader replays the races from the rows, and reaches the same state.

pub(crate) mod earlier;
mod entrant;
mod race;
mod refine;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

pub use entrant::Dropped;
use entrant::{Entrant, Observation, Standing};
pub(crate) use race::Step;
use race::{Race, Rules};
use snr_core::Id;
use snr_core::stats::Measure;
use snr_proto::Record;

use crate::grid::{Cell, Cursor, Grid, Reserves};
use crate::keys::{KeyColumns, pairs_within};
use crate::store::{RowIndex, RowState, Store};
use crate::sweep::Goal;
use crate::{Counts, Error};

/// The races of a sweep. Under `goal = "precision"`, each setting is a race by itself.
pub struct Races {
    /// The measure that is read from each run, and on which the decisions rest.
    measure: Measure,
    goal: Goal,
    races: Vec<Race>,
    pairs_of_methods: usize,
    columns: KeyColumns,
    race_of_problem: HashMap<Id, usize>,
    /// The number of races that are not over.
    running: usize,
    /// A map from each entrant's first task to the index of its race and its index in that race. A reserve
    /// cell becomes an entrant only when `refine` asks for it or it has a result.
    locations: BTreeMap<u32, (usize, usize)>,
    reserves: Reserves,
    /// The first tasks of the reserves that `refine` has asked for.
    refined: Vec<u32>,
    /// The decisions that have yet to be passed to the scheduler.
    pub(crate) steps: Vec<Step>,
}

fn race_of(
    cells: &[Cell],
    grid: &Grid,
    (columns, measure): (&KeyColumns, &Measure),
    goal: Goal,
    reserves: &Reserves,
) -> Race {
    // The keys of each heat's first setting.
    let mut methods = Vec::new();
    let mut heats = HashMap::new();
    let mut entrants = Vec::new();
    for cell in cells {
        let keys = columns.keys_of(cell);
        let heat = *heats.entry(columns.method_id(&keys, measure)).or_insert(methods.len());
        entrants.push(Entrant::new(cell, heat, columns.seed_use(&keys), Standing::Racing));
        if heat == methods.len() {
            methods.push(keys);
        }
    }
    let pairs = pairs_within(&columns.problems(&methods.iter().collect::<Vec<_>>(), measure));
    Race::new(entrants, cells, pairs, methods[0].criterion(measure, grid.sweep().statistic), goal, reserves)
}

impl Races {
    /// Starts the races with no results. Returns `None` if the sweep runs its whole grid.
    pub fn new(grid: &Grid) -> Option<Self> {
        let mut races = Self::enter(grid)?;
        races.advance(grid, 0..races.races.len());
        Some(races)
    }

    fn enter(grid: &Grid) -> Option<Self> {
        let adapt = grid.sweep().adapt.filter(|adapt| adapt.is_current())?;
        let measure = adapt.judged_measure(&grid.sweep().outputs);
        let columns = KeyColumns::of_sweep(grid.sweep());
        let mut groups: Vec<Vec<Cell>> = Vec::new();
        let mut race_of_problem = HashMap::new();
        let mut locations = Vec::new();
        for cell in grid.given_cells() {
            let group = match adapt.goal {
                Goal::Best { .. } => *race_of_problem
                    .entry(columns.boxless_id(&columns.keys_of(&cell), &measure))
                    .or_insert(groups.len()),
                Goal::Precision(_) => groups.len(),
            };
            groups.resize_with(groups.len().max(group + 1), Vec::new);
            locations.push((cell.tasks().start, (group, groups[group].len())));
            groups[group].push(cell);
        }
        let reserves = Reserves::of(grid);
        let races: Vec<_> = groups
            .into_iter()
            .map(|cells| race_of(&cells, grid, (&columns, &measure), adapt.goal, &reserves))
            .collect();
        Some(Self {
            measure,
            goal: adapt.goal,
            pairs_of_methods: races.iter().map(Race::pairs_of_methods).sum(),
            columns,
            race_of_problem,
            running: races.len(),
            races,
            locations: locations.into_iter().collect(),
            reserves,
            refined: Vec::new(),
            steps: Vec::new(),
        })
    }

    fn advance(&mut self, grid: &Grid, races: Range<usize>) {
        let Self { ref reserves, ref measure, goal, .. } = *self;
        let rules = Rules { grid, reserves, measure, goal, pairs: self.pairs_of_methods };
        for (index, race) in races.clone().zip(&mut self.races[races]).filter(|(_, race)| !race.is_over) {
            let known = race.entrants.len();
            race.advance(&rules, &mut self.steps);
            for (new, entrant) in race.entrants.iter().enumerate().skip(known) {
                self.locations.insert(entrant.tasks.start, (index, new));
                self.refined.push(entrant.tasks.start);
            }
            self.running -= usize::from(race.is_over);
            if self.running == 0 {
                self.steps.push(Step::Skip(grid.first_reserve()..grid.tasks()));
            }
        }
    }

    /// Replays the races as far as the stored rows allow, and adds to `index` the rows of the reserve cells
    /// that enter.
    pub(crate) fn replay(
        grid: &Grid,
        index: &mut RowIndex,
        store: Option<&Store>,
    ) -> Result<Option<Self>, Error> {
        let Some(mut races) = Self::enter(grid) else { return Ok(None) };
        if let Some(store) = store {
            races.note_rows(grid, index.entries().map(|(task, _)| task), index, store)?;
        }
        loop {
            races.advance(grid, 0..races.races.len());
            let refined =
                std::mem::take(&mut races.refined).into_iter().filter_map(|first| grid.cell_of(first));
            let found: Vec<_> = refined.flat_map(|cell| index.look_up(&cell)).collect();
            match store {
                Some(store) if !found.is_empty() => races.note_rows(grid, found, index, store)?,
                _ => return Ok(Some(races)),
            }
        }
    }

    /// Replays the races for a run, which must also know the rows of the reserve cells that may enter later.
    pub(crate) fn resume(grid: &Grid, index: &mut RowIndex, store: &Store) -> Result<Option<Self>, Error> {
        let Some(mut races) = Self::replay(grid, index, Some(store))? else { return Ok(None) };
        if races.running > 0 {
            races.note_rows(grid, index.look_up_all(grid), index, store)?;
        }
        Ok(Some(races))
    }

    fn note_rows(
        &mut self,
        grid: &Grid,
        tasks: impl IntoIterator<Item = u32>,
        index: &RowIndex,
        store: &Store,
    ) -> Result<(), Error> {
        let mut cursor = Cursor::new(grid);
        let mut reader = crate::Reader::new(store, index);
        for task in tasks {
            if let Some(record) = reader.record(task)?
                && let Some(cell) = cursor.cell_of(task)
            {
                self.note(grid, cell, task, &record);
            }
        }
        Ok(())
    }

    /// Returns the index of a cell's race and the cell's index among its entrants, which a new reserve cell
    /// joins. Returns `None` if the cell belongs to no race.
    fn place_of(&mut self, grid: &Grid, cell: &Cell) -> Option<(usize, usize)> {
        if let Some(&location) = self.locations.get(&cell.tasks().start) {
            return Some(location);
        }
        let race = *self
            .race_of_problem
            .get(&self.columns.boxless_id(&self.columns.keys_of(cell), &self.measure))?;
        let location = (race, self.races[race].reserve(cell, grid)?);
        self.locations.insert(cell.tasks().start, location);
        Some(location)
    }

    /// Records a task's result without deciding anything, and returns the index of the task's race.
    fn note(&mut self, grid: &Grid, cell: &Cell, task: u32, record: &Record) -> Option<usize> {
        let (race, entrant) = self.place_of(grid, cell)?;
        let observation = Observation::of(&self.measure, cell.params(), record, cell.locate(task).0);
        self.races[race].record(entrant, task, observation);
        Some(race)
    }

    /// Records a task's result, and decides its round if no other result of that round is missing.
    pub fn record(&mut self, grid: &Grid, cell: &Cell, task: u32, record: &Record) {
        if let Some(race) = self.note(grid, cell, task, record) {
            self.advance(grid, race..race + 1);
        }
    }

    fn entrants(&self) -> impl Iterator<Item = &Entrant> {
        self.locations.values().map(|&(race, entrant)| &self.races[race].entrants[entrant])
    }

    /// Returns the tasks that the races have asked for, in rising order.
    pub(crate) fn released(&self) -> impl Iterator<Item = Range<u32>> {
        self.entrants().map(|entrant| entrant.tasks.start..entrant.tasks.start + entrant.released)
    }

    /// Returns the counts of the tasks that have run or may yet run, and the cost of those without a result.
    pub(crate) fn counts(&self) -> (Counts, f64) {
        let mut counts = Counts::default();
        let mut cost_left = 0.0;
        for entrant in self.entrants() {
            let planned = entrant.planned().len() as u32;
            let done = entrant.results(planned).count() as u32;
            counts.tasks += u64::from(planned);
            counts.done += u64::from(done);
            counts.errors += entrant.results(planned).filter(|result| result.is_error).count() as u64;
            cost_left += entrant.cost * f64::from(planned - done);
        }
        (counts, cost_left)
    }

    /// Removes from `index` the tasks that the races skip, whether they have rows or not.
    pub(crate) fn exclude_skipped(&self, grid: &Grid, index: &mut RowIndex) {
        let (reserves, given): (Vec<_>, Vec<_>) =
            self.entrants().partition(|entrant| entrant.tasks.start >= grid.first_reserve());
        for task in given.into_iter().flat_map(|entrant| entrant.planned().end..entrant.tasks.end) {
            index.set(task, RowState::Elsewhere);
        }
        index.keep_reserves(reserves.into_iter().flat_map(Entrant::planned));
    }

    /// Returns when the cell that starts with `first_task` was dropped, if it was.
    pub(crate) fn dropped(&self, first_task: u32) -> Option<Dropped> {
        let &(race, entrant) = self.locations.get(&first_task)?;
        match self.races[race].entrants[entrant].standing {
            Standing::Dropped(dropped) => Some(dropped),
            _ => None,
        }
    }

    /// Returns a warning if a problem has only one setting or all races have only one round, since `[adapt]`
    /// can then save no runs there.
    pub(crate) fn warning(&self) -> Option<String> {
        let lone = self.races.iter().filter(|race| race.is_lone).count();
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
            Goal::Precision(_) => entrant::FIRST_PRECISION_ROUND,
        };
        self.races.iter().all(Race::has_one_round).then(|| {
            format!("[adapt] decides first after {first_round} instances, or seeds where there is only one instance. This sweep has no more, so every setting runs in full")
        })
    }
}
