//! Builds the tours of a block of samples.
//!
//! Which of a city's neighbours are in the subtour at its turn depends on the order alone. So that
//! is found first, for all lanes at once and without a branch, and the insertions only read bits.

use std::array::from_fn;
use std::hint::select_unpredictable;

use super::far::{FarSearch, Sequence};
use super::map::{LISTED, List, Map};
use super::order::Orders;
use super::ruler::{Ruler, Rulers};
use super::subtour::Subtour;
use crate::numeric::lesser;
use crate::numeric::simd::{LANES, Lanes, SetBits, prefetch, vectorised};

const IN_STEP: usize = 2;

#[derive(Default)]
pub(super) struct Block {
    orders: Orders,
    /// For each lane and rank, a bit for each entry of that city's list that is an anchor: in the
    /// subtour and within 2r. Zero if the list does not reach far enough.
    anchors: [Vec<u64>; LANES],
    far: [FarSearch; IN_STEP],
    subtours: [Subtour; IN_STEP],
}

impl Block {
    /// Builds the tours of the first `lanes` lanes of each city's `priorities`, and shows each to `done`.
    pub(super) fn build(
        &mut self,
        map: &Map,
        lanes: usize,
        priorities: impl Fn(usize) -> Lanes,
        mut done: impl FnMut(usize, &Subtour),
    ) {
        vectorised(
            #[inline(always)]
            || self.orders.sort(&map.cities, lanes, priorities),
        );
        self.find_anchors(map, lanes);
        let mut first = 0;
        while first < lanes {
            let tours = if lanes - first >= IN_STEP { IN_STEP } else { 1 };
            if tours == 1 {
                self.insert_all::<1>(map, first)
            } else {
                self.insert_all::<IN_STEP>(map, first)
            }
            self.subtours[..tours].iter().zip(first..).for_each(|(subtour, lane)| done(lane, subtour));
            first += tours;
        }
    }

    fn find_anchors(&mut self, map: &Map, lanes: usize) {
        let ranks = &self.orders.ranks[..];
        self.anchors.iter_mut().for_each(|anchors| anchors.resize(ranks.len(), 0));
        vectorised(
            #[inline(always)]
            || {
                for (list, own) in map.lists.iter().zip(ranks) {
                    let (mut low, mut high) = ([0_u32; LANES], [0_u32; LANES]);
                    let note = |bits: [u32; LANES], label: u32| {
                        let other = &ranks[label as usize];
                        from_fn(|lane| bits[lane] << 1 | u32::from(other[lane] < own[lane]))
                    };
                    for entry in (0..LISTED / 2).rev() {
                        (low, high) =
                            (note(low, list.labels[entry]), note(high, list.labels[entry + LISTED / 2]));
                    }
                    for (lane, anchors) in self.anchors.iter_mut().enumerate().take(lanes) {
                        let inserted = u64::from(high[lane]) << 32 | u64::from(low[lane]);
                        let within = list.within_twice[inserted.trailing_zeros() as usize % LISTED];
                        anchors[own[lane] as usize] = inserted & ((1 << (within % LISTED as u8)) - 1);
                    }
                }
            },
        );
    }

    /// Builds `N` tours in step, from lane `first` on. An insertion is one long chain of dependent
    /// instructions, so the processor needs several to keep busy.
    fn insert_all<const N: usize>(&mut self, map: &Map, first: usize) {
        match &map.rulers {
            Rulers::Plane(ruler) => self.insert_with::<N>(map, ruler, first),
            Rulers::RoundedPlane(ruler) => self.insert_with::<N>(map, ruler, first),
            Rulers::Table(ruler) => self.insert_with::<N>(map, ruler, first),
            Rulers::Computed(ruler) => self.insert_with::<N>(map, ruler, first),
        }
    }

    fn insert_with<const N: usize>(&mut self, map: &Map, ruler: &impl Ruler, first: usize) {
        let (Self { orders, anchors, far, subtours }, cities) = (self, map.cities.len());
        let sequences: [Sequence; N] = from_fn(|tour| Sequence {
            order: &orders.orders[first + tour][..cities],
            ranks: &orders.ranks,
            lane: first + tour,
        });
        let anchors: [&[u64]; N] = from_fn(|tour| &anchors[first + tour][..cities]);
        for tour in 0..N {
            subtours[tour].start(cities, sequences[tour].order[0]);
            far[tour].begin_tour();
        }
        vectorised(
            #[inline(always)]
            || {
                for rank in 1..cities {
                    let mut gaps = [[0; 2]; N];
                    for tour in 0..N {
                        if let Some(&later) = sequences[tour].order.get(rank + 2) {
                            let list = &map.lists[later as usize];
                            prefetch(&list.labels[0]);
                            prefetch(&list.distances[0]);
                        }
                        let (city, subtour) = (sequences[tour].order[rank], &subtours[tour]);
                        let after = match anchors[tour][rank] {
                            0 => far[tour].place(map, ruler, subtour, sequences[tour], rank),
                            bits => listed_place(&map.lists[city as usize], bits, ruler, subtour, city),
                        };
                        gaps[tour][0] = after;
                    }
                    for tour in 0..N {
                        gaps[tour][1] = subtours[tour].next(gaps[tour][0]);
                    }
                    for tour in 0..N {
                        subtours[tour].insert(ruler, sequences[tour].order[rank], gaps[tour]);
                    }
                }
            },
        );
    }
}

/// The label that `city` is to follow. The list's order is the order in which ties are won.
#[inline(always)]
fn listed_place(list: &List, anchors: u64, ruler: &impl Ruler, subtour: &Subtour, city: u32) -> u32 {
    let (mut least, mut best) = (f64::INFINITY, 0);
    for entry in SetBits(anchors) {
        let (cost, after) = subtour.price(ruler, city, list.labels[entry], list.distances[entry]);
        best = select_unpredictable(cost < least, after, best);
        least = lesser(cost, least);
    }
    best
}
