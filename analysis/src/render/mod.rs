//! Lays the answer out as text, as a page and as figures. Nothing here decides, or changes a sentence.

mod charts;
mod figure;
pub(crate) mod files;
mod layout;
pub(crate) mod page;
mod pooled_charts;
mod scatter_charts;
mod stored_answer;
mod styles;
mod target_chart;
pub(crate) mod text;
mod trace_charts;

pub use stored_answer::StoredAnswer;
pub(crate) use stored_answer::StoredScreen;
pub use text::TextOptions;
