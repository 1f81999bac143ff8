//! Turns a sweep's outcomes into Parquet tables, statistics, figures and a report.

mod columns;
mod curve;
mod findings;
mod publish;
mod report;
mod run;
mod stats;
mod summary;
mod tables;

pub use findings::Findings;
pub use publish::publish;
pub use run::Run;
