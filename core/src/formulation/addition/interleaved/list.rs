//! Lists of labels, and masks with a bit for each of their entries.

use std::arch::x86_64::__m256i;

use pulp::cast;
use pulp::x86::V3;

use super::super::lists::LIST_LENGTH;
use super::row::TOURS;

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
