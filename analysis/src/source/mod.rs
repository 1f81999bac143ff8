//! Runs as one ordered stream, from the store or from `runs.parquet`, so that both give the same answers.
//!
//! They come curve by curve, then by rising `mu_max`, instance and seed. Generated instances go by their
//! numbers, and files by their names.

mod context;
mod metadata;
mod optima;
mod order;
pub(crate) mod parquet;
mod run;
mod store;

pub(crate) use context::{Context, Shortfall};
pub(crate) use metadata::{Metadata, is_written_by_snr};
pub(crate) use optima::FalseOptimum;
pub use run::Run;
pub(crate) use snr_coordinator::keys::{Key, KeyColumns, Keys, Part, group_by, pairs_within};
use snr_coordinator::{Dropped, Error};
use snr_core::Id;
use snr_core::stats::TaskKey;
pub(crate) use store::{StoreSource, TaskVisitor};

/// What the statistics need of one run.
#[derive(Clone, Copy)]
pub(crate) struct Measurement<'a> {
    pub(crate) task: TaskKey,
    /// By which its source finds it again.
    pub(crate) origin: u32,
    /// `None` for an error.
    pub(crate) evaluations: Option<u64>,
    pub(crate) f_initial: Option<f64>,
    /// The points at which its program crashed, and which were skipped.
    pub(crate) skipped_points: u64,
    /// Whether an optimiser of the user's named its final point.
    pub(crate) is_final_named: bool,
    /// By the index of each measure.
    pub(crate) values: &'a [Option<f64>],
}

/// Takes the stream.
pub(crate) trait Visitor {
    fn begin_setting(&mut self, keys: &Keys);

    fn add_run(&mut self, run: &Measurement);

    fn end_setting(&mut self, dropped: Option<Dropped>) -> Result<(), Error>;

    /// No later setting is on the last one's problem.
    fn end_problem(&mut self) -> Result<(), Error>;
}

/// Where one run ended up.
#[derive(Clone, Default)]
pub(crate) struct Points {
    pub(crate) task: Option<Id>,
    pub(crate) instance: Option<String>,
    pub(crate) x_best: Vec<f64>,
    pub(crate) x_final: Vec<f64>,
}
