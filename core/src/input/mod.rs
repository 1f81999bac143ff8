//! Reads text files in common encodings, and reports errors in them by file and line.

mod error;
mod home;
mod lines;

pub use error::{InputError, did_you_mean};
pub use home::expand_home;
pub use lines::read_text;
pub(crate) use lines::{Line, Lines};
