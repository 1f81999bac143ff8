//! Student's t and the binomial distribution.

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

/// The 97.5% point of the standard normal distribution.
pub(super) const NORMAL_QUANTILE: f64 = 1.959_963_984_540_054;
/// The most degrees of freedom in the table. Beyond this, the asymptotic series is good to seven digits.
const TABULATED: usize = 40;

static TABLE: LazyLock<[f64; TABULATED]> =
    LazyLock::new(|| std::array::from_fn(|index| by_bisection(index + 1)));

/// Returns the 97.5% point of Student's t. `freedom` must be at least 1.
pub(super) fn t_quantile(freedom: usize) -> f64 {
    TABLE.get(freedom - 1).copied().unwrap_or_else(|| {
        let square = NORMAL_QUANTILE * NORMAL_QUANTILE;
        let n = freedom as f64;
        let first = (square + 1.0) / 4.0;
        let second = ((5.0 * square + 16.0) * square + 3.0) / 96.0;
        let third = (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0;
        NORMAL_QUANTILE * (1.0 + (first + (second + third / n) / n) / n)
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

/// Returns `P(|T| < √freedom tan(angle))`, which is a finite sum for whole degrees of freedom.
fn central_probability(angle: f64, freedom: usize) -> f64 {
    let ((sin, cos), is_odd) = (libm::sincos(angle), freedom % 2 == 1);
    let mut term = if is_odd { cos } else { 1.0 };
    let mut sum = 0.0;
    for power in (freedom % 2..freedom - 1).step_by(2) {
        sum += term;
        term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
    }
    if is_odd { (angle + sin * sum) / FRAC_PI_2 } else { sin * sum }
}

/// Returns `P(T > t)` for Student's t.
pub(super) fn t_tail(t: f64, freedom: usize) -> f64 {
    let freedom = freedom as f64;
    let square = t * t;
    let beyond =
        incomplete_beta(freedom / 2.0, 0.5, freedom / (freedom + square), 1.0 / (1.0 + freedom / square))
            / 2.0;
    if t > 0.0 { beyond } else { 1.0 - beyond }
}

/// Returns the t whose upper tail has the probability `tail`, which must be below ½.
pub(super) fn t_with_tail(tail: f64, freedom: usize) -> f64 {
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..60 {
        let angle = f64::midpoint(low, high);
        if t_tail(libm::tan(angle), freedom) > tail { low = angle } else { high = angle }
    }
    libm::tan(low)
}

/// Returns the chance of at least `heads` heads in `heads + tails` tosses of a fair coin.
pub(super) fn sign_tail(heads: f64, tails: f64) -> f64 {
    if heads > 0.0 { incomplete_beta(heads, tails + 1.0, 0.5, 0.5) } else { 1.0 }
}

/// Returns the regularised incomplete beta function Iₓ(a, b), by its continued fraction (DLMF 8.17.22).
/// `rest` is 1 − x, which is passed separately so that it loses no digits.
fn incomplete_beta(a: f64, b: f64, x: f64, rest: f64) -> f64 {
    if x <= 0.0 {
        return 0.0;
    }
    // The fraction converges quickly only on this side of the mean.
    if x > (a + 1.0) / (a + b + 2.0) && rest <= (b + 1.0) / (a + b + 2.0) {
        return 1.0 - incomplete_beta(b, a, rest, x);
    }
    let log_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    let factor = libm::exp(a * libm::log(x) + b * libm::log(rest) - log_beta) / a;
    let nonzero = |value: f64| if value == 0.0 { 1e-300 } else { value };
    // Lentz's method builds the fraction from the ratios of successive numerators and denominators.
    let mut fraction = 1.0;
    let mut numerator_ratio = 1.0;
    let mut denominator_ratio = 0.0;
    for term in 1..100_000_u32 {
        let m = f64::from(term / 2);
        let coefficient = match term % 2 {
            0 => m * (b - m) * x / ((a + 2.0 * m - 1.0) * (a + 2.0 * m)),
            _ => -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0)),
        };
        numerator_ratio = nonzero(1.0 + coefficient / numerator_ratio);
        denominator_ratio = 1.0 / nonzero(1.0 + coefficient * denominator_ratio);
        let change = numerator_ratio * denominator_ratio;
        fraction *= change;
        if (change - 1.0).abs() < 1e-15 {
            break;
        }
    }
    factor / fraction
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

    #[test]
    fn tails_agree_with_closed_forms_and_with_the_quantiles() {
        for t in [-3.0, 0.0, 0.2, 1.0, 40.0, 1e9_f64] {
            let cauchy =
                if t > 0.0 { libm::atan(1.0 / t) } else { FRAC_PI_2 - libm::atan(t) } / (2.0 * FRAC_PI_2);
            assert!((t_tail(t, 1) / cauchy - 1.0).abs() < 1e-12, "{t}");
        }
        for freedom in [1, 2, 9, 40, 1000, 10_000_000] {
            assert!((t_tail(t_quantile(freedom), freedom) - 0.025).abs() < 1e-8, "{freedom}");
            assert!((t_with_tail(0.025, freedom) / t_quantile(freedom) - 1.0).abs() < 1e-6, "{freedom}");
        }
        assert_eq!((t_tail(f64::INFINITY, 5), t_tail(f64::NEG_INFINITY, 5)), (0.0, 1.0));
        for (heads, tails, chance) in
            [(10.0, 0.0, 1.0 / 1024.0), (7.0, 1.0, 9.0 / 256.0), (1.0, 2.0, 7.0 / 8.0)]
        {
            assert!((sign_tail(heads, tails) / chance - 1.0).abs() < 1e-12);
        }
    }
}
