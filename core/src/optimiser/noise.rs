//! The Gaussian noise of one iteration: a sequence of M values for each variable.

use crate::numeric::random::Stream;
use crate::numeric::simd::{LANES, Lanes, dot, vectorised};
use crate::numeric::{greater, lesser};
use crate::param::{Param, Params};

pub(crate) struct Noise {
    stream: Stream,
    samples: usize,
    sigma: f64,
    centred: bool,
    pooled: bool,
    /// The sequences end to end, then padding so that a block of lanes can start at any value.
    values: Vec<f64>,
    /// Which sequence each variable has.
    dealt: Vec<u32>,
    draws: u64,
}

impl Noise {
    pub(crate) fn new(params: &Params, variables: usize, stream: Stream) -> Self {
        let samples = params.count(Param::Samples);
        Self {
            stream,
            samples,
            sigma: params.real(Param::Sigma),
            centred: params.flag(Param::CenterNoise),
            pooled: params.word(Param::Noise) == Some("pool"),
            values: vec![0.0; variables * samples + LANES],
            dealt: (0..variables as u32).collect(),
            draws: 0,
        }
    }

    /// Moves on to the next iteration's noise.
    pub(crate) fn advance(&mut self) {
        if self.draws == 0 || !self.pooled {
            self.draw();
        }
        if self.pooled {
            self.stream.shuffle(&mut self.dealt);
        }
    }

    fn draw(&mut self) {
        self.draws += 1;
        let values = &mut self.values[..self.dealt.len() * self.samples];
        self.stream.fill_normal(values, self.sigma);
        if self.centred {
            for sequence in values.chunks_exact_mut(self.samples) {
                let mean = sequence.iter().sum::<f64>() / sequence.len() as f64;
                sequence.iter_mut().for_each(|value| *value -= mean);
            }
        }
    }

    pub(crate) fn samples(&self) -> usize {
        self.samples
    }

    /// Changes when the sequences do, so that what is derived from them can be kept until then.
    pub(crate) fn version(&self) -> u64 {
        self.draws
    }

    /// All sequences, with their padding.
    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    /// Where in [`values`](Self::values) a variable's sequence starts.
    #[inline(always)]
    fn offset(&self, variable: usize) -> usize {
        self.dealt[variable] as usize * self.samples
    }

    /// The same for each variable in turn.
    #[inline(always)]
    pub(crate) fn offsets(&self) -> impl Iterator<Item = usize> {
        let samples = self.samples;
        self.dealt.iter().map(move |&sequence| sequence as usize * samples)
    }

    #[inline(always)]
    pub(crate) fn sequence(&self, variable: usize) -> &[f64] {
        &self.values[self.offset(variable)..][..self.samples]
    }

    /// The least and the greatest of a variable's noise.
    pub(crate) fn range(&self, variable: usize) -> (f64, f64) {
        let (blocks, rest) = self.sequence(variable).as_chunks();
        let (mut low, mut high) = (Lanes::INFINITY, Lanes::splat(f64::NEG_INFINITY));
        for lanes in
            blocks.iter().map(|&block| Lanes(block)).chain(rest.iter().map(|&value| Lanes::splat(value)))
        {
            (low, high) = (low.min(lanes), high.max(lanes));
        }
        (low.reduce(lesser), high.reduce(greater))
    }

    /// A variable's noise in a block of samples. Lanes past the last sample hold other noise.
    #[inline(always)]
    pub(crate) fn lanes(&self, variable: usize, block: usize) -> Lanes {
        Lanes::load(&self.values, self.offset(variable) + block * LANES)
    }

    /// `out[i]` = Σⱼ `weights[j]` ξᵢʲ.
    pub(crate) fn correlate(&self, weights: &[f64], out: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (variable, sum) in out.iter_mut().enumerate() {
                    *sum = dot(self.sequence(variable), weights);
                }
            },
        );
    }
}
