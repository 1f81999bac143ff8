//! Builds sixteen tours at once, for cities in the plane or on the sphere, on a CPU with AVX2.
//!
//! One tour's insertions each wait for the last, so the tours advance in step and fill each other's
//! waits. Places are priced in `f32`. Where two places are too close to tell apart, the choice is
//! made again in `f64`, so the tours are exactly those of the general kernel.

mod anchors;
mod arrays;
mod builder;
mod far;
mod network;
mod order;
mod packed;
mod plane;
mod pricing;
mod scaled;
mod sphere;
mod surface;
mod tours;

use arrays::{LABELS, TOURS};
use builder::Builder;
use packed::PackedInstance;
use plane::Plane;
use pulp::x86::V3;
use scaled::{Cube, HALF_EXTENT};
use sphere::Sphere;
use surface::{Pricer, Surface};

use super::distances::Rounding;
use super::prepared::{LIST_LENGTH, PreparedInstance};
use crate::instance::{DistanceMetric, MEAN_RADIUS};
use crate::numeric::avx2::avx2;
use crate::numeric::simd::Lanes;
use crate::optimiser::{Batch, Failure};

/// For fewer, the general kernel is as fast.
pub(super) const FEWEST_SAMPLES: usize = 4;
/// Sixteen tours of more cities mostly wait for memory, and the general kernel is faster.
const MOST_CITIES_IN_A_PLANE: usize = 40_000;
/// A sphere's arcs are priced up to about its radius. Most cities need this many neighbours within half of that.
const NEIGHBOURS_IN_RANGE: usize = 32;

enum Packed {
    Plane(PackedInstance<Plane>),
    Sphere(PackedInstance<Sphere>),
}

pub(super) struct Interleaved {
    simd: V3,
    packed: Packed,
    /// The margin, as a distance of the instance.
    margin: f64,
    builders: Vec<Builder>,
}

impl Interleaved {
    /// `None` where this kernel does not apply, or would not pay.
    pub(super) fn new(prepared: &PreparedInstance) -> Option<Self> {
        let instance = prepared.instance;
        if Rounding::of(instance.metric()).is_some() && instance.cities() > MOST_CITIES_IN_A_PLANE {
            return None;
        }
        Self::if_possible(prepared).filter(|kernel| kernel.decides_most(prepared))
    }

    fn if_possible(prepared: &PreparedInstance) -> Option<Self> {
        let simd = avx2()?;
        let instance = prepared.instance;
        let rounding = Rounding::of(instance.metric());
        let is_on_sphere = instance.metric() == DistanceMetric::GreatCircle;
        if !(rounding.is_some() || is_on_sphere) || !(LIST_LENGTH..LABELS).contains(&instance.cities()) {
            return None;
        }
        let places = Vec::from_iter(prepared.cities.iter().map(|&city| instance.places()[city as usize]));
        let cube = Cube::around(&places);
        // The error bounds assume that squares neither overflow nor underflow.
        if !(if is_on_sphere { 1e-8 } else { 1e-100 }..1e100).contains(&cube.half_extent) {
            return None;
        }
        let (packed, margin) = if let Some(rounding) = rounding {
            let plane = Plane::new(&places, &cube, rounding)?;
            let margin = f64::from(plane.pricer(simd).margin()) / rounding.unit();
            let [_, most_error] = rounding.error_range();
            (Packed::Plane(PackedInstance::new(plane, &places, &cube, &prepared.lists, most_error)), margin)
        } else {
            let sphere = Sphere::new(&places, &cube);
            let margin = f64::from(sphere.pricer(simd).margin()) * MEAN_RADIUS;
            (Packed::Sphere(PackedInstance::new(sphere, &places, &cube, &prepared.lists, 0.0)), margin)
        };
        Some(Self { simd, packed, margin: margin * cube.half_extent / HALF_EXTENT, builders: Vec::new() })
    }

    /// Whether `f32` can place most cities. It cannot where most are duplicates, where one lies very
    /// far from the rest, or where a few are spread over the globe.
    fn decides_most(&self, prepared: &PreparedInstance) -> bool {
        let range = match self.packed {
            Packed::Plane(_) => f64::INFINITY,
            Packed::Sphere(_) => MEAN_RADIUS / 2.0,
        };
        let city = |label: u32| prepared.cities[label as usize];
        let mut decided = 0;
        for (label, list) in (0..).zip(&prepared.lists.labels) {
            let distance = |entry: usize| prepared.instance.distance(city(label), city(list.0[entry]));
            decided += usize::from(distance(1) > 8.0 * self.margin && distance(NEIGHBOURS_IN_RANGE) < range);
        }
        decided > prepared.cities.len() / 2
    }

    /// See [`Addition::build_all`](super::Addition::build_all).
    pub(super) fn build_all(
        &mut self,
        prepared: &PreparedInstance,
        batch: &Batch,
        out: &mut [f64],
        incident_lengths: &mut [Lanes],
    ) -> Result<(), Failure> {
        let Self { simd, ref packed, ref mut builders, .. } = *self;
        let cities = batch.dimension();
        let cost = 25 * cities * out.len();
        let mut incident_lengths = incident_lengths.chunks_mut(2 * cities);
        let jobs = out.chunks_mut(TOURS).map(|out| (out, incident_lengths.next().unwrap_or_default()));
        batch.resources.for_each_job(cost, builders, jobs.enumerate(), |builder, (job, (out, incident))| {
            match packed {
                Packed::Plane(packed) => {
                    builder.build(simd, prepared, packed, batch, job * TOURS, out.len());
                    builder.measure(simd, packed, out, incident);
                }
                Packed::Sphere(packed) => {
                    builder.build(simd, prepared, packed, batch, job * TOURS, out.len());
                    builder.measure(simd, packed, out, incident);
                }
            }
        })
    }
}

#[cfg(test)]
mod tests;
