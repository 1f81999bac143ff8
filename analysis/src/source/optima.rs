//! Checks the optimal tours that came with instance files against what the runs found.

use std::collections::BTreeMap;

use snr_coordinator::{Error, Results};
use snr_core::Id;

/// An `.opt.tour` that was beaten.
#[derive(Clone)]
pub(crate) struct FalseOptimum {
    pub(crate) instance: String,
    pub(crate) claimed: f64,
    pub(crate) found: f64,
}

/// By the id of their instances. Reads only the runs on instances that have such a tour.
pub(super) fn find(results: &Results) -> Result<BTreeMap<Id, FalseOptimum>, Error> {
    let mut beaten = BTreeMap::new();
    let grid = results.grid();
    if grid.instances().all(|member| member.known_optimum().is_none()) {
        return Ok(beaten);
    }
    let mut reader = results.reader();
    for cell in results.cells() {
        for task in cell.tasks() {
            let Some(member) = cell.locate(task).0 else { break };
            let Some(claimed) = member.known_optimum() else { continue };
            let Some(Ok(outcome)) = reader.record(task)?.map(|record| record.result) else { continue };
            if let Some(found) = member.length_below_optimum(&outcome) {
                let false_optimum = || FalseOptimum { instance: member.name(), claimed, found };
                beaten.entry(member.reference().id()).or_insert_with(false_optimum);
            }
        }
    }
    Ok(beaten)
}
