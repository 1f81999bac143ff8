//! The variable-depth search. A move removes (t1, t2), adds (t2, t3), removes (t3, t4), and so on
//! while its gain stays positive. It backtracks over t2 to t6 and goes on greedily from there.

use std::collections::VecDeque;

use super::path::Path;
use crate::instance::Instance;
use crate::tsp::{Edge, Neighbour};

const MAX_DEPTH: usize = 25;
const SECOND_BREADTH: usize = 5;

pub(super) fn descend(instance: &Instance, candidates: &[Vec<Neighbour>], tour: Vec<u32>) -> Vec<u32> {
    let mut queue = VecDeque::from(tour.clone());
    let mut is_queued = vec![true; tour.len()];
    // Smaller gains could be rounding error, and make the search loop forever.
    let least_gain = 1e-13 * instance.tour_length(&tour);
    let path = Path::new(tour);
    let mut search = Move {
        instance,
        candidates,
        path,
        t1: 0,
        added: Vec::new(),
        least_gain,
        best_gain: 0.0,
        best_depth: 0,
    };
    while let Some(t1) = queue.pop_front() {
        is_queued[t1 as usize] = false;
        if search.improves(t1, true) || search.improves(t1, false) {
            search.path.rewind(search.best_depth);
            search.path.commit(|city| {
                if !std::mem::replace(&mut is_queued[city as usize], true) {
                    queue.push_back(city);
                }
            });
        }
    }
    search.path.into_tour()
}

struct Move<'a> {
    instance: &'a Instance,
    candidates: &'a [Vec<Neighbour>],
    path: Path,
    t1: u32,
    /// Edges that this move has added, and may not remove again.
    added: Vec<Edge>,
    least_gain: f64,
    best_gain: f64,
    best_depth: usize,
}

/// An edge from the path's free end to the city at `index`, and the gain less that edge's length.
#[derive(Clone, Copy)]
struct Link {
    ends: Edge,
    index: u32,
    gain: f64,
}

impl<'a> Move<'a> {
    fn improves(&mut self, t1: u32, forward: bool) -> bool {
        self.path.open(t1, forward);
        self.t1 = t1;
        self.best_gain = self.least_gain;
        self.best_depth = 0;
        let t2 = self.path.city_at(0);
        let gain = self.instance.distance(t1, t2);
        self.candidates_within_gain(t2, gain).any(|t3| {
            self.path.rewind(0);
            let link = self.link(t2, t3, gain);
            link.index >= 2 && t3.city != t1 && (self.second_level(link) || self.alternate(link))
        })
    }

    fn found(&self) -> bool {
        self.best_depth > 0
    }

    fn candidates_within_gain(&self, from: u32, gain: f64) -> impl Iterator<Item = &'a Neighbour> + use<'a> {
        let budget = gain - self.best_gain;
        self.candidates[from as usize].iter().take_while(move |to| to.distance < budget)
    }

    fn link(&self, from: u32, to: &Neighbour, gain: f64) -> Link {
        Link { ends: [from, to.city], index: self.path.index_of(to.city), gain: gain - to.distance }
    }

    /// The new free end and the gain, after removing the edge from `link`'s city to the city at
    /// `index`.
    fn cut(&self, link: Link, index: u32) -> (u32, f64) {
        let free_end = self.path.city_at(index);
        (free_end, link.gain + self.instance.distance(link.ends[1], free_end))
    }

    /// Records the gain of closing the current path into a tour, if it is the best so far.
    fn consider_closing(&mut self, free_end: u32, gain: f64) {
        let closed = gain - self.instance.distance(free_end, self.t1);
        if closed > self.best_gain {
            self.best_gain = closed;
            self.best_depth = self.path.depth();
        }
    }

    /// The 2-opt step along `link`, if the rules allow it.
    fn step(&self, link: Link) -> Option<(u32, f64)> {
        let city = link.ends[1];
        if link.index < 2 || city == self.t1 {
            return None;
        }
        let (free_end, gain) = self.cut(link, link.index - 1);
        (!self.added.iter().any(|&edge| edge == [city, free_end] || edge == [free_end, city]))
            .then_some((free_end, gain))
    }

    /// Chooses the t4 for which the result is still a path, and tries several t5.
    fn second_level(&mut self, first: Link) -> bool {
        let (t4, gain) = self.cut(first, first.index - 1);
        self.path.reverse_prefix(first.index);
        self.consider_closing(t4, gain);
        for t5 in self.candidates_within_gain(t4, gain).take(SECOND_BREADTH + 1) {
            self.path.rewind(1);
            self.added.clear();
            self.added.push(first.ends);
            let second = self.link(t4, t5, gain);
            if t5.city != first.ends[1]
                && let Some((t6, gain)) = self.step(second)
            {
                self.added.push(second.ends);
                self.path.reverse_prefix(second.index);
                if self.deepen(t6, gain) {
                    break;
                }
            }
        }
        self.found()
    }

    /// Chooses the other t4. The cities from t2 to t3 then form a cycle, which removing (t5, t6)
    /// must open again.
    fn alternate(&mut self, first: Link) -> bool {
        self.path.rewind(0);
        let cycle = first.index + 1;
        let (t4, gain) = self.cut(first, cycle);
        for t5 in self.candidates_within_gain(t4, gain).take(SECOND_BREADTH + 2) {
            for onward in [true, false] {
                self.path.rewind(0);
                let second = self.link(t4, t5, gain);
                let at = second.index;
                if at >= first.index || !onward && at == 0 {
                    continue;
                }
                let (t6, gain) = self.cut(second, if onward { at + 1 } else { at - 1 });
                // The cycle's two parts swap places, or else each is reversed.
                let reversals: &[u32] =
                    if onward { &[at + 1, cycle, cycle - at - 1] } else { &[cycle, cycle - at, cycle, at] };
                reversals.iter().for_each(|&length| self.path.reverse_prefix(length));
                self.added.clear();
                self.added.extend([first.ends, second.ends]);
                if self.deepen(t6, gain) {
                    return true;
                }
            }
        }
        false
    }

    fn deepen(&mut self, mut free_end: u32, mut gain: f64) -> bool {
        self.consider_closing(free_end, gain);
        while self.added.len() < MAX_DEPTH {
            let just_left = self.added.last().map(|edge| edge[1]);
            let onward = self.candidates_within_gain(free_end, gain).filter(|to| Some(to.city) != just_left);
            let steps = onward.filter_map(|to| {
                let link = self.link(free_end, to, gain);
                Some((link, self.step(link)?))
            });
            let Some((link, next)) = steps.reduce(|a, b| if b.1.1 > a.1.1 { b } else { a }) else { break };
            (free_end, gain) = next;
            self.added.push(link.ends);
            self.path.reverse_prefix(link.index);
            self.consider_closing(free_end, gain);
        }
        self.found()
    }
}
