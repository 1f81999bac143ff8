//! Decides which tasks of an adaptive sweep are run.
//!
//! Each decision rests on whole rounds, and on nothing but their results. So nothing of it is stored:
//! a run or a reader replays the races from the rows, and comes to the same point.

mod decisions;
mod entrant;
mod race;

use std::collections::HashMap;
use std::ops::Range;

pub use entrant::Dropped;
pub(crate) use entrant::Observation;
use entrant::{Entrant, Standing};
use race::Race;
pub(crate) use race::Step;
use snr_core::param::{Param, Role, Value};
use snr_core::{Metric, MetricKind};
use snr_proto::Record;

use crate::grid::{Cell, Cursor, Grid};
use crate::store::{RowIndex, RowState, Store};
use crate::sweep::{Adapt, Goal};
use crate::{Counts, Error};

/// The races of a sweep. Under the goal of precision, each setting is one by itself.
pub struct Races {
    adapt: Adapt,
    races: Vec<Race>,
    /// For each cell, in order: its first task, its race and its place in that.
    cells: Vec<(u32, usize, usize)>,
    /// What the scheduler has yet to be told.
    pub(crate) steps: Vec<Step>,
}

/// Equal for the settings of one row of `overall.parquet`.
fn group_of(cell: &Cell, metric: Metric) -> String {
    let params = cell.params();
    let is_of_f = metric.kind() == MetricKind::Objective;
    let separates = |(param, _): &(Param, &Value)| {
        *param == Param::Method || param.role() == Role::Problem || param.role() == Role::Objective && is_of_f
    };
    let files = if is_of_f { params.files() } else { &[] };
    format!(
        "{:?}",
        (
            params.iter().filter(separates).collect::<Vec<_>>(),
            params.vars(),
            files,
            cell.set().map(|set| set.name())
        )
    )
}

impl Races {
    /// With no result yet. `None` if the sweep runs its whole grid.
    pub fn new(grid: &Grid) -> Option<Self> {
        let mut races = Self::enter(grid)?;
        races.advance_all(grid);
        Some(races)
    }

    fn enter(grid: &Grid) -> Option<Self> {
        let adapt = grid.sweep().adapt?;
        let mut groups: Vec<Vec<Entrant>> = Vec::new();
        let mut group_with_key = HashMap::new();
        let mut cells = Vec::new();
        for cell in grid.cells() {
            let group = match adapt.goal {
                Goal::Best { .. } => {
                    *group_with_key.entry(group_of(&cell, adapt.metric)).or_insert(groups.len())
                }
                Goal::Precision(_) => groups.len(),
            };
            groups.resize_with(groups.len().max(group + 1), Vec::new);
            let tasks = cell.tasks();
            cells.push((tasks.start, group, groups[group].len()));
            groups[group].push(Entrant {
                curve: cell.params().curve_key(Param::MuMax),
                mu_max: cell.params().number(Param::MuMax),
                cost: cell.cost(tasks.start),
                standing: if grid.is_reserve(tasks.start) { Standing::Reserve } else { Standing::Racing },
                released: 0,
                units: 0,
                observations: Vec::new(),
                tasks,
            });
        }
        Some(Self {
            adapt,
            races: groups.into_iter().map(|entrants| Race::new(entrants, grid, adapt)).collect(),
            cells,
            steps: Vec::new(),
        })
    }

    fn advance_all(&mut self, grid: &Grid) {
        self.races.iter_mut().for_each(|race| race.advance(grid, self.adapt, &mut self.steps));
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
        races.advance_all(grid);
        Ok(Some(races))
    }

    fn place_of(&self, task: u32) -> (usize, usize) {
        let (_, race, entrant) = self.cells[self.cells.partition_point(|&(first, ..)| first <= task) - 1];
        (race, entrant)
    }

    /// Returns the task's race.
    fn note(&mut self, cell: &Cell, task: u32, record: &Record) -> usize {
        let (race, entrant) = self.place_of(task);
        let known_optimum = cell.locate(task).0.and_then(|member| member.known_optimum());
        self.races[race].record(entrant, task, Observation::of(self.adapt.metric, record, known_optimum));
        race
    }

    /// Takes a task's result, and decides its round if that was the last.
    pub fn record(&mut self, grid: &Grid, cell: &Cell, task: u32, record: &Record) {
        let race = self.note(cell, task, record);
        self.races[race].advance(grid, self.adapt, &mut self.steps);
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
        let first_round = decisions::rounds(u32::MAX / 4, matches!(self.adapt.goal, Goal::Best { .. }))[0];
        self.races.iter().all(Race::has_one_round).then(|| {
            format!("[adapt] decides first after {first_round} instances, or seeds where there is only one instance. This sweep has no more, so every setting runs in full")
        })
    }
}
