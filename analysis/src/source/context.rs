//! What must be known about a sweep, besides its runs, to draw conclusions. The tables carry it in their
//! footers.

use serde::{Deserialize, Serialize};
use snr_coordinator::sweep::{Adapt, Goal, Reference, Shards};
use snr_coordinator::{Counts, Error, Results};
use snr_core::Statistic;
use snr_core::param::Param;
use snr_core::stats::{Criterion, Measure, Output};

use super::{Key, Keys};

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
    /// The names of the templates that contain `{seed}`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) seeded_templates: Vec<String>,
    /// The column names of the keys whose values are drawn at random.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) drawn: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) trade_off: Option<[String; 2]>,
    /// Whether `[adapt]` has left out some of the grid's tasks.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_cut_short: bool,
}

/// The reason why the tables do not hold the whole grid.
pub(crate) enum Shortfall<'c> {
    Shards(&'c Shards),
    Unfinished(Counts),
}

impl Context {
    pub(crate) fn new(results: &Results) -> Result<Self, Error> {
        let sweep = results.grid().sweep();
        let counts = results.counts();
        Ok(Self {
            x_axis: sweep.x_axis.clone(),
            references: sweep.references.clone(),
            counts,
            shards: sweep.shards.clone(),
            adapt: sweep.adapt,
            statistic: sweep.statistic,
            outputs: outputs_with_shares(results)?,
            seeded_templates: sweep.seeded_templates.clone(),
            setting_vars: sweep.setting_vars.clone(),
            drawn: sweep.drawn.clone(),
            trade_off: sweep.trade_off.clone(),
            is_cut_short: sweep.adapt.is_some() && counts.tasks < results.grid().tasks().into(),
        })
    }

    /// Returns all the measures of the sweep, each at its index.
    pub(crate) fn measures(&self) -> Vec<Measure> {
        Measure::all(&self.outputs)
    }

    pub(crate) fn measure_of(&self, reference: &Reference) -> Measure {
        Measure::of(reference.metric, reference.output, &self.outputs)
    }

    /// Returns whether the sweep has a trade-off, so that settings can be on a Pareto front.
    pub(crate) fn has_trade_off(&self) -> bool {
        self.trade_off.is_some() || self.outputs.len() > 1
    }

    /// Returns the two measures that the spec trades off, or else the first two outputs of the plain program
    /// that has these keys.
    pub(crate) fn trade_off_for(&self, keys: &Keys) -> Option<[Measure; 2]> {
        let all = self.measures();
        let own: Vec<_> = keys.text(Key::of(Param::Outputs)).unwrap_or_default().split(' ').collect();
        let outputs =
            self.outputs.iter().map(|output| &output.name).filter(|name| own.contains(&name.as_str()));
        let names: Vec<_> =
            self.trade_off.as_ref().map_or_else(|| outputs.collect(), |names| names.iter().collect());
        let measure = |index: usize| Measure::named(&all, names.get(index)?).cloned();
        Some([measure(0)?, measure(1)?])
    }

    /// Returns the measure by which `[adapt]` judges runs, if the sweep is adaptive.
    pub(crate) fn adapted_measure(&self) -> Option<Measure> {
        Some(self.adapt?.judged_measure(&self.outputs))
    }

    /// Returns the statistic that the spec asks for, if any. A goal of precision implies the mean for its
    /// measure.
    pub(crate) fn chosen_statistic(&self, measure: &Measure) -> Option<Statistic> {
        let wants_mean = self.adapt.is_some_and(|adapt| matches!(adapt.goal, Goal::Precision(_)))
            && self.adapted_measure().is_some_and(|adapted| adapted.column() == measure.column());
        self.statistic.or(wants_mean.then_some(Statistic::Mean))
    }

    pub(crate) fn criterion(&self, measure: &Measure, keys: &Keys) -> Criterion {
        keys.criterion(measure, self.chosen_statistic(measure))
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

/// Returns a sweep's outputs, with `is_share` set on those whose values are all 0 or 1. For most outputs the
/// first run settles the question.
fn outputs_with_shares(results: &Results) -> Result<Vec<Output>, Error> {
    let mut outputs = results.grid().sweep().outputs.clone();
    let mut reader = results.reader();
    let mut failure = Ok(());
    for output in &mut outputs {
        let cells = results.cells().filter(|cell| cell.params().outputs().contains(&output.name));
        let values = cells
            .flat_map(|cell| cell.tasks().map(move |task| (cell.params().clone(), task)))
            .filter_map(|(params, task)| {
                let record = reader.record(task).map_err(|error| failure = Err(error)).ok()??;
                record.result.ok()?.output(&params, &output.name)
            });
        output.is_share = Output::are_shares(values);
    }
    failure.map(|()| outputs)
}
