//! The anchors of each insertion: the subtour's cities within 2r. They depend only on the order.

use std::array::from_fn;

use pulp::cast;
use pulp::x86::V3;

use super::super::lists::LIST_LENGTH;
use super::far::FarScan;
use super::first::{find_first, first_ranks};
use super::list::{List, Masks, WORD, empty_masks, masks_of};
use super::order::{Orders, RANK_SIGN};
use super::packed::PackedInstance;
use super::row::TOURS;
use super::surface::Surface;
use crate::numeric::avx2::with_avx2;
use crate::numeric::simd::{SetBits, prefetch, vectorisation_barrier};

/// How many ranks ahead the masks are fetched into the cache.
const LOOK_AHEAD: usize = 3;

/// A list of anchors that takes the place of the usual one.
pub(super) struct FarList {
    pub(super) rank: usize,
    pub(super) tour: usize,
    end: usize,
}

#[derive(Default)]
pub(super) struct Anchors {
    /// For each rank and tour, a bit for each entry of a list that is an anchor. That is the tour's first list
    /// for the first ranks, and then the city's own. Empty if there are more anchors than a list holds.
    masks: Vec<Masks>,
    /// By rank.
    pub(super) far_lists: Vec<FarList>,
    /// Each tour's list of its first cities, and then the far lists. Those have only their anchors and the padding.
    entries: Vec<u16>,
    scans: [FarScan; TOURS],
    found: Vec<u16>,
}

impl Anchors {
    pub(super) fn find(
        &mut self,
        simd: V3,
        packed: &PackedInstance<impl Surface>,
        orders: &Orders,
        live: usize,
    ) {
        self.masks.resize(packed.cities, Masks::default());
        let masks = &mut self.masks[..];
        with_avx2(
            simd,
            #[inline(always)]
            || find_listed(simd, packed, orders, live, masks),
        );
        with_avx2(
            simd,
            #[inline(always)]
            || find_first(simd, packed, &orders.labels, &mut masks[..first_ranks(packed.cities)]),
        );
        self.entries.clear();
        for tour in 0..TOURS {
            self.entries.extend(orders.labels[..LIST_LENGTH].iter().map(|row| row.0[tour]));
            self.entries.push(packed.padding());
        }
        with_avx2(
            simd,
            #[inline(always)]
            || self.find_far(simd, packed, orders, live),
        );
    }

    #[inline(always)]
    fn find_far(&mut self, simd: V3, packed: &PackedInstance<impl Surface>, orders: &Orders, live: usize) {
        self.scans.iter_mut().for_each(FarScan::begin_tour);
        self.far_lists.clear();
        self.found.resize(packed.cities + LIST_LENGTH, 0);
        for (rank, masks) in self.masks.iter_mut().enumerate().skip(1) {
            for tour in SetBits(empty_masks(simd, masks) & ((1 << live) - 1)).map(|tour| tour % TOURS) {
                let count = self.scans[tour].scan(simd, packed, &orders.labels, tour, rank, &mut self.found);
                if count < LIST_LENGTH {
                    let end = self.entries.len() + count + 1;
                    masks.0[tour] = !(u64::MAX >> count);
                    self.far_lists.push(FarList { rank, tour, end });
                    // A copy of fixed length has no branch.
                    self.entries.extend_from_slice(&self.found[..LIST_LENGTH]);
                    self.entries.truncate(end);
                    self.entries[end - 1] = packed.padding();
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn masks(&self, rank: usize) -> &Masks {
        if let Some(later) = self.masks.get(rank + LOOK_AHEAD) {
            later.0.iter().step_by(8).for_each(prefetch);
        }
        &self.masks[rank]
    }

    pub(super) fn first_lists(&self) -> [&List; TOURS] {
        from_fn(|tour| &self.entries.as_chunks().0[tour])
    }

    #[inline(always)]
    pub(super) fn far_list(&self, list: &FarList) -> &List {
        &self.entries[list.end - (LIST_LENGTH + 1)..].as_chunks().0[0]
    }
}

/// The anchors in each city's own list. A mask is empty if that does not reach to 2r.
#[inline(always)]
fn find_listed(
    simd: V3,
    packed: &PackedInstance<impl Surface>,
    orders: &Orders,
    live: usize,
    masks: &mut [Masks],
) {
    let (lists, ranks) = (packed.lists(), orders.ranks.all());
    let reaches = packed.within_twice.array_windows::<{ LIST_LENGTH + 1 }>().step_by(LIST_LENGTH);
    for ((label, within_twice), &own) in (0..u16::MAX).zip(reaches).zip(ranks) {
        let list = lists.of(label);
        if packed.is_large() {
            for (tour, rank) in own.into_iter().enumerate().take(live) {
                prefetch(&masks[usize::from(rank ^ RANK_SIGN)].0[tour]);
            }
        }
        let Masks(inserted) = masks_of(
            simd,
            LIST_LENGTH / WORD,
            #[inline(always)]
            |entry| simd.avx2._mm256_cmpgt_epi16(cast(own), cast(ranks[usize::from(list[entry])])),
        );
        let own = own.map(|rank| rank ^ RANK_SIGN);
        for four in 0..(live / 4).min(TOURS / 4) {
            for tour in 4 * four..4 * four + 4 {
                let within = within_twice[inserted[tour].leading_zeros() as usize];
                masks[usize::from(own[tour])].0[tour] =
                    inserted[tour] & !u64::MAX.wrapping_shr(within.into());
            }
            vectorisation_barrier();
        }
    }
}
