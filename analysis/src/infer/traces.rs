//! The course of f over the traced runs of a setting, summarised as quartiles.

use snr_core::{Outcome, TracePoint};

use crate::source::Keys;

/// A setting's traces are gathered until they have this many iterations in all.
const MOST_ITERATIONS: usize = 2_000_000;
const MOST_POINTS: usize = 250;

#[derive(Clone, Copy)]
pub(crate) struct Quartiles {
    pub(crate) lower: f64,
    pub(crate) median: f64,
    pub(crate) upper: f64,
}

pub(crate) struct ConvergencePoint {
    pub(crate) evaluations: u64,
    pub(crate) f: Quartiles,
    pub(crate) f_best: Quartiles,
}

pub(crate) struct Convergence {
    pub(crate) keys: Keys,
    pub(crate) runs: usize,
    pub(crate) points: Vec<ConvergencePoint>,
}

/// The number of evaluations, f and the best f. A value that was not finite is infinity, so it ranks last.
type Step = (u64, f64, f64);

/// Gathers the traces of one setting.
#[derive(Default)]
pub(crate) struct Traces {
    runs: Vec<Vec<Step>>,
    iterations: usize,
}

impl Traces {
    pub(crate) fn add(&mut self, outcome: &Outcome) {
        if outcome.trace.is_empty() || self.iterations >= MOST_ITERATIONS {
            return;
        }
        let ranked = |value: Option<f64>| value.unwrap_or(f64::INFINITY);
        let step = |(iteration, point): (u64, &TracePoint)| {
            Some((outcome.evaluations_after(iteration)?, ranked(point.f), ranked(point.f_best)))
        };
        let start = (1, ranked(outcome.f_initial), ranked(outcome.f_initial));
        self.runs.push([start].into_iter().chain((1..).zip(&outcome.trace).filter_map(step)).collect());
        self.iterations += outcome.trace.len();
    }

    /// Returns the quartiles of f over time, or `None` without traces. A run that ended early keeps its last
    /// values, so that every point rests on all runs.
    pub(crate) fn summarise(self, keys: Keys) -> Option<Convergence> {
        let longest = self.runs.iter().max_by_key(|steps| steps.last().map(|step| step.0))?;
        let stride = longest.len().div_ceil(MOST_POINTS);
        let point = |evaluations: u64| {
            let reached = self
                .runs
                .iter()
                .map(|steps| steps[steps.partition_point(|step| step.0 <= evaluations).max(1) - 1]);
            let (f, f_best) = reached.map(|(_, f, f_best)| (f, f_best)).unzip();
            ConvergencePoint { evaluations, f: Quartiles::of(f), f_best: Quartiles::of(f_best) }
        };
        let is_drawn = |(index, _): &(usize, &Step)| index % stride == 0 || index + 1 == longest.len();
        let points = longest.iter().enumerate().filter(is_drawn).map(|(_, step)| point(step.0)).collect();
        Some(Convergence { keys, runs: self.runs.len(), points })
    }
}

impl Quartiles {
    /// Returns the quartiles of `values`, which must not be empty, interpolating between neighbouring values.
    pub(super) fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let at = |share: f64| {
            let position = share * (values.len() - 1) as f64;
            let [below, above] =
                [position.floor(), position.ceil()].map(|position| values[position as usize]);
            if below == above { below } else { below * (1.0 - position.fract()) + above * position.fract() }
        };
        Self { lower: at(0.25), median: at(0.5), upper: at(0.75) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_that_ended_early_keeps_its_last_value() {
        let mut traces = Traces::default();
        for values in [&[8.0][..], &[6.0, 2.0], &[7.0, 4.0]] {
            let mut outcome = Outcome::default();
            outcome.f_initial = Some(9.0);
            outcome.evaluations = 1 + 11 * values.len() as u64;
            outcome.trace =
                values.iter().map(|&f| TracePoint { mu: None, f: Some(f), f_best: Some(f) }).collect();
            traces.add(&outcome);
        }
        let points = traces.summarise(Keys::new(Vec::new())).unwrap().points;
        let rows: Vec<_> = points
            .iter()
            .map(|point| (point.evaluations, point.f.lower, point.f.median, point.f.upper))
            .collect();
        assert_eq!(rows, [(1, 9.0, 9.0, 9.0), (12, 6.5, 7.0, 7.5), (23, 3.0, 4.0, 6.0)]);
    }
}
