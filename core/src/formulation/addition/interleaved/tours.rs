//! The growing tours, each a doubly linked ring of labels, and the insertion that is under way in each.

use std::arch::x86_64::__m256i;
use std::array::from_fn;
use std::cell::Cell;
use std::ops::Range;

use pulp::cast;
use pulp::x86::V3;

use super::super::prepared::{LIST_LENGTH, PreparedInstance};
use super::arrays::{LABELS, List, Row, TOURS};
use super::packed::{OwnLists, PackedInstance};
use super::surface::{GROUP, Group, Surface};
use crate::numeric::avx2::with_avx2;
use crate::numeric::simd::{Lanes, prefetch};

#[derive(Default)]
pub(super) struct Tours {
    /// The previous and the next label of each label, for one tour after another. Those of cities not
    /// yet inserted are stale.
    links: Vec<[u16; 2]>,
    /// The length of the edge that leaves each label.
    edges: Vec<Lanes>,
}

/// A view of one tour's links. The views overlap past the padding's label, where nothing is read.
#[derive(Clone, Copy)]
pub(super) struct Ring<'a>(&'a [[Cell<u16>; 2]; LABELS]);

impl Ring<'_> {
    /// The previous label, and the next.
    #[inline(always)]
    pub(super) fn beside(self, label: u16) -> [u16; 2] {
        let [previous, next] = &self.0[usize::from(label)];
        [previous.get(), next.get()]
    }

    #[inline(always)]
    pub(super) fn prefetch(self, label: u16) {
        prefetch(&self.0[usize::from(label)]);
    }

    #[inline(always)]
    pub(super) fn insert(self, city: u16, previous: u16) {
        let next = self.0[usize::from(previous)][1].replace(city);
        self.0[usize::from(next)][0].set(city);
        self.0[usize::from(city)][0].set(previous);
        self.0[usize::from(city)][1].set(next);
    }

    /// The label that `city` is to follow, by the rule itself.
    #[cold]
    pub(super) fn exact_place(
        self,
        prepared: &PreparedInstance,
        surface: &impl Surface,
        city: u16,
        anchors: impl Iterator<Item = u16>,
    ) -> u16 {
        let mut best = ((f64::INFINITY, 0.0, 0), 0);
        for anchor in anchors {
            let [previous, next] = self.beside(anchor);
            let away = surface.distance(city, anchor);
            for (other, follows) in [(next, anchor), (previous, previous)] {
                let cost = away + surface.distance(city, other) - surface.distance(anchor, other);
                let order = (cost, away, prepared.cities[usize::from(anchor)]);
                if order < best.0 {
                    best = (order, follows);
                }
            }
        }
        best.1
    }
}

impl Tours {
    /// Starts each tour with its first city.
    pub(super) fn begin(&mut self, packed: &PackedInstance<impl Surface>, first: &Row) -> [Ring<'_>; TOURS] {
        let stride = packed.cities + 1;
        if self.links.is_empty() {
            self.links = vec![[0; 2]; TOURS * stride + LABELS];
        }
        for (links, &city) in self.links.chunks_exact_mut(stride).zip(&first.0) {
            links[usize::from(city)] = [city; 2];
            links[packed.cities] = [packed.padding(); 2];
        }
        let (links, _) = Cell::from_mut(self.links.as_flattened_mut()).as_slice_of_cells().as_chunks();
        from_fn(|tour| Ring(&links[tour * stride..].as_chunks().0[0]))
    }

    /// The lengths of up to eight finished tours, summed in label order as the general kernel does.
    /// Also fills `incident`, unless it is empty, with the length of the two edges at each label.
    pub(super) fn lengths(
        &mut self,
        simd: V3,
        packed: &PackedInstance<impl Surface>,
        tours: Range<usize>,
        incident: &mut [Lanes],
    ) -> Lanes {
        self.edges.resize(packed.cities, Lanes::ZERO);
        let links =
            from_fn(|lane| &self.links[(tours.start + lane).min(tours.end - 1) * (packed.cities + 1)..]);
        let edges = &mut self.edges[..];
        with_avx2(
            simd,
            #[inline(always)]
            move || {
                packed.surface.measure_edges(simd, links, edges);
                let links = links.map(|links| &links[..edges.len()]);
                let mut sum = Lanes::ZERO;
                for label in 0..edges.len() {
                    let arriving = Lanes(from_fn(|lane| edges[usize::from(links[lane][label][0])].0[lane]));
                    let both = edges[label] + arriving;
                    if let Some(incident) = incident.get_mut(label) {
                        *incident = both;
                    }
                    sum += both;
                }
                sum / 2.0
            },
        )
    }
}

/// The insertion that is under way in one tour. Its fields are cells so that the steps of pricing can share it.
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
