//! One setting in a race, with the results that it has so far.

use std::ops::Range;

use snr_core::param::Param;
use snr_core::stats::{Unit, Units};
use snr_core::{Id, Metric};
use snr_proto::Record;

use crate::grid::Cell;

/// What a task adds to a race.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Observation {
    Value(f64),
    /// It ran, and has no such metric.
    Lacking,
    /// Its f went below zero, so `f_ratio` cannot rank it, though it may be the best.
    Unrankable,
    Error,
}

impl Observation {
    pub(crate) fn of(metric: Metric, record: &Record, known_optimum: Option<f64>) -> Self {
        let Ok(outcome) = &record.result else { return Self::Error };
        match metric.of(outcome, None, known_optimum) {
            Some(value) => Self::Value(value),
            None if metric == Metric::FRatio && outcome.f_best.is_some_and(|f| f < 0.0) => Self::Unrankable,
            None => Self::Lacking,
        }
    }

    pub(super) fn value(self) -> Option<f64> {
        if let Self::Value(value) = self { Some(value) } else { None }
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
    /// Equal for those that differ only in `mu_max`.
    pub(super) curve: Id,
    pub(super) mu_max: Option<f64>,
    /// Of one of its tasks.
    pub(super) cost: f64,
    pub(super) standing: Standing,
    /// How many of its tasks, from the first, have been asked for.
    pub(super) released: u32,
    /// The units of the largest round that it has been in.
    pub(super) units: u32,
    /// By task, as far as any has a result.
    pub(super) observations: Vec<Option<Observation>>,
}

impl Entrant {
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

    /// Its results on its first `tasks`, which it must have.
    pub(super) fn sample(&self, cell: &Cell, tasks: u32, is_by_instance: bool) -> Sample {
        let run = |(task, observation)| {
            let (member, seed) = cell.locate(task);
            let instance = member.map_or(0, |member| member.index());
            Run { unit: if is_by_instance { instance.into() } else { seed }, seed, observation }
        };
        let mut runs: Vec<_> = self.tasks.clone().zip(self.results(tasks)).map(run).collect();
        // As in the tables, seeds that cannot differ are one observation.
        if ignores_seeds(cell) {
            runs.dedup_by_key(|run| if is_by_instance { run.unit } else { 0 });
        }
        Sample(runs)
    }
}

pub(super) fn ignores_seeds(cell: &Cell) -> bool {
    cell.params().method().ignores_seeds(cell.params().number(Param::StartNoise))
}

#[derive(Clone, Copy)]
pub(super) struct Run {
    pub(super) unit: u64,
    pub(super) seed: u64,
    pub(super) observation: Observation,
}

/// A setting's runs, by unit and seed.
#[derive(Clone)]
pub(super) struct Sample(pub(super) Vec<Run>);

impl Sample {
    /// The share of its runs that pass a test.
    pub(super) fn share(&self, test: impl Fn(Observation) -> bool) -> f64 {
        self.0.iter().filter(|run| test(run.observation)).count() as f64 / self.0.len() as f64
    }

    /// The sums by unit of what `value` makes of its runs.
    pub(super) fn units(&self, value: impl Fn(Observation) -> Option<f64> + Copy) -> impl Units {
        let unit = move |runs: &[Run]| {
            let values = runs.iter().filter_map(|run| value(run.observation));
            Unit { key: runs[0].unit, sum: values.clone().sum(), runs: values.count() as f64 }
        };
        self.0.chunk_by(|a, b| a.unit == b.unit).map(unit).filter(|unit| unit.runs > 0.0)
    }

    /// Its runs on the units and seeds that `other` completed too.
    pub(super) fn shared_with(&self, other: &Self) -> Self {
        let key = |run: &Run| (run.unit, run.seed);
        let is_shared = |run: &&Run| {
            other
                .0
                .binary_search_by_key(&key(run), key)
                .is_ok_and(|at| other.0[at].observation != Observation::Error)
        };
        Self(self.0.iter().filter(is_shared).copied().collect())
    }
}
