//! Builds sixteen tours at once, for cities in the plane on a CPU with AVX2.
//!
//! One tour's insertions each wait for the last, so the tours advance in step and fill each other's
//! waits. Places are priced in `f32`. Where two places are too close to tell apart, the choice is
//! made again in `f64`, so the tours are exactly those of the general kernel.

mod anchors;
mod by_label;
mod far;
mod insertion;
mod network;
mod offers;
mod order;
mod packed;
mod pricing;
mod row;
mod scaled;
mod tours;

use anchors::Anchors;
use insertion::{Groups, Insertion};
use order::Orders;
use packed::PackedInstance;
use pricing::Pricing;
use pulp::x86::V3;
use row::{Row, TOURS};
use tours::Tours;

use super::prepared::PreparedInstance;
use crate::numeric::avx2::{avx2, with_avx2};
use crate::numeric::simd::{LANES, Lanes, SetBits};
use crate::optimiser::{Batch, Failure};

/// For fewer, the general kernel is as fast.
pub(super) const FEWEST_SAMPLES: usize = 4;

pub(super) struct Planar {
    simd: V3,
    packed: PackedInstance,
    scratch: Vec<Scratch>,
}

#[derive(Default)]
struct Scratch {
    orders: Orders,
    anchors: Anchors,
    tours: Tours,
}

impl Planar {
    /// `None` where this kernel does not apply, or would not pay.
    pub(super) fn new(prepared: &PreparedInstance) -> Option<Self> {
        let simd = avx2()?;
        let packed = PackedInstance::new(prepared).filter(|packed| packed.resolves_neighbours(prepared))?;
        Some(Self { simd, packed, scratch: Vec::new() })
    }

    /// See [`Addition::build_all`](super::Addition::build_all).
    pub(super) fn build_all(
        &mut self,
        prepared: &PreparedInstance,
        batch: &Batch,
        out: &mut [f64],
        incident_lengths: &mut [Lanes],
    ) -> Result<(), Failure> {
        let Self { simd, ref packed, ref mut scratch } = *self;
        let cities = batch.dimension();
        let cost = 25 * cities * out.len();
        let mut incident_lengths = incident_lengths.chunks_mut(2 * cities);
        let jobs = out.chunks_mut(TOURS).map(|out| (out, incident_lengths.next().unwrap_or_default()));
        batch.resources.for_each_job(cost, scratch, jobs.enumerate(), |scratch, (job, (out, incident))| {
            // Loops take four tours at a time. Any past the last sample are built from other noise.
            let live = out.len().next_multiple_of(4);
            scratch.orders.sort(simd, &prepared.cities, batch, job * TOURS, live);
            scratch.anchors.find(simd, packed, &scratch.orders, live);
            with_avx2(
                simd,
                #[inline(always)]
                || scratch.insert_all(simd, prepared, packed, live),
            );
            let mut incident = incident.chunks_mut(cities);
            for (half, out) in out.chunks_mut(LANES).enumerate() {
                let incident = incident.next().unwrap_or_default();
                let tours = half * LANES..half * LANES + out.len();
                scratch.tours.lengths(simd, packed, tours, incident).store(out);
            }
        })
    }
}

impl Scratch {
    #[inline(always)]
    fn insert_all(&mut self, simd: V3, prepared: &PreparedInstance, packed: &PackedInstance, live: usize) {
        let Self { orders, anchors, tours } = self;
        let fours = || (0..(live / 4).min(TOURS / 4)).map(|four| [0, 1, 2, 3].map(|tour| 4 * four + tour));
        let insertions = tours.begin(packed, &orders.labels[0]).map(Insertion::new);
        let mut groups = Groups::new(&insertions[0]);
        let pricing = Pricing { simd, points: packed.points.all(), margin: packed.margin };
        let (lists, float_points) = (&packed.lists[..], packed.float_points.all());
        let mut far_lists = anchors.far_lists.iter().peekable();
        for (rank, Row(cities)) in orders.labels.iter().enumerate().skip(1) {
            let masks = anchors.masks(rank);
            let mut count = 0;
            for four in fours() {
                for tour in four {
                    let city = usize::from(cities[tour]);
                    insertions[tour].begin(cities[tour], float_points[city], &lists[city].0, masks[tour]);
                    count = groups.put(count, &insertions[tour], masks[tour]);
                }
            }
            while let Some(far) = far_lists.next_if(|far| far.rank == rank) {
                insertions[far.tour].list.set(anchors.entries(far));
            }
            pricing.price(groups.up_to(count));
            let (mut places, unsure) = offers::choose(simd, &insertions, packed.margin, live);
            for tour in SetBits(unsure).map(|tour| tour % TOURS) {
                let Insertion { ring, list, .. } = &insertions[tour];
                let city = cities[tour];
                let place = if masks[tour] == 0 {
                    let subtour = orders.labels[..rank].iter().map(|row| row.0[tour]);
                    ring.exact_place(prepared, packed, city, far::exact_anchors(packed, city, subtour))
                } else {
                    let listed = SetBits(masks[tour]).map(|entry| list.get()[entry]);
                    ring.exact_place(prepared, packed, city, listed)
                };
                places[tour] = place.into();
            }
            for four in fours() {
                four.into_iter()
                    .for_each(|tour| insertions[tour].ring.insert(cities[tour], places[tour] as u16));
            }
        }
    }
}

#[cfg(test)]
mod tests;
