//! Which values of `mu_max` enter a race next.

use super::entrant::{Entrant, Standing};

/// The step past the edge of a curve that has one value: half a decade.
const LONE_STEP: f64 = std::f64::consts::LN_10 / 2.0;

/// On each side of `best`, the reserve that is nearest to halfway to its neighbour on a log scale, or to
/// one step further where it has none.
pub(super) fn neighbours(entrants: &[Entrant], best: usize) -> Vec<usize> {
    let best = &entrants[best];
    let Some(own) = best.mu_max.map(libm::log) else { return Vec::new() };
    let mut entered = Vec::new();
    let mut reserves = Vec::new();
    for (place, entrant) in entrants.iter().enumerate().filter(|(_, entrant)| entrant.curve == best.curve) {
        let Some(offset) = entrant.mu_max.map(|mu_max| libm::log(mu_max) - own) else { continue };
        if entrant.standing == Standing::Reserve {
            reserves.push((offset, place))
        } else {
            entered.push(offset)
        }
    }
    let gap =
        |side: f64| entered.iter().map(|offset| side * offset).filter(|&gap| gap > 0.0).reduce(f64::min);
    let nearest = |side: f64| {
        let wanted = match gap(side) {
            Some(gap) => gap / 2.0,
            None => gap(-side).unwrap_or(LONE_STEP),
        };
        let within = gap(side).unwrap_or(f64::INFINITY);
        let between = reserves.iter().filter(|(offset, _)| side * offset > 0.0 && side * offset < within);
        let miss = |offset: f64| (side * offset - wanted).abs();
        between.min_by(|a, b| miss(a.0).total_cmp(&miss(b.0))).map(|&(_, place)| place)
    };
    [-1.0, 1.0].into_iter().filter_map(nearest).collect()
}
