//! The growing tours, each a doubly linked ring of labels.

use std::array::from_fn;
use std::cell::Cell;
use std::ops::Range;

use pulp::x86::V3;

use super::super::prepared::PreparedInstance;
use super::by_label::LABELS;
use super::packed::PackedInstance;
use super::row::{Row, TOURS};
use super::surface::Surface;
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
