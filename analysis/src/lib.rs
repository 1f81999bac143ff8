//! Turns a sweep's outcomes into Parquet tables, statistics, figures and a report, and answers
//! questions from those tables.
//!
//! Data goes one way. `source` reads the store or `runs.parquet` as one ordered stream, `infer` draws the
//! conclusions, `answer` puts them into words, and `render` and `tables` lay them out. `publish` and `query`
//! join these up for a store and for a folder of tables.

mod answer;
mod infer;
mod publish;
mod query;
mod render;
mod source;
mod tables;

pub use answer::{false_optimum, plural, unfinished};
pub use infer::Conclusions;
pub use publish::{Findings, Index, check_folder, publish, publish_locked};
pub use query::{
    Comparisons, Format, Query, compare, compare_by_statistic, conclude, show, stored_answer, table_file,
};
pub use render::text::table::aligned_fields;
pub use render::{StoredAnswer, TextOptions};
pub use source::Run;
pub use tables::Table;
