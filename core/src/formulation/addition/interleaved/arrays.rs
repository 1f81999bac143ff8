//! The kernel's arrays: rows with an entry for each tour, lists of labels with their masks, and arrays by label.

use std::arch::x86_64::__m256i;

use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::cast;
use pulp::x86::V3;

use super::super::prepared::LIST_LENGTH;
use crate::numeric::simd::LANES;

/// How many tours are built at once.
pub(super) const TOURS: usize = 2 * LANES;

/// A 16-bit number for each tour.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Row(pub(super) [u16; TOURS]);

/// Some labels, and last the padding: that is where the count of an empty mask's trailing zeros leads.
pub(super) type List = [u16; LIST_LENGTH + 1];

/// A mask for each tour.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Masks(pub(super) [u64; TOURS]);

/// The entries that a 16-bit lane has bits for.
pub(super) const WORD: usize = 16;

/// From the first `words` words of entries. `is_set` gives all ones or all zeros in each tour's 16-bit lane.
#[inline(always)]
pub(super) fn masks_of(V3 { avx, avx2, .. }: V3, words: usize, is_set: impl Fn(usize) -> __m256i) -> Masks {
    let mut bits = [avx._mm256_setzero_si256(); LIST_LENGTH / WORD];
    for (word, bits) in bits.iter_mut().enumerate().take(words) {
        for entry in 0..WORD {
            // The mean with all ones or all zeros shifts that bit in at the top.
            *bits = avx2._mm256_avg_epu16(*bits, is_set(WORD * word + entry));
        }
    }
    let [a, b, c, d] = bits;
    let (low_ab, high_ab) = (avx2._mm256_unpacklo_epi16(a, b), avx2._mm256_unpackhi_epi16(a, b));
    let (low_cd, high_cd) = (avx2._mm256_unpacklo_epi16(c, d), avx2._mm256_unpackhi_epi16(c, d));
    let (first, second) =
        (avx2._mm256_unpacklo_epi32(low_ab, low_cd), avx2._mm256_unpackhi_epi32(low_ab, low_cd));
    let (third, fourth) =
        (avx2._mm256_unpacklo_epi32(high_ab, high_cd), avx2._mm256_unpackhi_epi32(high_ab, high_cd));
    // Unpacking works within each half of a vector, and the upper halves hold tours 8 to 15.
    Masks(cast([
        avx2._mm256_permute2x128_si256::<0x20>(first, second),
        avx2._mm256_permute2x128_si256::<0x20>(third, fourth),
        avx2._mm256_permute2x128_si256::<0x31>(first, second),
        avx2._mm256_permute2x128_si256::<0x31>(third, fourth),
    ]))
}

/// A bit for each tour whose mask is empty.
#[inline(always)]
pub(super) fn empty_masks(V3 { avx, avx2, .. }: V3, masks: &Masks) -> u64 {
    let mut bits = 0;
    for &four in masks.0.as_chunks::<4>().0.iter().rev() {
        let is_zero = avx2._mm256_cmpeq_epi64(cast(four), avx._mm256_setzero_si256());
        bits = bits << 4 | avx._mm256_movemask_pd(cast(is_zero)) as u64;
    }
    bits
}

pub(super) const LABELS: usize = 1 << 16;
const CACHE_LINE: usize = 64;

/// An array that no 16-bit label can overrun, so that reading it needs no bounds check. It starts as zeros, on a
/// cache line. Pages past the last city are never touched.
pub(super) struct ByLabel<T> {
    words: Vec<u64>,
    start: usize,
    item: std::marker::PhantomData<T>,
}

impl<T: Pod> Default for ByLabel<T> {
    fn default() -> Self {
        let words = vec![0_u64; Self::WORDS + CACHE_LINE / 8];
        let start = words.as_ptr().addr().wrapping_neg() % CACHE_LINE / 8;
        Self { words, start, item: std::marker::PhantomData }
    }
}

impl<T: Pod> ByLabel<T> {
    const WORDS: usize = LABELS * size_of::<T>() / 8;

    #[inline(always)]
    pub(super) fn all(&self) -> &[T; LABELS] {
        &cast_slice(&self.words[self.start..][..Self::WORDS]).as_chunks().0[0]
    }

    #[inline(always)]
    pub(super) fn all_mut(&mut self) -> &mut [T; LABELS] {
        &mut cast_slice_mut(&mut self.words[self.start..][..Self::WORDS]).as_chunks_mut().0[0]
    }
}

impl<T: Pod> FromIterator<T> for ByLabel<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut array = Self::default();
        array.all_mut().iter_mut().zip(items).for_each(|(entry, item)| *entry = item);
        array
    }
}
