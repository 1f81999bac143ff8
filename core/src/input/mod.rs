//! Reads text files in common encodings, and reports errors in them by file and line.

mod error;
mod lines;

pub use error::{InputError, did_you_mean};
pub(crate) use lines::{Line, Lines};
pub use lines::{expand_home, read_text};
