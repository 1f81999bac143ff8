//! Maps an unbounded search space into the box, so that no sample is ever rejected or penalised.
//!
//! Inside the box the map is the identity. Near a bound it bends into a parabola, which makes an
//! optimum on the bound a smooth minimum, and beyond that it is mirrored.

use serde::{Deserialize, Serialize};

use crate::limits::MAGNITUDE;
use crate::optimiser::space::Space;

/// A variable that is not fixed.
#[derive(Serialize, Deserialize)]
pub(super) struct FreeVariable {
    pub(super) index: usize,
    /// What a step of 1 in the search space is in this variable.
    pub(super) unit: f64,
    lower: f64,
    upper: f64,
    /// Half the width of the parabola.
    margin: f64,
}

impl FreeVariable {
    pub(super) fn all(space: &Space, sigma: f64) -> Vec<Self> {
        let variable = |index: usize| {
            let (lower, upper) = (space.lower[index], space.upper[index]);
            // Steps much wider than the box would see only its mirror images.
            let unit = space.scale(index).min((upper - lower) / 3.0 / sigma);
            Self { index, unit, lower, upper, margin: ((upper - lower) / 20.0).min(sigma * unit / 4.0) }
        };
        (0..space.lower.len()).filter(|&index| !space.is_fixed(index)).map(variable).collect()
    }

    pub(super) fn to_box(&self, y: f64) -> f64 {
        let Self { lower, upper, margin, .. } = *self;
        let (start, end) = (lower - margin, upper + margin);
        let mirrored = match y {
            _ if (start..=end).contains(&y) => y,
            _ if (end - start).is_finite() => {
                end - ((y - start).rem_euclid(2.0 * (end - start)) - (end - start)).abs()
            }
            _ if y < start => 2.0 * start - y,
            _ => 2.0 * end - y,
        };
        let bend = |distance: f64| distance * distance / (4.0 * margin);
        let x = match mirrored {
            y if y < lower + margin => lower + bend(y - start),
            y if y > upper - margin => upper - bend(end - y),
            y => y,
        };
        x.max(lower).min(upper).clamp(-MAGNITUDE, MAGNITUDE)
    }

    /// The reverse of [`to_box`](Self::to_box).
    pub(super) fn to_search_space(&self, x: f64) -> f64 {
        let Self { lower, upper, margin, .. } = *self;
        let unbend = |distance: f64| 2.0 * (margin * distance.max(0.0)).sqrt();
        match x {
            _ if x < lower + margin => lower - margin + unbend(x - lower),
            _ if x > upper - margin => upper + margin - unbend(upper - x),
            _ => x,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_map_is_continuous_stays_in_the_box_and_can_be_reversed() {
        for (lower, upper) in [(1.0, 3.0), (1.0, f64::INFINITY), (f64::NEG_INFINITY, 3.0)] {
            let variable = FreeVariable { index: 0, unit: 1.0, lower, upper, margin: 0.1 };
            for y in (-2000..2000).map(|step| f64::from(step) / 100.0) {
                let x = variable.to_box(y);
                assert!(
                    (lower..=upper).contains(&x) && (variable.to_box(y + 0.01) - x).abs() < 0.0101,
                    "{y}"
                );
                assert!((variable.to_box(variable.to_search_space(x)) - x).abs() < 1e-12, "{y}");
            }
            assert_eq!(variable.to_box(2.5), 2.5);
        }
    }
}
