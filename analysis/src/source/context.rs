//! What must be known of a sweep, besides its runs, to draw conclusions. The tables carry it.

use serde::{Deserialize, Serialize};
use snr_coordinator::sweep::{Adapt, Goal, Reference, Shards};
use snr_coordinator::{Counts, Results};
use snr_core::Statistic;
use snr_core::param::Formulation;
use snr_core::stats::{Criterion, Measure, Output};

use super::keys::Keys;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Context {
    pub(crate) x_axis: Option<String>,
    pub(crate) references: Vec<Reference>,
    pub(crate) counts: Counts,
    pub(crate) shards: Option<Shards>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) adapt: Option<Adapt>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) statistic: Option<Statistic>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) outputs: Vec<Output>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) setting_vars: Vec<String>,
    /// Whether `adapt` has left out some of the grid.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_cut_short: bool,
}

/// Why the tables do not hold the whole grid.
pub(crate) enum Shortfall<'c> {
    Shards(&'c Shards),
    Unfinished(Counts),
}

impl Context {
    pub(crate) fn new(results: &Results) -> Self {
        let sweep = results.grid().sweep();
        let counts = results.counts();
        Self {
            x_axis: sweep.x_axis.clone(),
            references: sweep.references.clone(),
            counts,
            shards: sweep.shards.clone(),
            adapt: sweep.adapt,
            statistic: sweep.statistic,
            outputs: sweep.outputs.clone(),
            setting_vars: sweep.setting_vars.clone(),
            is_cut_short: sweep.adapt.is_some() && counts.tasks < results.grid().tasks().into(),
        }
    }

    /// Each at its index.
    pub(crate) fn measures(&self) -> Vec<Measure> {
        Measure::all(&self.outputs)
    }

    pub(crate) fn measure_of(&self, reference: &Reference) -> Measure {
        Measure::of(reference.metric, reference.output, &self.outputs)
    }

    /// That of `[adapt]`.
    pub(crate) fn adapted_measure(&self) -> Option<Measure> {
        Some(self.adapt?.judged_measure(&self.outputs))
    }

    pub(crate) fn criterion(&self, measure: &Measure, keys: &Keys) -> Criterion {
        // Whoever asks for a mean to some precision goes by means.
        let wants_mean = self.adapt.is_some_and(|adapt| matches!(adapt.goal, Goal::Precision(_)))
            && self.adapted_measure().as_ref() == Some(measure);
        let statistic = self.statistic.or(wants_mean.then_some(Statistic::Mean));
        Criterion::new(measure, keys.formulation().unwrap_or(Formulation::Command), statistic)
    }

    pub(crate) fn shortfall(&self) -> Option<Shortfall<'_>> {
        match &self.shards {
            Some(shards) if shards.present().count() < shards.count() as usize => {
                Some(Shortfall::Shards(shards))
            }
            _ if self.counts.done < self.counts.tasks => Some(Shortfall::Unfinished(self.counts)),
            _ => None,
        }
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.shortfall().is_none()
    }
}
