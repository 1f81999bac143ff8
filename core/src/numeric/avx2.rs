//! For kernels that name AVX2's instructions. Each has a general version with the same results.

use std::arch::x86_64::__m256d;
use std::ops::{Add, Div, Mul, Sub};

use pulp::cast;
use pulp::x86::V3;

use super::simd::{ARCH, LANES};

/// The proof that AVX2 may be used.
pub(crate) fn avx2() -> Option<V3> {
    match *ARCH {
        pulp::Arch::V3(simd) => Some(simd),
        _ => None,
    }
}

/// Runs `kernel` compiled for AVX2. The closure, and every function or closure in which it names an
/// instruction, must be `#[inline(always)]`. The bound makes it an `FnOnce`, since any other kind is
/// called through a shim that is not inlined.
#[inline(always)]
pub(crate) fn with_avx2<T>(simd: V3, kernel: impl FnOnce() -> T) -> T {
    simd.vectorize(kernel)
}

/// Four doubles that stay in one register, where the compiler might take an array apart.
#[derive(Clone, Copy)]
pub(crate) struct Quad(V3, __m256d);

impl Quad {
    #[inline(always)]
    pub(crate) fn new(simd: V3, values: [f64; 4]) -> Self {
        Self(simd, cast(values))
    }

    #[inline(always)]
    pub(crate) fn splat(simd: V3, value: f64) -> Self {
        Self(simd, simd.avx._mm256_set1_pd(value))
    }

    #[inline(always)]
    pub(crate) fn load(simd: V3, values: &[f64], at: u32) -> Self {
        Self::new(simd, values[at as usize..at as usize + 4].as_chunks().0[0])
    }

    /// The sum of its two halves, and then that of the other's.
    #[inline(always)]
    fn folded_with(self, other: Self) -> Self {
        let avx = self.0.avx;
        Self(self.0, avx._mm256_permute2f128_pd::<0x20>(self.1, other.1))
            + Self(self.0, avx._mm256_permute2f128_pd::<0x31>(self.1, other.1))
    }

    #[inline(always)]
    pub(crate) fn to_array(self) -> [f64; 4] {
        cast(self.1)
    }
}

macro_rules! lanewise {
    ($($operator:ident $method:ident $instruction:ident),*) => {$(
        impl $operator for Quad {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.avx.$instruction(self.1, other.1))
            }
        }
        impl $operator<f64> for Quad {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(self.0, other))
            }
        }
    )*};
}
lanewise!(Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);

/// [`dot`](super::simd::dot) of four sequences with one, by the same operations in the same order.
#[inline(always)]
pub(crate) fn dots(simd: V3, sequences: [&[f64]; 4], weights: &[f64]) -> [f64; 4] {
    let (blocks, rest) = weights.as_chunks::<LANES>();
    let [a, b, c, d] = sequences;
    let length = weights.len();
    let sequences = [&a[..length], &b[..length], &c[..length], &d[..length]];
    let zero = Quad::splat(simd, 0.0);
    let mut sums = [[zero; 2]; 4];
    for (block, weights) in blocks.iter().enumerate() {
        for (sums, sequence) in sums.iter_mut().zip(sequences) {
            let values = sequence.as_chunks::<LANES>().0[block].as_chunks().0;
            for half in 0..2 {
                sums[half] =
                    sums[half] + Quad::new(simd, values[half]) * Quad::new(simd, weights.as_chunks().0[half]);
            }
        }
    }
    let mut tail = zero;
    for (&weight, index) in rest.iter().zip(length - rest.len()..length) {
        let [a, b, c, d] = sequences;
        tail = tail + Quad(simd, simd.avx._mm256_setr_pd(a[index], b[index], c[index], d[index])) * weight;
    }
    let [a, b, c, d] = sums;
    let (a, b, c, d) = (a[0] + a[1], b[0] + b[1], c[0] + c[1], d[0] + d[1]);
    (Quad(simd, simd.avx._mm256_hadd_pd(a.folded_with(c).1, b.folded_with(d).1)) + tail).to_array()
}

#[cfg(test)]
mod tests {
    use super::super::random::Stream;
    use super::super::simd::dot;
    use super::*;

    #[test]
    fn four_dot_products_have_the_bits_of_each_alone() {
        let Some(simd) = avx2() else { return };
        for length in 0..40 {
            let [a, b, c, d, weights] =
                [0, 1, 2, 3, 4].map(|seed| Stream::for_test(seed).normals(length, 1.0));
            let sequences = [&a[..], &b, &c, &d];
            assert_eq!(dots(simd, sequences, &weights), sequences.map(|sequence| dot(sequence, &weights)));
        }
    }
}
