//! The offsets that a batch adds to its centre. Each variable has a sequence of them, with a value for each
//! sample. The kernels read them a block of samples at a time.

use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

#[cfg(target_arch = "x86_64")]
use crate::numeric::avx2;
use crate::numeric::simd::{Aligned, LANES, Lanes, dot, vectorisation_barrier};
use crate::numeric::{greater, lesser};

/// The offsets of one batch. A checkpoint leaves out the values, which are drawn again from their stream.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Offsets {
    samples: usize,
    /// The index of each variable's sequence.
    pub(super) order: Vec<u32>,
    /// The sequences end to end, followed by padding so that a block of lanes can start at any value.
    #[serde(skip)]
    values: Aligned,
    #[serde(skip)]
    version: u64,
}

impl Offsets {
    /// Creates offsets that have no values until they are [rewritten](Self::rewrite).
    pub(super) fn new(variables: usize, samples: usize) -> Self {
        Self { samples, order: (0..variables as u32).collect(), values: Aligned::default(), version: 0 }
    }

    /// Starts a new version, and returns all sequences end to end for the caller to fill.
    pub(super) fn rewrite(&mut self) -> &mut [f64] {
        static VERSIONS: AtomicU64 = AtomicU64::new(1);
        self.version = VERSIONS.fetch_add(1, Ordering::Relaxed);
        let length = self.order.len() * self.samples;
        self.values.set_length(length + LANES);
        &mut self.values[..length]
    }

    pub(crate) fn samples(&self) -> usize {
        self.samples
    }

    /// Returns a number that changes when the sequences do, so that data derived from them can be cached.
    pub(crate) fn version(&self) -> u64 {
        self.version
    }

    /// Returns all sequences, with their padding.
    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    /// Returns the index in [`values`](Self::values) at which a variable's sequence starts.
    #[inline(always)]
    fn start(&self, variable: usize) -> usize {
        self.order[variable] as usize * self.samples
    }

    /// Returns the index at which each variable's sequence starts, in the order of the variables.
    #[inline(always)]
    pub(crate) fn starts(&self) -> impl Iterator<Item = usize> {
        let samples = self.samples;
        self.order.iter().map(move |&sequence| sequence as usize * samples)
    }

    #[inline(always)]
    pub(crate) fn sequence(&self, variable: usize) -> &[f64] {
        &self.values[self.start(variable)..][..self.samples]
    }

    /// Returns the least and the greatest value of a variable's sequence.
    #[inline(always)]
    pub(crate) fn range(&self, variable: usize) -> (f64, f64) {
        let (blocks, rest) = self.sequence(variable).as_chunks();
        let (mut low, mut high) = (Lanes::INFINITY, Lanes::splat(f64::NEG_INFINITY));
        for &block in blocks {
            (low, high) = (low.min(Lanes(block)), high.max(Lanes(block)));
            vectorisation_barrier();
        }
        let ends = (low.reduce(lesser), high.reduce(greater));
        rest.iter().fold(ends, |(low, high), &value| (lesser(low, value), greater(high, value)))
    }

    /// Returns a variable's values in a block of samples. Lanes past the last sample hold unrelated values.
    #[inline(always)]
    pub(crate) fn lanes(&self, variable: usize, block: usize) -> Lanes {
        Lanes::load(&self.values, self.start(variable) + block * LANES)
    }

    /// Returns the `lanes` of each variable in turn, for one block of samples.
    #[inline(always)]
    pub(crate) fn block(&self, block: usize) -> impl Iterator<Item = Lanes> {
        let values = &self.values[block * LANES..];
        self.starts().map(move |start| Lanes::load(values, start))
    }

    /// Returns a function that maps a variable to the slice of `values` that begins with its lanes in
    /// `block`.
    #[inline(always)]
    pub(crate) fn starting_at<'a>(&'a self, block: usize) -> impl Fn(usize) -> &'a [f64] {
        let (values, order, samples) = (&self.values[block * LANES..], &self.order[..], self.samples);
        move |variable| &values[order[variable] as usize * samples..]
    }

    /// Sets `out[i]` to Σⱼ `weights[j]` ξᵢʲ, where ξᵢʲ is the offset of variable i in sample j.
    pub(super) fn correlate(&self, weights: &[f64], out: &mut [f64]) {
        let (values, samples) = (&*self.values, self.samples);
        let from = |sequence: u32| &values[sequence as usize * samples..];
        #[cfg_attr(not(target_arch = "x86_64"), allow(unused_mut))]
        let mut done = 0;
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = avx2::avx2() {
            let (fours, _) = out.as_chunks_mut();
            done = 4 * fours.len();
            avx2::with_avx2(
                simd,
                #[inline(always)]
                || {
                    for (sums, &[a, b, c, d]) in fours.iter_mut().zip(self.order.as_chunks().0) {
                        *sums = avx2::dots(simd, [from(a), from(b), from(c), from(d)], weights);
                    }
                },
            );
        }
        for (sum, &sequence) in out[done..].iter_mut().zip(&self.order[done..]) {
            *sum = dot(&from(sequence)[..samples], weights);
        }
    }
}

/// Explicit points, stored as offsets from the origin so that the kernels can treat them like any batch.
#[derive(Default)]
pub(super) struct Points {
    pub(super) origin: Vec<f64>,
    pub(super) offsets: Offsets,
}

impl Points {
    /// Replaces the points. `coordinate(variable, sample)` must return that coordinate of that sample.
    pub(super) fn set(&mut self, variables: usize, samples: usize, coordinate: impl Fn(usize, usize) -> f64) {
        if (self.origin.len(), self.offsets.samples) != (variables, samples) {
            *self = Self { origin: vec![0.0; variables], offsets: Offsets::new(variables, samples) };
        }
        for (variable, sequence) in self.offsets.rewrite().chunks_exact_mut(samples).enumerate() {
            sequence.iter_mut().enumerate().for_each(|(sample, value)| *value = coordinate(variable, sample));
        }
    }
}
