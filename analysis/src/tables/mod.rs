//! The five tables' columns, and their way into Parquet.

mod column;
mod parquet;
mod schemas;

pub(crate) use parquet::Table;
pub(crate) use schemas::{InstanceRow, best, instances, runs, summary, traces};
