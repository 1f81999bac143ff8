//! One setting in a race, with the results that it has so far.

use std::collections::HashSet;
use std::ops::Range;

use snr_core::param::{Param, Params};
use snr_core::stats::{self, Measure, Output, Precision, RunValue, Sample, SeedUse, TaskKey, TaskList};
use snr_core::{Id, Metric};
use snr_proto::Record;

use crate::grid::Cell;
use crate::sweep::Member;

/// The part of a task's result that a race needs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    value: RunValue,
    /// The run's best value of f, or NaN if it has none.
    f_best: f64,
    pub(super) is_error: bool,
    /// Whether f went below zero or had no initial value. `f_ratio` then cannot order the run, though the run
    /// may be the best.
    is_unordered: bool,
    /// Whether the run shows that its instance's `.opt.tour` is not optimal. No run on that instance then has
    /// an `optimum_ratio`.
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

/// The point in a race at which a setting was shown to be worse than another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dropped {
    /// The round of the race, counted from 1.
    pub round: u32,
    /// The number of instances that the setting had run on, or of seeds where there is only one instance.
    pub units: u32,
}

impl Dropped {
    /// Creates the value from the summary's columns `dropped_round` and `dropped_after`.
    pub fn new(round: u32, units: u32) -> Self {
        Self { round, units }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Standing {
    /// The entrant is a reserve cell that `refine` has not asked for.
    Reserve,
    Racing,
    Dropped(Dropped),
    Finished,
}

pub(super) struct Entrant {
    pub(super) tasks: Range<u32>,
    /// The index of the entrant's heat in the race.
    pub(super) heat: usize,
    /// An id that is equal for the entrants that differ only in `mu_max`.
    pub(super) curve: Id,
    pub(super) mu_max: Option<f64>,
    /// The cost of the entrant's first task, which stands for that of each of its tasks.
    pub(super) cost: f64,
    pub(super) seed_use: SeedUse,
    pub(super) standing: Standing,
    /// The number of the entrant's tasks, counted from its first, that the race has asked for.
    pub(super) released: u32,
    /// The number of units of the largest round that the entrant has been in.
    pub(super) units: u32,
    /// The result of each of the entrant's tasks, up to the last task that has a result.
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

    /// Whether it is known before any run that all seeds give the same result.
    pub(super) fn ignores_seeds(&self) -> bool {
        self.seed_use == SeedUse::Ignored
    }

    /// Records a task's result. Returns whether the race was waiting for that result.
    pub(super) fn record(&mut self, task: u32, observation: Observation) -> bool {
        let offset = (task - self.tasks.start) as usize;
        if self.observations.len() <= offset {
            self.observations.resize(offset + 1, None);
        }
        self.observations[offset].replace(observation).is_none() && offset < self.released as usize
    }

    /// Asks for the first `tasks` tasks. Returns those not asked for before, and how many of them lack a
    /// result.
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

    /// Returns the tasks that the entrant has run or may yet run.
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

    /// Returns the key and the result of each task that has been asked for. All of them must have results.
    fn observed<'c>(&'c self, cell: &'c Cell) -> impl Iterator<Item = (TaskKey, Observation)> + 'c {
        self.tasks.clone().zip(self.results(self.released)).map(|(task, observation)| {
            let (member, seed) = cell.locate(task);
            (TaskKey { instance: member.map_or(0, |member| member.index()), seed }, observation)
        })
    }

    /// Returns the instances whose supposed optimum a run of this entrant has beaten.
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

/// An entrant's results, in the form that a [`Sample`] borrows.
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

/// The number of units in the first round under `goal = "precision"`. An interval's width needs more
/// units to be trusted than a test does.
pub(super) const FIRST_PRECISION_ROUND: u32 = 32;

/// Returns whether a setting has had enough runs under `goal = "precision"`.
pub(super) fn is_precise(sample: Sample, measure: &Measure, params: &Params, half_width: f64) -> bool {
    // An output counts as a share if this setting's values are all 0 or 1. Other settings may have other
    // values, but the interval of a share is the safe choice where all runs agree.
    let measure = &match measure {
        Measure::Output(index, output) => {
            let is_share = Output::are_shares(sample.values.iter().copied().filter(|value| !value.is_nan()));
            Measure::Output(*index, Output { is_share, ..Output::clone(output) }.into())
        }
        metric => metric.clone(),
    };
    let estimate = stats::estimate(sample, measure, params.formulation(), |param| params.number(param));
    Precision::of(estimate, sample, measure, half_width) == Precision::Reached
}
