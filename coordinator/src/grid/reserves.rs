//! Finds the reserve cells, which `refine` may add. There are far too many to search one by one.

use std::collections::HashMap;

use snr_core::Id;
use snr_core::param::Param;

use super::{Cell, Grid};

/// A point of a reserve family.
#[derive(Clone, Copy)]
pub(crate) struct Reserve {
    family: usize,
    point: u64,
}

/// A map from the key of each curve to the curve's first point in each reserve family. In those families
/// `mu_max` changes fastest, so the curve's other points follow directly.
pub(crate) struct Reserves(HashMap<Id, Vec<Reserve>>);

impl Reserves {
    pub(crate) fn of(grid: &Grid) -> Self {
        let mut curves = HashMap::<_, Vec<_>>::new();
        for (index, family) in grid.sweep.families.iter().enumerate().filter(|(_, family)| family.is_reserve)
        {
            let Some(values) = family.axis(Param::MuMax) else { continue };
            for point in (0..family.points()).step_by(values.len() as usize) {
                if let Ok(params) = family.params(&grid.templates[index], point) {
                    curves
                        .entry(params.curve_key(Param::MuMax))
                        .or_default()
                        .push(Reserve { family: index, point });
                }
            }
        }
        Self(curves)
    }

    pub(crate) fn has(&self, curve: Id) -> bool {
        self.0.contains_key(&curve)
    }

    /// Returns a curve's reserve values of `mu_max` with their points, in the order of their tasks.
    pub(crate) fn along(&self, curve: Id, grid: &Grid) -> Vec<(f64, Reserve)> {
        let mut reserves = Vec::new();
        for first in self.0.get(&curve).into_iter().flatten() {
            let values = grid.sweep.families[first.family].axis(Param::MuMax);
            for (value, point) in values.iter().flat_map(|axis| axis.values()).zip(first.point..) {
                reserves.extend(value.as_number().map(|mu_max| (mu_max, Reserve { point, ..*first })));
            }
        }
        reserves
    }
}

impl Reserve {
    /// Returns this point's cell on the instance set of `other`, or `None` if there is no such cell or an
    /// earlier family has the point.
    pub(crate) fn cell_beside<'g>(self, other: &Cell, grid: &'g Grid) -> Option<Cell<'g>> {
        let (first, coverage) = grid.layout.first_task_of(self.family, self.point)?;
        grid.cell_of(first + coverage.group_of(other.set_number()).first()?.start)
    }
}
