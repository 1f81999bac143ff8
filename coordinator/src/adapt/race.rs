//! The settings that are decided together, round by round.

use std::ops::Range;

use snr_core::param::Param;

use super::decisions::{self, is_precise, leader, shown_worse};
use super::entrant::{Dropped, Entrant, Observation, Sample, Standing, ignores_seeds};
use crate::grid::{Cell, Grid};
use crate::sweep::{Adapt, Goal};

/// What a decision means for the scheduler.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Run(Range<u32>),
    Skip(Range<u32>),
}

pub(super) struct Race {
    pub(super) entrants: Vec<Entrant>,
    /// The unit is the instance, or the seed if there is only one.
    is_by_instance: bool,
    /// The units after each round of a stage. Each refinement begins a stage, whose old entrants have
    /// the runs of its first rounds already.
    rounds: Vec<u32>,
    round: usize,
    rounds_in_all: u32,
    refinements_left: u32,
    /// The tasks that have been asked for and have no result.
    pending: u32,
    is_over: bool,
}

fn units_of(cell: &Cell, is_by_instance: bool) -> u32 {
    if is_by_instance || ignores_seeds(cell) { cell.instances().max(1) } else { cell.tasks().len() as u32 }
}

impl Race {
    pub(super) fn new(entrants: Vec<Entrant>, grid: &Grid, adapt: Adapt) -> Self {
        let cells = || entrants.iter().filter_map(|entrant| grid.cell_of(entrant.tasks.start));
        let is_by_instance = cells().any(|cell| cell.instances() > 1);
        let units = cells().map(|cell| units_of(&cell, is_by_instance)).max().unwrap_or(0);
        Self {
            is_by_instance,
            rounds: decisions::rounds(units, matches!(adapt.goal, Goal::Best { .. })),
            round: 0,
            rounds_in_all: 0,
            refinements_left: if let Goal::Best { refine } = adapt.goal { refine } else { 0 },
            pending: 0,
            is_over: false,
            entrants,
        }
    }

    /// Whether it has so few units that its first round is all of them.
    pub(super) fn has_one_round(&self) -> bool {
        self.rounds.len() == 1
    }

    pub(super) fn record(&mut self, entrant: usize, task: u32, observation: Observation) {
        let entrant = &mut self.entrants[entrant];
        let offset = task - entrant.tasks.start;
        if entrant.observations.len() <= offset as usize {
            entrant.observations.resize(offset as usize + 1, None);
        }
        let is_new = entrant.observations[offset as usize].replace(observation).is_none();
        self.pending -= u32::from(is_new && offset < entrant.released);
    }

    fn racing(&self) -> Vec<usize> {
        (0..self.entrants.len())
            .filter(|&entrant| self.entrants[entrant].standing == Standing::Racing)
            .collect()
    }

    fn tasks_in(&self, entrant: usize, units: u32, grid: &Grid) -> u32 {
        let tasks = &self.entrants[entrant].tasks;
        let cell = grid.cell_of(tasks.start).filter(|_| self.is_by_instance);
        cell.map_or(units.min(tasks.len() as u32), |cell| cell.tasks_on_first(units))
    }

    fn release(&mut self, entrant: usize, tasks: u32, steps: &mut Vec<Step>) {
        let entrant = &mut self.entrants[entrant];
        if tasks > entrant.released {
            self.pending += (entrant.released..tasks)
                .filter(|&offset| entrant.observations.get(offset as usize).is_none_or(Option::is_none))
                .count() as u32;
            steps.push(Step::Run(entrant.tasks.start + entrant.released..entrant.tasks.start + tasks));
            entrant.released = tasks;
        }
    }

    fn stop(&mut self, entrant: usize, standing: Standing, steps: &mut Vec<Step>) {
        let entrant = &mut self.entrants[entrant];
        entrant.standing = standing;
        steps.push(Step::Skip(entrant.tasks.start + entrant.released..entrant.tasks.end));
    }

    /// Decides each round that has all its results, and asks for the tasks of the next.
    pub(super) fn advance(&mut self, grid: &Grid, adapt: Adapt, steps: &mut Vec<Step>) {
        while self.pending == 0 && !self.is_over {
            let units = self.rounds[self.round];
            let racing = self.racing();
            for &entrant in &racing {
                self.entrants[entrant].units = self.entrants[entrant].units.max(units);
                self.release(entrant, self.tasks_in(entrant, units, grid), steps);
            }
            if self.pending == 0 {
                self.decide(&racing, grid, adapt, steps);
            }
        }
    }

    fn samples(&self, entrants: &[usize], grid: &Grid) -> Vec<Sample> {
        let sample = |&entrant: &usize| {
            let cell = grid.cell_of(self.entrants[entrant].tasks.start)?;
            Some(self.entrants[entrant].sample(
                &cell,
                self.tasks_in(entrant, self.rounds[self.round], grid),
                self.is_by_instance,
            ))
        };
        entrants.iter().filter_map(sample).collect()
    }

    fn decide(&mut self, racing: &[usize], grid: &Grid, adapt: Adapt, steps: &mut Vec<Step>) {
        self.rounds_in_all += 1;
        let samples = self.samples(racing, grid);
        let is_decided = match adapt.goal {
            Goal::Best { refine } => {
                let looks = self.rounds.len() * (1 + refine as usize);
                for (&entrant, is_worse) in racing.iter().zip(shown_worse(&samples, adapt.metric, looks)) {
                    if is_worse {
                        let cell = grid.cell_of(self.entrants[entrant].tasks.start);
                        let most = cell.map_or(0, |cell| units_of(&cell, self.is_by_instance));
                        let dropped =
                            Dropped::new(self.rounds_in_all, self.entrants[entrant].units.min(most));
                        self.stop(entrant, Standing::Dropped(dropped), steps);
                    }
                }
                self.racing().len() < 2
            }
            Goal::Precision(half_width) => grid.cell_of(self.entrants[0].tasks.start).is_some_and(|cell| {
                let iterations = cell.params().number(Param::MaxIterations).unwrap_or(f64::INFINITY);
                samples.iter().all(|sample| {
                    is_precise(
                        sample,
                        adapt.metric,
                        adapt.metric.range(cell.params().formulation(), iterations),
                        half_width,
                    )
                })
            }),
        };
        if !is_decided && self.round + 1 < self.rounds.len() {
            self.round += 1;
        } else if self.refine(grid, adapt) {
            self.round = 0;
        } else {
            self.finish(steps);
        }
    }

    /// Enters the values next to the best. Returns whether there were any.
    fn refine(&mut self, grid: &Grid, adapt: Adapt) -> bool {
        let Some(left) = self.refinements_left.checked_sub(1) else { return false };
        self.refinements_left = left;
        let racing = self.racing();
        let samples = self.samples(&racing, grid);
        let values = || samples.iter().flat_map(|sample| &sample.0).map(|run| run.observation);
        // Where all are equal, no value is more worth adding than another.
        let is_flat = self.entrants.iter().all(|entrant| !matches!(entrant.standing, Standing::Dropped(_)))
            && samples.len() > 1
            && values().all(|value| Some(value) == values().next());
        let Some(best) =
            leader(&samples, adapt.metric).filter(|_| !is_flat).map(|leader| &self.entrants[racing[leader]])
        else {
            return false;
        };
        let Some(own) = best.mu_max.map(libm::log) else { return false };
        let offsets = |are_reserves: bool| {
            let on_curve = self.entrants.iter().zip(0..).filter(move |(entrant, _)| {
                entrant.curve == best.curve && (entrant.standing == Standing::Reserve) == are_reserves
            });
            on_curve.filter_map(move |(entrant, place)| Some((libm::log(entrant.mu_max?) - own, place)))
        };
        let gap = |side: f64| {
            offsets(false).map(|(offset, _)| side * offset).filter(|&gap| gap > 0.0).reduce(f64::min)
        };
        let nearest = |side: f64| {
            let wanted = gap(side)
                .map_or_else(|| gap(-side).unwrap_or(std::f64::consts::LN_10 / 2.0), |gap| gap / 2.0);
            let between = offsets(true)
                .map(|(offset, place)| (side * offset, place))
                .filter(|&(offset, _)| offset > 0.0 && gap(side).is_none_or(|gap| offset < gap));
            between
                .min_by(|a, b| (a.0 - wanted).abs().total_cmp(&(b.0 - wanted).abs()))
                .map(|(_, place)| place)
        };
        let added: Vec<usize> = [-1.0, 1.0].into_iter().filter_map(nearest).collect();
        added.iter().for_each(|&entrant| self.entrants[entrant].standing = Standing::Racing);
        !added.is_empty()
    }

    fn finish(&mut self, steps: &mut Vec<Step>) {
        self.is_over = true;
        // A late entrant that won early catches up, so that the tables can rank it against all.
        let most = self.entrants.iter().map(|entrant| entrant.released).max().unwrap_or(0);
        for entrant in 0..self.entrants.len() {
            match self.entrants[entrant].standing {
                Standing::Racing => {
                    self.release(entrant, most.min(self.entrants[entrant].tasks.len() as u32), steps);
                    self.stop(entrant, Standing::Finished, steps);
                }
                Standing::Reserve => self.stop(entrant, Standing::Reserve, steps),
                _ => {}
            }
        }
    }
}
