//! The tours that are built side by side.

use crate::numeric::simd::LANES;

/// How many tours are built at once.
pub(super) const TOURS: usize = 2 * LANES;

/// A 16-bit number for each tour.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Row(pub(super) [u16; TOURS]);
