//! Statistics of runs that come in correlated groups. Sums are taken in a fixed order, and elementary
//! functions come from `libm`, so that the same runs give the same bits on any machine.

mod distributions;
mod estimate;
mod intervals;
mod judge;
mod measure;
mod running_time;
mod sample;
#[cfg(test)]
mod simulation;
mod units;

pub use estimate::{Precision, estimate};
pub use intervals::{Estimate, median, spread};
pub use judge::{Comparison, Criterion, Difference, LEVEL, Selection, Test, compare, shown_worse};
pub use measure::{Direction, Measure, Output};
pub use running_time::budget;
pub use sample::{RunValue, Sample, Sampling, SeedUse, TaskKey, TaskList};
pub use units::differ_by_rounding;
