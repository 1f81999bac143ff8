//! Reads runs as one ordered stream from the store or from `runs.parquet`, so that both give the same
//! answers.
//!
//! The runs come curve by curve, then by rising `mu_max`, instance and seed. Generated instances are ordered
//! by their numbers, and instance files by their names.

mod context;
mod metadata;
mod order;
pub(crate) mod parquet;
mod run;
mod store;

pub(crate) use context::{Context, Shortfall};
pub(crate) use metadata::{Metadata, is_written_by_snr};
pub use run::Run;
pub(crate) use snr_coordinator::keys::{Key, KeyColumns, Keys, Part, group_by, pairs_within};
use snr_coordinator::{Dropped, Error};
use snr_core::Id;
use snr_core::stats::TaskKey;
pub(crate) use store::{FalseOptimum, StoreSource, TaskVisitor};

/// The parts of one run that the statistics need.
#[derive(Clone, Copy)]
pub(crate) struct Measurement<'a> {
    pub(crate) task: TaskKey,
    /// The number by which the source can find the run again: a task in the grid, or a row of `runs.parquet`.
    pub(crate) origin: u32,
    /// The number of evaluations, or `None` if the run ended in error.
    pub(crate) evaluations: Option<u64>,
    pub(crate) f_initial: Option<f64>,
    /// The number of points that were skipped because the objective program crashed on them.
    pub(crate) skipped_points: u64,
    /// Whether an optimiser program named the run's final point.
    pub(crate) is_final_named: bool,
    /// The run's value of each measure, at the measure's index.
    pub(crate) values: &'a [Option<f64>],
}

/// A consumer of the stream of runs.
pub(crate) trait Visitor {
    fn begin_setting(&mut self, keys: &Keys);

    fn add_run(&mut self, run: &Measurement);

    fn end_setting(&mut self, dropped: Option<Dropped>) -> Result<(), Error>;

    /// Signals that the problem of the last setting is complete: no later setting belongs to it.
    fn end_problem(&mut self) -> Result<(), Error>;
}

/// The best and the final point of one run, with its task and instance.
#[derive(Clone, Default)]
pub(crate) struct Points {
    pub(crate) task: Option<Id>,
    pub(crate) instance: Option<String>,
    pub(crate) x_best: Vec<f64>,
    pub(crate) x_final: Vec<f64>,
}
