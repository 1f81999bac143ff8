//! 95% intervals for runs that come in correlated groups. Sums go in a fixed order, and functions
//! come from `libm`, so that the same runs give the same bits anywhere.

mod intervals;
mod student;

pub(crate) use intervals::{Estimate, Unit, exceeds, mean, proportion, total};

/// The standard deviation and the median.
pub(crate) fn spread(mut values: Vec<f64>, mean: f64) -> (Option<f64>, f64) {
    let count = values.len();
    let squares: f64 = values.iter().map(|value| (value - mean) * (value - mean)).sum();
    let (below, &mut upper, _) = values.select_nth_unstable_by(count / 2, f64::total_cmp);
    let lower = below.iter().copied().reduce(f64::max).filter(|_| count.is_multiple_of(2)).unwrap_or(upper);
    ((count > 1).then(|| (squares / (count - 1) as f64).sqrt()), lower.midpoint(upper))
}
