//! The Gaussian noise of one iteration: a sequence of M values for each variable.

use serde::{Deserialize, Serialize};

use super::Offsets;
use crate::numeric::random::Stream;
use crate::param::{Param, Params};

#[derive(Serialize, Deserialize)]
pub(crate) struct Noise {
    stream: Stream,
    sigma: f64,
    is_centred: bool,
    is_pooled: bool,
    /// The position of the stream before the present values were drawn.
    drawn_at: Option<u128>,
    pub(crate) offsets: Offsets,
}

impl Noise {
    pub(crate) fn new(params: &Params, variables: usize, stream: Stream) -> Self {
        Self {
            stream,
            sigma: params.real(Param::Sigma),
            is_centred: params.is_on(Param::CenterNoise),
            is_pooled: params.is(Param::Noise, "pool"),
            drawn_at: None,
            offsets: Offsets::new(variables, params.count(Param::Samples)),
        }
    }

    /// Moves on to the next iteration's noise.
    pub(crate) fn advance(&mut self) {
        if self.drawn_at.is_none() || !self.is_pooled {
            self.drawn_at = Some(self.stream.position());
            self.draw();
        }
        if self.is_pooled {
            self.stream.shuffle(&mut self.offsets.order);
        }
    }

    /// Draws the present values again, since a checkpoint leaves them out. Returns false if none were drawn
    /// yet.
    pub(super) fn redraw(&mut self) -> bool {
        let Some(drawn_at) = self.drawn_at else { return false };
        let position = self.stream.position();
        self.stream.seek(drawn_at);
        self.draw();
        self.stream.seek(position);
        true
    }

    fn draw(&mut self) {
        let samples = self.offsets.samples();
        let values = self.offsets.rewrite();
        self.stream.fill_normal(values, self.sigma);
        if self.is_centred {
            for sequence in values.chunks_exact_mut(samples) {
                let mean = sequence.iter().sum::<f64>() / sequence.len() as f64;
                sequence.iter_mut().for_each(|value| *value -= mean);
            }
        }
    }
}
