//! The insertion that is under way in one tour.

use std::arch::x86_64::__m256i;
use std::cell::Cell;

use pulp::cast;
use pulp::x86::V3;

use super::super::lists::LIST_LENGTH;
use super::list::List;
use super::packed::OwnLists;
use super::surface::{GROUP, Group};
use super::tours::Ring;
use crate::numeric::simd::prefetch;

/// Its fields are cells so that the steps of pricing can share it.
pub(super) struct Insertion<'a> {
    pub(super) ring: Ring<'a>,
    pub(super) list: Cell<&'a List>,
    /// A bit for each entry of the list that is an anchor and has yet to be priced.
    pub(super) entries: Cell<u64>,
    pub(super) city: Cell<[f32; 4]>,
    /// The two lowest offers so far in each lane.
    pub(super) best: Cell<__m256i>,
    pub(super) second: Cell<__m256i>,
}

impl<'a> Insertion<'a> {
    pub(super) fn new(ring: Ring<'a>) -> Self {
        let none = Cell::new(cast([u32::MAX; 8]));
        let list = Cell::new(&[0; _]);
        Self { ring, city: Cell::default(), list, entries: Cell::new(0), best: none.clone(), second: none }
    }

    /// Asks for what the insertion of `city` reads first.
    #[inline(always)]
    pub(super) fn prefetch(&self, lists: OwnLists, city: u16) {
        prefetch(&lists.of(city)[LIST_LENGTH]);
        self.ring.prefetch(city);
    }

    /// The first anchors of `entries`, and whether others remain to be priced.
    #[inline(always)]
    pub(super) fn anchors(&self, mut entries: u64) -> ([u16; GROUP], bool) {
        let list = self.list.get();
        let mut anchors = [0; GROUP];
        for anchor in &mut anchors {
            *anchor = list[entries.trailing_zeros() as usize];
            entries &= entries.wrapping_sub(1);
        }
        self.entries.set(entries);
        (anchors, entries != 0)
    }

    #[inline(always)]
    pub(super) fn group(&self, anchors: [u16; GROUP]) -> Group {
        let mut group = Group { anchors, previous: [0; GROUP], next: [0; GROUP] };
        for (member, &anchor) in anchors.iter().enumerate() {
            [group.previous[member], group.next[member]] = self.ring.beside(anchor);
        }
        group
    }

    #[inline(always)]
    pub(super) fn take_first(&self, offers: __m256i) {
        self.best.set(offers);
        self.second.set(cast([u32::MAX; 8]));
    }

    /// An edge between two anchors makes the same offer twice, but in different lanes. So the two never
    /// hide a third.
    #[inline(always)]
    pub(super) fn take(&self, V3 { avx2, .. }: V3, offers: __m256i) {
        let Self { best, second, .. } = self;
        second.set(avx2._mm256_min_epu32(second.get(), avx2._mm256_max_epu32(best.get(), offers)));
        best.set(avx2._mm256_min_epu32(best.get(), offers));
    }
}
