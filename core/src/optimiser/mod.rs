//! The optimisation methods, which work on any [`Objective`].
//!
//! A method is a state machine that asks for values and is told them. [`Search`] runs one within a
//! budget, and [`run`] connects a search to an objective.

mod checkpoint;
mod control;
mod cores;
mod drive;
mod methods;
mod noise;
mod objective;
mod offsets;
mod sampler;
mod search;
mod space;
mod state;
mod strategy;

pub use checkpoint::{BestSoFar, Checkpoint, CheckpointError};
pub(crate) use control::Resources;
pub use control::{Control, Failure, Progress, Supervisor};
pub use cores::{CoreClaim, Cores};
pub(crate) use drive::{Evaluator, run};
pub use drive::{PendingBatch, Program};
pub(crate) use noise::Noise;
pub use objective::{Batch, Objective, Problem, Proposer};
pub(crate) use offsets::Offsets;
pub(crate) use sampler::centre;
pub(crate) use search::Search;
pub use state::{Stop, TracePoint};
