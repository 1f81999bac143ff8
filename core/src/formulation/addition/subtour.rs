//! The growing tour, as a doubly linked ring of labels.

use std::hint::select_unpredictable;

use super::ruler::Ruler;
use crate::numeric::lesser;

/// A city's neighbours in the tour, the next and then the previous, and the edges to them.
#[derive(Clone, Copy, Default)]
pub(super) struct Stop {
    edges: [f64; 2],
    beside: [u32; 2],
}

/// Has a stop for each label; those of cities still outside mean nothing.
pub(super) struct Subtour<'a>(&'a mut [Stop]);

impl<'a> Subtour<'a> {
    #[inline(always)]
    pub(super) fn new(stops: &'a mut [Stop], first: u32) -> Self {
        stops[first as usize] = Stop { edges: [0.0; 2], beside: [first; 2] };
        Self(stops)
    }

    #[inline(always)]
    pub(super) fn reborrow(&mut self) -> Subtour<'_> {
        Subtour(self.0)
    }

    /// The cheaper place for `city` beside `anchor`, which is `away` from it: the cost, and the
    /// label that `city` would follow.
    #[inline(always)]
    pub(super) fn price<R: Ruler>(&self, ruler: R, city: R::Origin, anchor: u32, away: f64) -> (f64, u32) {
        let Stop { edges, beside } = self.0[anchor as usize];
        let far = ruler.to_both(city, beside);
        let after = away + far[0] - edges[0];
        let before = away + far[1] - edges[1];
        (lesser(before, after), select_unpredictable(before < after, beside[1], anchor))
    }

    #[inline(always)]
    pub(super) fn next(&self, label: u32) -> u32 {
        self.0[label as usize].beside[0]
    }

    /// Puts `city` between `previous` and `next`.
    #[inline(always)]
    pub(super) fn insert(&mut self, ruler: impl Ruler, city: u32, previous: u32, next: u32) {
        let stops = &mut *self.0;
        let edges = ruler.to_both(ruler.origin(city), [next, previous]);
        stops[city as usize] = Stop { edges, beside: [next, previous] };
        stops[previous as usize].beside[0] = city;
        stops[previous as usize].edges[0] = edges[1];
        stops[next as usize].beside[1] = city;
        stops[next as usize].edges[1] = edges[0];
    }

    /// The length of the two edges at each label of the finished tour.
    pub(super) fn shares(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|stop| stop.edges[0] + stop.edges[1])
    }

    /// Summed by label, so that one cycle has one length however it was built.
    pub(super) fn length(&self) -> f64 {
        self.shares().sum::<f64>() / 2.0
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(0), |&label| Some(self.next(label))).take(self.0.len())
    }
}
