//! The insertion that is under way in one tour.

use std::arch::x86_64::__m256i;
use std::cell::Cell;

use pulp::cast;
use pulp::x86::V3;

use super::super::lists::LIST_LENGTH;
use super::packed::List;
use super::row::TOURS;
use super::surface::{GROUP, Group};
use super::tours::Ring;
use crate::numeric::simd::prefetch;

/// The most groups that a list can give, and the most that it nearly always does.
const MOST_GROUPS: usize = LIST_LENGTH / GROUP;
const FEW_GROUPS: usize = 8;

/// Its fields are cells so that [`Groups`] can refer to it, which is faster than an index.
pub(super) struct Insertion<'a> {
    pub(super) ring: Ring<'a>,
    pub(super) city: Cell<[f32; 4]>,
    pub(super) list: Cell<&'a List>,
    /// A bit for each entry of the list that is an anchor and has yet to be priced.
    entries: Cell<u64>,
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

    #[inline(always)]
    pub(super) fn begin(&self, label: u16, city: [f32; 4], list: &'a List, entries: u64) {
        prefetch(list);
        self.ring.prefetch(label);
        self.city.set(city);
        self.list.set(list);
        self.entries.set(entries);
        self.best.set(cast([u32::MAX; 8]));
        self.second.set(cast([u32::MAX; 8]));
    }

    #[inline(always)]
    pub(super) fn next_group(&self) -> Group {
        let (list, mut entries) = (self.list.get(), self.entries.get());
        let mut group = Group { anchors: [0; GROUP], previous: [0; GROUP], next: [0; GROUP] };
        for anchor in &mut group.anchors {
            // With no bit left this is entry 0, the padding.
            *anchor = list[entries.trailing_zeros() as usize % LIST_LENGTH];
            entries &= entries.wrapping_sub(1);
        }
        self.entries.set(entries);
        for member in 0..GROUP {
            [group.previous[member], group.next[member]] = self.ring.beside(group.anchors[member]);
        }
        group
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

/// Each insertion of a rank, once for each of its groups. One loop can then go over them all, where a
/// loop for each tour would end unpredictably.
pub(super) struct Groups<'a>([&'a Insertion<'a>; (TOURS + 1) * MOST_GROUPS]);

impl<'a> Groups<'a> {
    pub(super) fn new(any: &'a Insertion<'a>) -> Self {
        Self([any; _])
    }

    /// Puts the groups of `entries` from `start` on, and returns where they end.
    #[inline(always)]
    pub(super) fn put(&mut self, start: usize, insertion: &'a Insertion<'a>, entries: u64) -> usize {
        let count = (entries.count_ones() as usize).div_ceil(GROUP);
        let (few, rest) = self.0[start % (TOURS * MOST_GROUPS)..][..MOST_GROUPS].split_at_mut(FEW_GROUPS);
        few.fill(insertion);
        if count > FEW_GROUPS {
            rest.fill(insertion);
        }
        start + count
    }

    #[inline(always)]
    pub(super) fn up_to(&self, end: usize) -> &[&'a Insertion<'a>] {
        &self.0[..end]
    }
}
