//! The addition heuristic by search of the whole subtour.

use crate::instance::Instance;

pub(crate) fn tour(instance: &Instance, x: &[f64]) -> Vec<u32> {
    let mut order: Vec<u32> = (0..x.len() as u32).collect();
    order.sort_by(|&a, &b| (x[b as usize] + 0.0).total_cmp(&(x[a as usize] + 0.0)));
    let mut tour = vec![order[0]];
    for &city in &order[1..] {
        let away = |other: u32| instance.distance(city, other);
        let nearest = tour.iter().map(|&other| away(other)).fold(f64::INFINITY, f64::min);
        let mut places = Vec::new();
        for (stop, &anchor) in tour.iter().enumerate().filter(|&(_, &anchor)| away(anchor) <= 2.0 * nearest) {
            for (is_before, beside) in [(false, stop + 1), (true, stop + tour.len() - 1)] {
                let beside = tour[beside % tour.len()];
                let cost = away(anchor) + away(beside) - instance.distance(anchor, beside);
                places.push(((cost, away(anchor), anchor, is_before), stop + usize::from(!is_before)));
            }
        }
        let best = places.into_iter().reduce(|a, b| if b.0 < a.0 { b } else { a });
        tour.insert(best.map_or(0, |(_, place)| place), city);
    }
    tour
}
