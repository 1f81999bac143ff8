//! Builds up to sixteen tours from their samples.

use pulp::x86::V3;

use super::super::prepared::PreparedInstance;
use super::anchors::{Anchors, first_ranks};
use super::arrays::{Row, TOURS};
use super::far::exact_anchors;
use super::order::Orders;
use super::packed::PackedInstance;
use super::pricing::{choose, price};
use super::surface::{Pricer, Surface};
use super::tours::{Insertion, Tours};
use crate::numeric::avx2::with_avx2;
use crate::numeric::simd::{LANES, Lanes, SetBits};
use crate::optimiser::Batch;

/// One thread's memory.
#[derive(Default)]
pub(super) struct Builder {
    orders: Orders,
    anchors: Anchors,
    tours: Tours,
}

impl Builder {
    /// Builds the tours of the `count` samples from `first` on.
    pub(super) fn build(
        &mut self,
        simd: V3,
        prepared: &PreparedInstance,
        packed: &PackedInstance<impl Surface>,
        batch: &Batch,
        first: usize,
        count: usize,
    ) {
        // Loops take four tours at a time. Any past the last sample are built from other noise.
        let live = count.next_multiple_of(4);
        self.orders.sort(simd, &prepared.cities, batch, first, live);
        self.anchors.find(simd, packed, &self.orders, live);
        if packed.is_large() {
            with_avx2(
                simd,
                #[inline(always)]
                || self.insert_all::<true>(simd, prepared, packed, live),
            );
        } else {
            with_avx2(
                simd,
                #[inline(always)]
                || self.insert_all::<false>(simd, prepared, packed, live),
            );
        }
    }

    /// See [`Addition::build_all`](super::super::Addition::build_all).
    pub(super) fn measure(
        &mut self,
        simd: V3,
        packed: &PackedInstance<impl Surface>,
        out: &mut [f64],
        incident_lengths: &mut [Lanes],
    ) {
        let mut incident = incident_lengths.chunks_mut(packed.cities);
        for (half, out) in out.chunks_mut(LANES).enumerate() {
            let tours = half * LANES..half * LANES + out.len();
            self.tours.lengths(simd, packed, tours, incident.next().unwrap_or_default()).store(out);
        }
    }

    #[inline(always)]
    fn insert_all<const IS_LARGE: bool>(
        &mut self,
        simd: V3,
        prepared: &PreparedInstance,
        packed: &PackedInstance<impl Surface>,
        live: usize,
    ) {
        let Self { orders, anchors, tours } = self;
        let insertions = tours.begin(packed, &orders.labels[0]).map(Insertion::new);
        let mut queue = [&insertions[0]; _];
        let (surface, own_lists) = (&packed.surface, packed.lists());
        let first_lists = anchors.first_lists();
        let pricer = surface.pricer(simd);
        let mut far_lists = anchors.far_lists.iter().peekable();
        for (rank, Row(cities)) in orders.labels.iter().enumerate().skip(1) {
            let masks = anchors.masks(rank);
            for (insertion, &city) in insertions[..live].iter().zip(cities) {
                if !IS_LARGE {
                    insertion.prefetch(own_lists, city);
                }
                insertion.list.set(own_lists.of(city));
                insertion.city.set(pricer.position(city));
            }
            if rank < first_ranks(packed.cities) {
                insertions.iter().zip(first_lists).for_each(|(insertion, list)| insertion.list.set(list));
            }
            while let Some(far) = far_lists.next_if(|far| far.rank == rank) {
                insertions[far.tour].list.set(anchors.far_list(far));
            }
            let next = IS_LARGE.then(|| (own_lists, &orders.labels[(rank + 1).min(packed.cities - 1)]));
            price(simd, pricer, &insertions[..live], masks, next, &mut queue);
            let (mut places, unsure) = choose(simd, &insertions, pricer.margin(), packed.padding(), live);
            for tour in SetBits(unsure).map(|tour| tour % TOURS) {
                let order = orders.labels[..=rank].iter().map(|row| row.0[tour]);
                places[tour] = exact_place(prepared, surface, &insertions[tour], masks.0[tour], order).into();
            }
            for ((insertion, &city), &place) in insertions[..live].iter().zip(cities).zip(&places) {
                insertion.ring.insert(city, place as u16);
            }
        }
    }
}

/// The label that the last city of `order` is to follow. `mask` is zero if no list holds its anchors.
#[cold]
fn exact_place(
    prepared: &PreparedInstance,
    surface: &impl Surface,
    Insertion { ring, list, .. }: &Insertion,
    mask: u64,
    mut order: impl DoubleEndedIterator<Item = u16> + Clone,
) -> u16 {
    let city = order.next_back().unwrap_or_default();
    if mask == 0 {
        ring.exact_place(prepared, surface, city, exact_anchors(surface, city, order))
    } else {
        ring.exact_place(prepared, surface, city, SetBits(mask).map(|entry| list.get()[entry]))
    }
}
