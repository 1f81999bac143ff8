//! Lays the answer out as text, as a page and as figures. Nothing here decides a verdict or rewords a
//! sentence.

mod charts;
mod figure;
pub(crate) mod files;
mod layout;
pub(crate) mod page;
mod pooled_charts;
mod scatter_charts;
mod styles;
mod target_chart;
pub(crate) mod text;
mod trace_charts;

pub(crate) use text::StoredScreen;
pub use text::{StoredAnswer, TextOptions};
