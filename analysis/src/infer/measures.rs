//! Which measures answer a problem, and which of them is the main one.

use snr_core::Metric;
use snr_core::param::Formulation;
use snr_core::stats::Measure;

use super::problem::Problem;
use crate::source::{Context, Keys};

/// Those worth showing unasked, the main one first. There is always one, even if no run has it.
pub(super) fn of_interest(problem: &Problem, keys: &Keys, context: &Context) -> Vec<Measure> {
    let has = |metric: Metric| problem.has(&metric.into());
    let only_estimates = has(Metric::Slope) && problem.curves().all(|curve| curve.keys().is_gradient());
    let usual: &[_] = match keys.formulation().unwrap_or(Formulation::Command) {
        _ if only_estimates => &[Metric::Slope],
        own if own.can_fail() => &[Metric::FailureRatio, Metric::IterationsToFeasible, Metric::TourRatio],
        Formulation::HeldKarp => &[Metric::FRatio, Metric::TourRatio, Metric::OptimumRatio],
        own if own.is_tsp() => &[Metric::TourRatio, Metric::FRatio, Metric::OptimumRatio],
        _ => &[Metric::FBest, Metric::FFinal],
    };
    let mut wanted: Vec<Measure> = Vec::new();
    wanted.extend(context.adapted_measure());
    wanted.extend(context.measures().into_iter().filter(|measure| measure.metric().is_none()));
    wanted.push(Metric::FRemeasured.into());
    // If no run has reached the target, ert has nothing to tell.
    if has(Metric::EvaluationsToTarget) {
        wanted.extend([Metric::Ert, Metric::FailureRatio].map(Measure::from));
    } else {
        wanted.retain(|measure| *measure != Metric::Ert);
    }
    wanted.extend(usual.iter().chain(&[Metric::Slope]).map(|&metric| Measure::from(metric)));
    let mut measures: Vec<Measure> = Vec::new();
    for measure in wanted {
        // An output comes first, and hides the metric of its name.
        if problem.has(&measure) && measures.iter().all(|earlier| earlier.name() != measure.name()) {
            measures.push(measure);
        }
    }
    if measures.is_empty() {
        let first_output = context.measures().into_iter().find(|measure| measure.metric().is_none());
        measures.push(match first_output {
            Some(output) if keys.is_plain_program() => output,
            _ => usual[0].into(),
        });
    }
    measures
}
