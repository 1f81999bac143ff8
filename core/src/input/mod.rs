//! Reading text as people save it, and saying what is wrong with it.

mod error;
mod lines;

pub use error::{InputError, did_you_mean};
pub use lines::read_text;
pub(crate) use lines::{Line, Lines};
