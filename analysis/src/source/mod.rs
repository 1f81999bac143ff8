//! Runs as one ordered stream, from the store or from `runs.parquet`, so that both give the same answers.
//!
//! They come curve by curve, then by rising `mu_max`, instance and seed. Generated instances go by their
//! numbers, and files by their names.

mod context;
mod keys;
mod metadata;
mod optima;
mod order;
pub(crate) mod parquet;
mod run;
mod store;

pub(crate) use context::{Context, Shortfall};
pub(crate) use keys::{Key, KeyColumns, Keys, group_by};
pub(crate) use metadata::{Metadata, is_written_by_snr};
pub(crate) use optima::FalseOptimum;
pub use run::Run;
use snr_coordinator::{Dropped, Error};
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
    /// By the index of each measure.
    pub(crate) values: &'a [Option<f64>],
}

/// Takes the stream.
pub(crate) trait Visitor {
    /// The `mu_max` of `keys` is that of any one of its settings.
    fn begin_curve(&mut self, keys: Keys);

    fn add_run(&mut self, run: &Measurement);

    fn end_setting(&mut self, mu_max: Option<f64>, dropped: Option<Dropped>) -> Result<(), Error>;

    /// `ends_problem` says that no later curve is on the same problem.
    fn end_curve(&mut self, ends_problem: bool) -> Result<(), Error>;
}

/// Where one run ended up.
#[derive(Clone, Default)]
pub(crate) struct Points {
    pub(crate) instance: Option<String>,
    pub(crate) x_best: Vec<f64>,
    pub(crate) x_final: Vec<f64>,
}
