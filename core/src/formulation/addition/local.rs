//! `snr-local`: each priority gets credit only for the tour near it.
//!
//! In sample j, let c[v] be the length of the two tour edges at v. Variable i uses
//! L = Σ_q (1 − q/K) c[q-th nearest city to i] in place of f, less its mean over the samples. With
//! a selectivity β, and s the deviation of L, that is then replaced by −(s/β) e^(−βL/s), so that the
//! few samples that shorten the tour near i count for more than the many that lengthen it.

use std::slice::ChunksExact;

use super::Addition;
use super::prepared::PreparedInstance;
use crate::numeric::elementary::exp_all;
use crate::numeric::simd::{LANES, Lanes, dot, vectorised};
use crate::optimiser::{Batch, Failure, Objective, Offsets, centre};
use crate::param::{Param, Params};
use crate::tsp::nearest;

const LABELS_IN_A_JOB: usize = 64;

struct Credit {
    /// For each label, one entry per weight: the label itself, then its nearest neighbours.
    near: Vec<u32>,
    weights: Vec<f64>,
    selectivity: f64,
}

impl Credit {
    fn new(prepared: &PreparedInstance, neighbours: usize, selectivity: f64) -> Self {
        let count = neighbours.min(prepared.cities.len());
        let around = |&city: &u32| {
            std::iter::once(city).chain(
                nearest(prepared.instance, &prepared.tree, city, count - 1).into_iter().map(|near| near.city),
            )
        };
        Self {
            near: prepared
                .cities
                .iter()
                .flat_map(around)
                .map(|city| prepared.labels[city as usize])
                .collect(),
            weights: (0..count).map(|rank| 1.0 - rank as f64 / neighbours as f64).collect(),
            selectivity,
        }
    }

    /// Writes the estimated derivative with respect to the priority of each label from `first` on.
    fn slopes(
        &self,
        prepared: &PreparedInstance,
        incident_lengths: &[Lanes],
        noise: &Offsets,
        first: usize,
        local: &mut Vec<f64>,
        out: &mut [f64],
    ) {
        let cities = prepared.cities.len();
        let samples = noise.samples();
        let count = self.weights.len();
        local.resize(out.len() * samples, 0.0);
        vectorised(
            #[inline(always)]
            || {
                let near = &self.near[first * count..];
                let mut blocks = incident_lengths.chunks_exact(cities);
                let mut sample = 0;
                while blocks.len() > 0 {
                    sample += match blocks.len() {
                        4.. => self.sum_near::<4>(&mut blocks, near, local, sample, samples),
                        _ => self.sum_near::<1>(&mut blocks, near, local, sample, samples),
                    };
                }
                for ((local, slope), &city) in
                    local.chunks_exact_mut(samples).zip(out).zip(&prepared.cities[first..])
                {
                    self.weigh(local);
                    *slope = dot(local, noise.sequence(city as usize));
                }
            },
        );
    }

    /// Writes L for the samples of the next `N` blocks, from `first` on, and returns how many that is.
    /// Several blocks share the loads of a neighbour's label and weight.
    #[inline(always)]
    fn sum_near<const N: usize>(
        &self,
        blocks: &mut ChunksExact<Lanes>,
        near: &[u32],
        local: &mut [f64],
        first: usize,
        samples: usize,
    ) -> usize {
        let blocks = [(); N].map(|()| blocks.next().unwrap_or_default());
        let blocks = blocks.map(|block| &block[..blocks[0].len()]);
        for (local, near) in local.chunks_exact_mut(samples).zip(near.chunks_exact(self.weights.len())) {
            let mut sums = [Lanes::ZERO; N];
            for (&label, &weight) in near.iter().zip(&self.weights) {
                for (sum, block) in sums.iter_mut().zip(blocks) {
                    *sum += block[label as usize] * weight;
                }
            }
            let sums = sums.map(|sum| sum.0);
            let count = (samples - first).min(N * LANES);
            local[first..][..count].copy_from_slice(&sums.as_flattened()[..count]);
        }
        N * LANES
    }

    #[inline(always)]
    fn weigh(&self, local: &mut [f64]) {
        centre(local);
        let deviation = (dot(local, local) / local.len() as f64).sqrt();
        if self.selectivity > 0.0 && deviation > 0.0 {
            let rate = -self.selectivity / deviation;
            let size = -deviation / self.selectivity;
            local.iter_mut().for_each(|value| *value *= rate);
            exp_all(local);
            local.iter_mut().for_each(|value| *value *= size);
            centre(local);
        }
    }
}

/// The addition objective, with the credit of `snr-local`.
pub(crate) struct LocalCredit<'a, 'i> {
    addition: &'a mut Addition<'i>,
    credit: Credit,
    /// Each sample's c, by block of samples and then by label, with one lane per sample.
    incident_lengths: Vec<Lanes>,
    by_label: Vec<f64>,
    scratch: Vec<Vec<f64>>,
}

impl<'a, 'i> LocalCredit<'a, 'i> {
    pub(crate) fn new(addition: &'a mut Addition<'i>, params: &Params) -> Self {
        Self {
            credit: Credit::new(
                &addition.prepared,
                params.count(Param::Neighbours),
                params.real(Param::Selectivity),
            ),
            by_label: vec![0.0; addition.prepared.cities.len()],
            addition,
            incident_lengths: Vec::new(),
            scratch: Vec::new(),
        }
    }
}

impl Objective for LocalCredit<'_, '_> {
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        self.addition.value(x)
    }

    fn values_and_credit(
        &mut self,
        batch: &Batch,
        out: &mut [f64],
        gradient: &mut [f64],
    ) -> Result<(), Failure> {
        let Self { addition, credit, incident_lengths, by_label, scratch } = self;
        incident_lengths.resize(batch.dimension() * out.len().div_ceil(LANES), Lanes::ZERO);
        addition.build_all(batch, out, incident_lengths)?;
        let prepared = &addition.prepared;
        let cost = credit.near.len() * out.len() / 8;
        let jobs = by_label.chunks_mut(LABELS_IN_A_JOB).enumerate();
        batch.resources.for_each_job(cost, scratch, jobs, |local, (job, out)| {
            credit.slopes(prepared, incident_lengths, batch.offsets, job * LABELS_IN_A_JOB, local, out);
        })?;
        prepared.cities.iter().zip(by_label).for_each(|(&city, slope)| gradient[city as usize] = *slope);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::plain;
    use super::*;
    use crate::instance::{Recipe, Scatter};
    use crate::numeric::random::Stream;
    use crate::optimiser::{Noise, Resources};
    use crate::testing::{assert_close, params};

    #[test]
    fn slopes_agree_with_the_formula() {
        let instance =
            Recipe { scatter: Scatter::Uniform, cities: 40, seed: 0, index: 0 }.generate().unwrap();
        let x = Stream::for_test(0).normals(40, 1.0);
        let mut addition = Addition::new(&instance);
        let mut noise = Noise::new(&params("add", &[(Param::Samples, 11.0.into())]), 40, Stream::for_test(1));
        noise.advance();
        let batch = Batch { centre: &x, offsets: &noise.offsets, resources: Resources::default() };

        let local_cost = |city: u32, sample| {
            let mut point = x.clone();
            batch.point(sample, &mut point);
            let tour = plain::tour(&instance, &point);
            let mut near = Vec::from_iter(0..40);
            near.sort_by(|&a, &b| instance.distance(city, a).total_cmp(&instance.distance(city, b)));
            let incident_length = |city| {
                let stop = tour.iter().position(|&other| other == city).unwrap();
                instance.distance(city, tour[(stop + 1) % 40])
                    + instance.distance(city, tour[(stop + 39) % 40])
            };
            (0..7).map(|rank| (1.0 - rank as f64 / 7.0) * incident_length(near[rank])).sum::<f64>()
        };
        for selectivity in [0.0, 1.5] {
            let settings = [
                (Param::Method, "snr-local".into()),
                (Param::Neighbours, 7.0.into()),
                (Param::Selectivity, selectivity.into()),
            ];
            let mut slopes = [0.0; 40];
            LocalCredit::new(&mut addition, &params("add", &settings))
                .values_and_credit(&batch, &mut [0.0; 11], &mut slopes)
                .unwrap();
            for (city, slope) in (0..).zip(slopes) {
                let costs: Vec<f64> = (0..11).map(|sample| local_cost(city, sample)).collect();
                let mean = costs.iter().sum::<f64>() / 11.0;
                let s = (costs.iter().map(|cost| (cost - mean).powi(2)).sum::<f64>() / 11.0).sqrt();
                let transform = |cost: f64| {
                    if selectivity == 0.0 { cost } else { -s / selectivity * (-selectivity * cost / s).exp() }
                };
                assert_close(
                    slope,
                    costs
                        .iter()
                        .zip(noise.offsets.sequence(city as usize))
                        .map(|(cost, noise)| transform(cost - mean) * noise)
                        .sum(),
                );
            }
        }
    }
}
