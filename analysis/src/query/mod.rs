//! Answers questions from the Parquet files alone, without the store.

mod compare;
mod condition;
mod derive;
mod format;
mod instances;
mod select;

pub use compare::{Comparisons, compare, compare_by_statistic};
pub use derive::{conclude, stored_answer, table_file};
pub use format::Format;
pub use select::{Query, show};
