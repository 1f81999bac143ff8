//! Checks the optimal tours that came with instance files against what the runs found.

use std::collections::BTreeMap;

use snr_coordinator::sweep::Member;
use snr_coordinator::{Error, Results};
use snr_core::Id;
use snr_core::instance::beats_optimum;
use snr_core::param::Value;

/// The warning that an instance's `.opt.tour`, of the `claimed` length, was beaten.
pub fn false_optimum(instance: &str, claimed: f64, found: f64) -> String {
    let [claimed, found] = [claimed, found].map(Value::from);
    format!(
        "the .opt.tour of {instance} has length {claimed}, but a tour of {found} was found; it is no optimum, and is not used"
    )
}

/// The instances whose `.opt.tour` was beaten, each with a warning.
pub(crate) struct FalseOptima(BTreeMap<Id, String>);

impl FalseOptima {
    /// Reads only the runs on instances that have such a tour.
    pub(crate) fn find(results: &Results) -> Result<Self, Error> {
        let mut beaten = BTreeMap::new();
        let grid = results.grid();
        if grid.instances().all(|member| member.known_optimum().is_none()) {
            return Ok(Self(beaten));
        }
        let mut reader = results.reader();
        for cell in grid.cells() {
            for task in cell.tasks() {
                let Some(member) = cell.locate(task).0 else { break };
                let Some(claimed) = member.known_optimum() else { continue };
                let Some(Ok(outcome)) = reader.record(task)?.map(|record| record.result) else { continue };
                let shortest = [outcome.tour_length, outcome.lk_length, outcome.optimum]
                    .into_iter()
                    .flatten()
                    .reduce(f64::min);
                if let Some(length) = shortest.filter(|&length| beats_optimum(length, claimed)) {
                    beaten
                        .entry(member.reference().id())
                        .or_insert_with(|| false_optimum(&member.name(), claimed, length));
                }
            }
        }
        Ok(Self(beaten))
    }

    /// The optimum that came with an instance, unless it was beaten.
    pub(crate) fn known_optimum(&self, member: Member) -> Option<f64> {
        member.known_optimum().filter(|_| !self.0.contains_key(&member.reference().id()))
    }

    pub(crate) fn into_warnings(self) -> Vec<String> {
        self.0.into_values().collect()
    }
}
