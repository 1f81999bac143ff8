//! The one procedure that orders settings and tests a pair. Races and tables both call it.
//!
//! A [`Criterion`] says how runs are scored. [`Selection`] finds the best of some settings, its ties and its
//! held-out value. [`compare`] judges two selections, and [`shown_worse`] says which settings a race may
//! drop.

mod compare;
mod criterion;
mod holdout;
mod order;
mod paired;
mod selection;
#[cfg(test)]
mod tests;

pub use compare::{Comparison, compare};
pub use criterion::Criterion;
pub use paired::{Difference, Test};
pub use selection::{Selection, shown_worse};

/// The chance of a wrong claim that each family of tests allows.
pub const LEVEL: f64 = 0.05;
