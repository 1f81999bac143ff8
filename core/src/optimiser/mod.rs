//! The methods, over any [`Objective`].

mod control;
mod cores;
mod methods;
mod noise;
mod objective;
mod search;

pub(crate) use control::Resources;
pub use control::{Control, Failure, Progress};
pub use cores::{CoreClaim, Cores};
pub(crate) use methods::{centre, run};
pub(crate) use noise::Noise;
pub use objective::{Batch, Objective};
pub(crate) use search::{Found, Search};
pub use search::{Stop, TracePoint};
