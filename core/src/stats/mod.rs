//! Statistics of runs that come in correlated groups. Sums go in a fixed order, and functions come
//! from `libm`, so that the same runs give the same bits anywhere.

mod distributions;
mod holdout;
mod intervals;
mod paired;
mod running_time;
#[cfg(test)]
mod simulation;
mod ties;
mod units;

pub use holdout::CrossValidation;
pub use intervals::{Estimate, mean, proportion, spread};
pub use paired::{Difference, Pair, Verdict};
pub use running_time::expected_running_time;
pub use ties::{Resolution, is_shown_worse};
pub use units::{Unit, Units, differ_by_rounding, mean_of};
