//! Turns a sweep's outcomes into Parquet tables, statistics, figures and a report, and answers
//! questions from those tables.

mod analyser;
mod best;
mod comparison;
mod conclusions;
mod curve;
mod findings;
mod keys;
mod optima;
mod problem;
mod publish;
mod query;
mod ranking;
mod report;
mod run;
mod summary;
mod tables;
mod target;
mod traces;

pub use conclusions::Conclusions;
pub use findings::Findings;
pub use optima::false_optimum;
pub use publish::{check_folder, publish, publish_locked};
pub use query::{Comparisons, Format, Query, compare, conclude, show};
pub use report::Index;
pub use report::words::plural;
pub use run::Run;
pub use tables::Table;
