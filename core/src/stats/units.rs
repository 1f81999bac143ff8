//! Sampling units. Units are independent of each other, but the runs within a unit need not be.

use crate::ROUNDING;

/// The sum and the number of a unit's values. A unit is an instance, or one run if there is only one
/// instance.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Unit {
    pub(super) sum: f64,
    pub(super) runs: f64,
}

/// A sequence of units that can be read more than once.
pub(super) trait Units: Iterator<Item = Unit> + Clone {}

impl<T: Iterator<Item = Unit> + Clone> Units for T {}

impl Unit {
    pub(super) fn mean(self) -> f64 {
        self.sum / self.runs
    }

    /// Returns this unit's contribution to the error of the mean, where `all` is the total of all units.
    pub(super) fn influence(self, all: Self) -> f64 {
        (self.sum - self.runs * all.mean()) / all.runs
    }
}

/// Returns a power of two that brings the largest of `values` near 1. Multiplying by it is exact, and keeps
/// squares and sums of values near 1e200 or 1e-200 from overflowing or vanishing.
pub(super) fn normaliser(values: impl Iterator<Item = f64>) -> f64 {
    let largest = values.fold(0.0, |largest: f64, value| largest.max(value.abs()));
    libm::ldexp(1.0, -libm::frexp(largest).1.clamp(-1000, 1000))
}

pub(super) fn scaled(units: impl Units, factor: f64) -> impl Units {
    units.map(move |unit| Unit { sum: unit.sum * factor, ..unit })
}

/// Returns the sum of all units, and their number.
pub(super) fn total(units: impl Iterator<Item = Unit>) -> (Unit, usize) {
    units.fold((Unit::default(), 0), |(all, count), unit| {
        (Unit { sum: all.sum + unit.sum, runs: all.runs + unit.runs }, count + 1)
    })
}

/// Returns the cluster-robust variance of a mean over `count` units.
pub(super) fn variance(influences: impl Iterator<Item = f64>, count: usize) -> f64 {
    influences.map(|influence| influence * influence).sum::<f64>() * count as f64 / (count - 1) as f64
}

/// Returns whether two values differ by rounding alone, as do a tour's lengths from two starting cities.
pub fn differ_by_rounding(a: f64, b: f64) -> bool {
    (a - b).abs() <= ROUNDING * a.abs().max(b.abs())
}
