//! Arrays that no 16-bit label can overrun, so that reading them needs no bounds check.

use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};

pub(super) const LABELS: usize = 1 << 16;
const CACHE_LINE: usize = 64;

/// Starts as zeros, on a cache line. Pages past the last city are never touched.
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
        array.all_mut().iter_mut().zip(items).for_each(|(place, item)| *place = item);
        array
    }
}
