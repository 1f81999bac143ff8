//! Answers questions from the Parquet files alone, without the store.

mod compare;
mod condition;
mod derive;
mod file;
mod format;
mod instances;
mod runs;
mod select;
mod values;

pub use compare::{Comparisons, compare};
pub use derive::conclude;
pub use format::Format;
pub use select::{Query, show};
