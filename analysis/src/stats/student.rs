//! The 97.5% point of Student's t.

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

pub(super) const NORMAL: f64 = 1.959_963_984_540_054;
/// From here on the asymptotic series is good to seven digits.
const TABULATED: usize = 40;

static TABLE: LazyLock<[f64; TABULATED]> =
    LazyLock::new(|| std::array::from_fn(|index| by_bisection(index + 1)));

/// `freedom` must be at least 1.
pub(super) fn t_quantile(freedom: usize) -> f64 {
    TABLE.get(freedom - 1).copied().unwrap_or_else(|| {
        let (square, n) = (NORMAL * NORMAL, freedom as f64);
        let first = (square + 1.0) / 4.0;
        let second = ((5.0 * square + 16.0) * square + 3.0) / 96.0;
        let third = (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0;
        NORMAL * (1.0 + (first + (second + third / n) / n) / n)
    })
}

fn by_bisection(freedom: usize) -> f64 {
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..60 {
        let angle = (low + high) / 2.0;
        if central_probability(angle, freedom) < 0.95 { low = angle } else { high = angle }
    }
    (freedom as f64).sqrt() * libm::tan(low)
}

/// P(|T| < √freedom tan `angle`), which for whole degrees of freedom is a finite sum.
fn central_probability(angle: f64, freedom: usize) -> f64 {
    let ((sin, cos), is_odd) = (libm::sincos(angle), freedom % 2 == 1);
    let (mut term, mut sum) = (if is_odd { cos } else { 1.0 }, 0.0);
    for power in (freedom % 2..freedom - 1).step_by(2) {
        sum += term;
        term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
    }
    if is_odd { (angle + sin * sum) / FRAC_PI_2 } else { sin * sum }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_printed_tables() {
        for (freedom, printed) in
            [(1, 12.706), (2, 4.303), (3, 3.182), (9, 2.262), (40, 2.021), (60, 2.000), (1000, 1.962)]
        {
            assert!((t_quantile(freedom) - printed).abs() < 5e-4, "{freedom}");
        }
    }
}
