//! One setting in a race, with the results that it has so far.

use std::collections::HashSet;
use std::ops::Range;

use snr_core::param::{Param, Params};
use snr_core::stats::{self, Measure, RunValue, Sample, SeedUse, TaskKey, TaskList};
use snr_core::{Id, Metric};
use snr_proto::Record;

use crate::grid::Cell;
use crate::sweep::Member;

/// What a task adds to a race.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    value: RunValue,
    /// NaN if the run has none.
    f_best: f64,
    pub(super) is_error: bool,
    /// Its f went below zero or had no initial value, so `f_ratio` cannot order it, though it may be the best.
    is_unordered: bool,
    /// It shows that its instance's `.opt.tour` is no optimum, so no run on that has `optimum_ratio`.
    beats_optimum: bool,
}

impl Observation {
    pub(super) fn of(measure: &Measure, params: &Params, record: &Record, member: Option<Member>) -> Self {
        let outcome = record.result.as_ref().ok();
        let known_optimum = member.and_then(|member| member.known_optimum());
        let value =
            outcome.and_then(|outcome| measure.of_single_runs().value(outcome, params, None, known_optimum));
        let evaluations = outcome.map(|outcome| outcome.evaluations as f64);
        Self {
            value: RunValue::of(measure, value, evaluations, stats::budget(|param| params.number(param))),
            f_best: outcome.and_then(|outcome| outcome.f_best).unwrap_or(f64::NAN),
            is_error: outcome.is_none(),
            is_unordered: *measure == Metric::FRatio
                && outcome
                    .is_some_and(|outcome| Metric::f_ratio_is_unordered(outcome.f_initial, outcome.f_best)),
            beats_optimum: *measure == Metric::OptimumRatio
                && outcome.zip(member).is_some_and(|(outcome, member)| {
                    outcome.optimum.is_none() && member.length_below_optimum(outcome).is_some()
                }),
        }
    }
}

/// When a setting was shown to be worse than another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dropped {
    /// The race's round, from 1.
    pub round: u32,
    /// The instances that it had run, or the seeds where there is only one instance.
    pub units: u32,
}

impl Dropped {
    /// From its two columns in the summary.
    pub fn new(round: u32, units: u32) -> Self {
        Self { round, units }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Standing {
    /// `refine` has not asked for it.
    Reserve,
    Racing,
    Dropped(Dropped),
    Finished,
}

pub(super) struct Entrant {
    pub(super) tasks: Range<u32>,
    /// Its method's place in the race.
    pub(super) heat: usize,
    /// Equal for those that differ only in `mu_max`.
    pub(super) curve: Id,
    pub(super) mu_max: Option<f64>,
    /// Of one of its tasks.
    pub(super) cost: f64,
    pub(super) seed_use: SeedUse,
    pub(super) standing: Standing,
    /// How many of its tasks, from the first, have been asked for.
    pub(super) released: u32,
    /// The units of the largest round that it has been in.
    pub(super) units: u32,
    /// By task, as far as any has a result.
    observations: Vec<Option<Observation>>,
}

impl Entrant {
    pub(super) fn new(cell: &Cell, heat: usize, seed_use: SeedUse, standing: Standing) -> Self {
        let params = cell.params();
        Self {
            tasks: cell.tasks(),
            heat,
            curve: params.curve_key(Param::MuMax),
            mu_max: params.number(Param::MuMax),
            cost: cell.cost(cell.tasks().start),
            seed_use,
            standing,
            released: 0,
            units: 0,
            observations: Vec::new(),
        }
    }

    /// Whether it is known before any run that all seeds give the same.
    pub(super) fn ignores_seeds(&self) -> bool {
        self.seed_use == SeedUse::Ignored
    }

    /// Returns whether the race was waiting for it.
    pub(super) fn record(&mut self, task: u32, observation: Observation) -> bool {
        let offset = (task - self.tasks.start) as usize;
        if self.observations.len() <= offset {
            self.observations.resize(offset + 1, None);
        }
        self.observations[offset].replace(observation).is_none() && offset < self.released as usize
    }

    /// Asks for its first `tasks`. Returns those that are new, and how many of them have no result.
    pub(super) fn release(&mut self, tasks: u32) -> (Range<u32>, u32) {
        let new = self.released..tasks.max(self.released);
        self.released = new.end;
        let missing =
            new.clone().filter(|&offset| self.observations.get(offset as usize).is_none_or(Option::is_none));
        (self.tasks.start + new.start..self.tasks.start + new.end, missing.count() as u32)
    }

    pub(super) fn has_more_tasks(&self) -> bool {
        self.released < self.tasks.len() as u32
    }

    /// The tasks that it has run or may yet run.
    pub(super) fn planned(&self) -> Range<u32> {
        if self.standing == Standing::Racing {
            self.tasks.clone()
        } else {
            self.tasks.start..self.tasks.start + self.released
        }
    }

    pub(super) fn results(&self, tasks: u32) -> impl Iterator<Item = Observation> {
        self.observations.iter().take(tasks as usize).flatten().copied()
    }

    /// Of the tasks that have been asked for, which must all have results.
    fn observed<'c>(&'c self, cell: &'c Cell) -> impl Iterator<Item = (TaskKey, Observation)> + 'c {
        self.tasks.clone().zip(self.results(self.released)).map(|(task, observation)| {
            let (member, seed) = cell.locate(task);
            (TaskKey { instance: member.map_or(0, |member| member.index()), seed }, observation)
        })
    }

    pub(super) fn false_optima<'c>(&'c self, cell: &'c Cell) -> impl Iterator<Item = u32> + 'c {
        let beaten = self.observed(cell).filter(|(_, observation)| observation.beats_optimum);
        beaten.map(|(task, _)| task.instance)
    }

    pub(super) fn runs(&self, cell: &Cell, false_optima: &HashSet<u32>) -> Runs {
        let mut runs = Runs {
            tasks: TaskList::default(),
            values: Vec::new(),
            failures: Vec::new(),
            f_best: Vec::new(),
            seed_use: self.seed_use,
            can_be_ordered: true,
        };
        for (task, observation) in self.observed(cell) {
            runs.can_be_ordered &= !observation.is_unordered;
            runs.tasks.push(task);
            runs.values.push(if false_optima.contains(&task.instance) {
                f64::NAN
            } else {
                observation.value.number
            });
            runs.failures.push(observation.value.is_failure);
            runs.f_best.push(observation.f_best);
        }
        runs
    }
}

/// What a [`Sample`] borrows.
pub(super) struct Runs {
    tasks: TaskList,
    values: Vec<f64>,
    failures: Vec<bool>,
    f_best: Vec<f64>,
    seed_use: SeedUse,
    can_be_ordered: bool,
}

impl Runs {
    pub(super) fn sample(&self) -> Sample<'_> {
        Sample {
            failures: &self.failures,
            can_be_ordered: self.can_be_ordered,
            ..Sample::new(&self.tasks, &self.values)
        }
        .with_seed_use(self.seed_use, &self.f_best)
    }
}
