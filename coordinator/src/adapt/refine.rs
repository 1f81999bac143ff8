//! Chooses the values of `mu_max` that enter a race next.

use super::entrant::{Entrant, Standing};
use crate::grid::{Cell, Grid, Reserve, Reserves};

/// The step past the edge of a curve that has one value: half a decade.
const LONE_STEP: f64 = std::f64::consts::LN_10 / 2.0;

/// Returns at most one reserve cell on each side of `best`. Its `mu_max` is the nearest, on a log scale, to
/// halfway between `best` and its neighbour, or to one step beyond `best` where there is no neighbour.
pub(super) fn neighbours<'g>(
    entrants: &[Entrant],
    best: &Entrant,
    reserves: &Reserves,
    grid: &'g Grid,
) -> Vec<Cell<'g>> {
    let (Some(own), Some(cell)) = (best.mu_max, grid.cell_of(best.tasks.start)) else { return Vec::new() };
    let offset = |mu_max: f64| libm::log(mu_max) - libm::log(own);
    let entered = entrants
        .iter()
        .filter(|entrant| entrant.curve == best.curve && entrant.standing != Standing::Reserve);
    let entered: Vec<_> = entered.filter_map(|entrant| entrant.mu_max).map(offset).collect();
    let reserves = reserves.along(best.curve, grid);
    let gap =
        |side: f64| entered.iter().map(|offset| side * offset).filter(|&gap| gap > 0.0).reduce(f64::min);
    let mut cells = Vec::new();
    for side in [-1.0, 1.0] {
        let (wanted, within) = match gap(side) {
            Some(gap) => (gap / 2.0, gap),
            None => (gap(-side).unwrap_or(LONE_STEP), f64::INFINITY),
        };
        let mut by_miss: Vec<(f64, Reserve)> = Vec::new();
        for &(mu_max, reserve) in &reserves {
            let away = side * offset(mu_max);
            if away > 0.0 && away < within {
                by_miss.push(((away - wanted).abs(), reserve));
            }
        }
        by_miss.sort_by(|a, b| a.0.total_cmp(&b.0));
        cells.extend(by_miss.into_iter().find_map(|(_, reserve)| reserve.cell_beside(&cell, grid)));
    }
    cells
}
