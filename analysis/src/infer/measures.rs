//! Chooses the measures by which a problem is answered, and the main measure among them.

use snr_core::Metric;
use snr_core::param::{Formulation, Param};
use snr_core::stats::Measure;

use super::problem::Problem;
use crate::source::{Context, Keys};

pub(super) struct Interests {
    /// The measures that are shown unasked, the main one first. There is always one, even if no run has it.
    pub(super) measures: Vec<Measure>,
    /// The spec's main measure, if no run has it and another measure takes its place.
    pub(super) lacking: Option<Measure>,
}

impl Interests {
    pub(super) fn of(problem: &Problem, keys: &Keys, context: &Context) -> Self {
        let has = |metric: Metric| problem.has(&metric.into());
        let only_estimates =
            has(Metric::Slope) && problem.settings().all(|setting| setting.series_keys().is_gradient());
        let usual: &[_] = match keys.formulation().unwrap_or(Formulation::Command) {
            _ if only_estimates => &[Metric::Slope],
            own if own.can_fail() => &[Metric::FailureRatio, Metric::IterationsToFeasible, Metric::TourRatio],
            Formulation::HeldKarp => &[Metric::FRatio, Metric::TourRatio, Metric::OptimumRatio],
            own if own.is_tsp() => &[Metric::TourRatio, Metric::FRatio, Metric::OptimumRatio],
            _ => &[Metric::FBest, Metric::FFinal],
        };
        let can_have = |measure: &Measure| problem.settings().any(|setting| setting.can_have(measure));
        let mut wanted = Vec::from_iter(context.adapted_measure().filter(can_have));
        wanted.extend(
            context.measures().into_iter().filter(|measure| measure.metric().is_none() && can_have(measure)),
        );
        wanted.extend(keys.has(Param::Remeasure).then_some(Metric::FRemeasured.into()));
        wanted.extend(keys.has(Param::FTarget).then_some(Metric::Ert.into()));
        wanted.extend(has(Metric::EvaluationsToTarget).then_some(Metric::FailureRatio.into()));
        wanted.extend(usual.iter().chain(&[Metric::Slope]).map(|&metric| Measure::from(metric)));
        let mut measures: Vec<Measure> = Vec::new();
        for measure in &wanted {
            // Outputs come first in `wanted`, so an output hides a metric of the same name.
            if problem.has(&measure.of_single_runs())
                && measures.iter().all(|earlier| earlier.name() != measure.name())
            {
                measures.push(measure.clone());
            }
        }
        if measures.is_empty() {
            measures.push(if keys.is_plain_program() { wanted[0].clone() } else { usual[0].into() });
        }
        let has_other_values = problem.has(&measures[0]) && wanted[0] != measures[0];
        Self { lacking: has_other_values.then(|| wanted.swap_remove(0)), measures }
    }
}
