//! Branch-free elementary functions, which the compiler can vectorise where `libm`'s would be
//! called one value at a time.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2, LOG2_E};

use super::simd::vectorisation_barrier;
use super::{greater, lesser};

/// Adding 1.5 × 2⁵² rounds to an integer and leaves it in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// 1 / k!
const INVERSE_FACTORIALS: [f64; 18] = {
    let mut table = [1.0; 18];
    let mut factorial = 1.0;
    let mut k = 1;
    while k < table.len() {
        factorial *= k as f64;
        table[k] = 1.0 / factorial;
        k += 1;
    }
    table
};

/// Σ coefficient(k) xᵏ for k below `TERMS`.
#[inline(always)]
fn horner<const TERMS: usize>(x: f64, coefficient: impl Fn(usize) -> f64) -> f64 {
    let mut sum = coefficient(TERMS - 1);
    for k in (0..TERMS - 1).rev() {
        sum = sum * x + coefficient(k);
    }
    sum
}

/// eˣ, with x held within ±700 so that the result is finite and not zero.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    exps([x])[0]
}

/// Replaces each value by its [`exp`]. Many at once hide the waits between the terms of the series.
#[inline(always)]
pub(crate) fn exp_all(values: &mut [f64]) {
    let (blocks, rest) = values.as_chunks_mut::<16>();
    for block in blocks {
        *block = exps(*block);
        vectorisation_barrier();
    }
    for value in rest {
        *value = exp(*value);
    }
}

#[inline(always)]
fn exps<const N: usize>(mut values: [f64; N]) -> [f64; N] {
    // ln 2 in two parts, the first so short that its product with k is exact.
    const LN_2_HIGH: f64 = 0.693_359_375;
    const LN_2_LOW: f64 = -2.121_944_400_546_905_8e-4;
    const TERMS: usize = 14;
    let mut rests = [0.0; N];
    for (value, rest) in values.iter_mut().zip(&mut rests) {
        let x = lesser(greater(*value, -700.0), 700.0);
        let rounded = x * LOG2_E + ROUNDER;
        let k = rounded - ROUNDER;
        *rest = (x - k * LN_2_HIGH) - k * LN_2_LOW;
        *value = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    }
    let mut sums = [INVERSE_FACTORIALS[TERMS - 1]; N];
    for coefficient in INVERSE_FACTORIALS[..TERMS - 1].iter().rev() {
        for (sum, rest) in sums.iter_mut().zip(&rests) {
            *sum = *sum * rest + coefficient;
        }
    }
    for (two_to_k, sum) in values.iter_mut().zip(&sums) {
        *two_to_k *= sum;
    }
    values
}

/// The natural logarithm of a normal number in (0, 1].
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    // Split x into 2ᵏ m with m in [1/√2, √2); then ln m = 2 atanh((m - 1) / (m + 1)).
    let exponent = (x.to_bits() + (1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits())) >> 52;
    let m = f64::from_bits(x.to_bits().wrapping_sub(exponent.wrapping_sub(1023) << 52));
    let k = f64::from_bits(ROUNDER.to_bits() | exponent) - (ROUNDER + 1023.0);
    let s = (m - 1.0) / (m + 1.0);
    k * LN_2 + s * horner::<11>(s * s, |k| 2.0 / (2 * k + 1) as f64)
}

/// The sine and cosine of `turns` × 2π, for `turns` within ±½.
#[inline(always)]
pub(crate) fn sin_cos_turns(turns: f64) -> (f64, f64) {
    let quarter = turns * FRAC_PI_2;
    let minus_square = -quarter * quarter;
    let sin = quarter * horner::<9>(minus_square, |k| INVERSE_FACTORIALS[2 * k + 1]);
    let cos = horner::<9>(minus_square, |k| INVERSE_FACTORIALS[2 * k]);
    let double = |(sin, cos): (f64, f64)| (2.0 * sin * cos, (cos - sin) * (cos + sin));
    double(double((sin, cos)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unit_grid() -> impl Iterator<Item = f64> {
        (1..20_000).map(|step| f64::from(step) / 20_000.0)
    }

    #[test]
    fn exp_agrees_with_libm() {
        for x in unit_grid().map(|u| 1400.0 * u - 700.0) {
            assert!((exp(x) / libm::exp(x) - 1.0).abs() < 1e-15, "{x}");
        }
        assert!(exp(1e300).is_finite() && exp(-1e300) > 0.0);
    }

    #[test]
    fn ln_agrees_with_libm() {
        for x in unit_grid().flat_map(|u| [u, u * 1e-12]) {
            assert!((ln(x) / libm::log(x) - 1.0).abs() < 1e-15, "{x}");
        }
    }

    #[test]
    fn sine_and_cosine_agree_with_libm() {
        for turns in unit_grid().map(|u| u - 0.5) {
            let (sin, cos) = libm::sincos(turns * std::f64::consts::TAU);
            let (our_sin, our_cos) = sin_cos_turns(turns);
            assert!((our_sin - sin).abs() < 2e-15 && (our_cos - cos).abs() < 2e-15, "{turns}");
        }
    }
}
