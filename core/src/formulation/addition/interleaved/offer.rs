//! An offer is 16 bits of a place's cost above the label that the city would follow, so offers compare
//! as integers. Costs lie between 2 and 2³³. All such floats begin with the same four bits, and those
//! are shifted out.
//!
//! An offer of zero says that a place could not be priced.

use std::arch::x86_64::{__m256, __m256i};

use pulp::cast;
use pulp::x86::V3;

const SHARED_BITS: i32 = 4;
const SHARED_PREFIX: i32 = 2.0_f32.to_bits() as i32;
pub(super) const LABEL_BITS: i32 = 0xFFFF;

#[inline(always)]
pub(super) fn offer(V3 { avx2, .. }: V3, cost: __m256, follows: __m256i) -> __m256i {
    avx2._mm256_blend_epi16::<0x55>(avx2._mm256_slli_epi32::<SHARED_BITS>(cast(cost)), follows)
}

/// An upper bound on the cost that was cut to 16 bits.
#[inline(always)]
pub(super) fn cost_ceiling(V3 { avx, avx2, .. }: V3, offers: __m256i) -> __m256 {
    let highest = avx2._mm256_or_si256(offers, avx._mm256_set1_epi32(LABEL_BITS));
    cast(avx2._mm256_or_si256(
        avx2._mm256_srli_epi32::<SHARED_BITS>(highest),
        avx._mm256_set1_epi32(SHARED_PREFIX),
    ))
}
