//! Arithmetic that gives the same bits on every machine.

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
pub(crate) mod elementary;
pub(crate) mod random;
pub(crate) mod simd;

/// A compensated (Neumaier) sum, so that the order of the terms does not show in the result.
pub(crate) fn accurate_sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let mut sum = 0.0_f64;
    let mut compensation = 0.0;
    for term in terms {
        let next = sum + term;
        compensation += if sum.abs() >= term.abs() { (sum - next) + term } else { (term - next) + sum };
        sum = next;
    }
    sum + compensation
}

/// The lesser of two numbers in one instruction. `f64::min` is slower because of its NaN handling.
#[inline(always)]
pub(crate) fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The counterpart of [`lesser`].
#[inline(always)]
pub(crate) fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
