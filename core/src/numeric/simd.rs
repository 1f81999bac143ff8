//! Vector arithmetic whose results do not depend on the CPU's vector width.
//!
//! Kernels are written on a fixed number of lanes, and Rust neither fuses nor reorders float
//! operations. The instruction set only decides how many lanes go at once.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Deref, DerefMut, Div, Mul, Range, Sub};
use std::sync::LazyLock;

use super::{greater, lesser};

pub(crate) const LANES: usize = 8;

pub(super) static ARCH: LazyLock<pulp::Arch> = LazyLock::new(|| match std::env::var_os("SNR_SIMD") {
    Some(choice) if choice == "off" => pulp::Arch::Scalar,
    _ => pulp::Arch::new(),
});

/// Runs `kernel` compiled for the best available instruction set. The closure, and all that it
/// calls in its hot loops, must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    ARCH.dispatch(kernel)
}

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Lanes(pub(crate) [f64; LANES]);

impl Lanes {
    pub(crate) const ZERO: Self = Self::splat(0.0);
    pub(crate) const INFINITY: Self = Self::splat(f64::INFINITY);

    #[inline(always)]
    pub(crate) const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub(crate) fn load(values: &[f64], at: usize) -> Self {
        let mut lanes = Self::ZERO;
        lanes.0.copy_from_slice(&values[at..at + LANES]);
        lanes
    }

    /// Writes as many lanes as `out` has room for.
    #[inline(always)]
    pub(crate) fn store(self, out: &mut [f64]) {
        out.copy_from_slice(&self.0[..out.len()]);
    }

    #[inline(always)]
    fn zip(self, other: Self, operation: impl Fn(f64, f64) -> f64) -> Self {
        Self(from_fn(|lane| operation(self.0[lane], other.0[lane])))
    }

    #[inline(always)]
    pub(crate) fn min(self, other: Self) -> Self {
        self.zip(other, lesser)
    }

    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        self.zip(other, greater)
    }

    /// `then` in the lanes where `self` is below `other`, and `otherwise` in the rest.
    #[inline(always)]
    pub(crate) fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(from_fn(|lane| if self.0[lane] < other.0[lane] { then.0[lane] } else { otherwise.0[lane] }))
    }

    /// Folds the lanes pairwise, in a fixed order.
    #[inline(always)]
    pub(crate) fn reduce(self, join: impl Fn(f64, f64) -> f64) -> f64 {
        let [a, b, c, d]: [f64; 4] = from_fn(|lane| join(self.0[lane], self.0[lane + 4]));
        join(join(a, c), join(b, d))
    }
}

macro_rules! lanewise {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }
        impl $operator<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.zip(Self::splat(other), f64::$method)
            }
        }
    )*};
}
lanewise!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// Numbers that start on a cache line. A vector load that straddles two lines takes twice as long.
#[derive(Default)]
pub(crate) struct Aligned {
    storage: Vec<f64>,
    range: Range<usize>,
}

impl Aligned {
    /// With another length than before, all numbers are zero.
    pub(crate) fn set_length(&mut self, length: usize) {
        if length != self.range.len() {
            self.storage = vec![0.0; length + LANES];
            let start = self.storage.as_ptr().addr().wrapping_neg() % align_of::<Lanes>() / size_of::<f64>();
            self.range = start..start + length;
        }
    }
}

impl Deref for Aligned {
    type Target = [f64];
    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.range.clone()]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.range.clone()]
    }
}

/// Σ aᵢ bᵢ over slices of one length.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks();
    let (b_blocks, b_rest) = b.as_chunks();
    let mut sums = Lanes::ZERO;
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        sums += Lanes(*a) * Lanes(*b);
    }
    let rest = a_rest.iter().zip(b_rest).fold(0.0, |sum, (a, b)| sum + a * b);
    sums.reduce(f64::add) + rest
}

/// A mask with one bit for each value of up to eight blocks, set where the value is at most `limit`.
#[inline(always)]
pub(crate) fn at_most(blocks: &[Lanes], limit: f64) -> u64 {
    let mut bits = [0_u64; LANES];
    for block in blocks.iter().rev() {
        bits = from_fn(|lane| bits[lane] << LANES | if block.0[lane] <= limit { 1 << lane } else { 0 });
        vectorisation_barrier();
    }
    bits.into_iter().fold(0, |all, bits| all | bits)
}

/// The positions of the ones in a word, lowest first.
pub(crate) struct SetBits(pub(crate) u64);

impl Iterator for SetBits {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lowest = std::num::NonZeroU64::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(lowest as usize)
    }
}

/// Asks for a value to be brought into the cache.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    prefetch_at(std::slice::from_ref(value), 0);
}

/// The same for an item of `values`. It needs no bounds check, since asking for any address is harmless.
#[inline(always)]
pub(crate) fn prefetch_at<T>(values: &[T], index: usize) {
    let address = values.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    let _ = address;
}

/// Call this in the body of a loop over [`Lanes`]. Without it the compiler may vectorise across the
/// iterations instead of the lanes, which wastes time on shuffle instructions.
#[inline(always)]
pub(crate) fn vectorisation_barrier() {
    std::hint::black_box(());
}
