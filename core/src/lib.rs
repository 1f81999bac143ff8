//! Stochastic noise reaction (SNR): minimise any function by injecting Gaussian noise and following
//! the estimated gradient.
//!
//! ```
//! use snr_core::Optimiser;
//!
//! // Not differentiable at its minimum, (1, -2).
//! let f = |x: &[f64]| (x[0] - 1.0).abs() + (x[1] + 2.0).abs();
//! let minimum = Optimiser::new(0.5).max_iterations(200).minimise(&[8.0, 8.0], f)?;
//! assert!(minimum.f < 0.05);
//! # Ok::<(), snr_core::param::ParamError>(())
//! ```
//!
//! [`Optimiser`] minimises a closure, or hands out points through [`AskTell`]. [`solve`] runs one task
//! of a sweep: a pure function from [`param::Params`], an [`instance::Instance`] and a seed to an
//! [`Outcome`]. Results are the same bit for bit on any number of threads, any vector width and any C library.

pub mod input;
pub mod instance;
pub mod limits;
pub mod param;

mod formulation;
mod id;
mod method_table;
mod metric;
mod minimise;
mod numeric;
mod optimiser;
mod outcome;
mod task;
#[cfg(test)]
mod testing;
mod tsp;

pub use id::{Id, task_id};
pub use metric::{Metric, MetricKind, ROUNDING, Statistic};
pub use minimise::{AskTell, Minimum, Optimiser};
pub use optimiser::{
    Batch, BestSoFar, Checkpoint, CheckpointError, Control, CoreClaim, Cores, Failure, Objective,
    PendingBatch, Problem, Program, Progress, Proposer, Stop, Supervisor, TracePoint,
};
pub use outcome::Outcome;
pub use task::{Subject, relative_cost, solve};
pub use tsp::{References, lin_kernighan};

// For the benchmarks, and for the other crates of snr. Not a stable API.
#[doc(hidden)]
pub mod bench;
#[doc(hidden)]
pub mod stats;
