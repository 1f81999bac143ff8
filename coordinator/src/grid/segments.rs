//! The union of a sweep's families, as runs of points that share their instances and seeds.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use snr_core::Id;
use snr_core::param::{ParamError, Params};

use super::coverage::Coverage;
use crate::sweep::{Family, Sweep};

#[derive(Debug)]
pub(super) struct Segment {
    pub(super) family: usize,
    pub(super) points: Range<u64>,
    pub(super) coverage: Arc<Coverage>,
    pub(super) first_task: u32,
}

/// Returns the segments and the number of tasks. A point that several families have stays with the
/// first, and is run on the instances and seeds of them all.
pub(super) fn lay_out(sweep: &Sweep, templates: &[Params]) -> Result<(Vec<Segment>, u32), ParamError> {
    let families = &sweep.families;
    let mut coverages: Vec<Arc<Coverage>> = Vec::new();
    let mut unions: HashMap<(Option<usize>, usize), usize> = HashMap::new();
    let mut union = |known: Option<usize>, family: usize| {
        *unions.entry((known, family)).or_insert_with(|| {
            let known = known.map(|known| Coverage::clone(&coverages[known])).unwrap_or_default();
            coverages.push(Arc::new(known.with(&families[family], &sweep.sets)));
            coverages.len() - 1
        })
    };
    // Only families that may share points are split into single points.
    let mut runs: Vec<(usize, Range<u64>, usize)> = Vec::new();
    let mut seen: HashMap<Id, usize> = HashMap::new();
    for (index, family) in families.iter().enumerate() {
        if !families
            .iter()
            .enumerate()
            .any(|(other_index, other)| other_index != index && may_share_points(family, other))
        {
            runs.push((index, 0..family.points(), union(None, index)));
            continue;
        }
        for point in 0..family.points() {
            let at = *seen.entry(family.params(&templates[index], point)?.digest(0)).or_insert(runs.len());
            match runs.get_mut(at) {
                Some((_, _, coverage)) => *coverage = union(Some(*coverage), index),
                None => runs.push((index, point..point + 1, union(None, index))),
            }
        }
    }
    let mut segments = Vec::new();
    let mut tasks = 0;
    for run in runs.chunk_by(|a, b| (a.0, a.1.end, a.2) == (b.0, b.1.start, b.2)) {
        let points = run[0].1.start..run[run.len() - 1].1.end;
        let coverage = coverages[run[0].2].clone();
        let first_task = tasks;
        tasks += (points.end - points.start) as u32 * coverage.tasks;
        segments.push(Segment { family: run[0].0, points, coverage, first_task });
    }
    Ok((segments, tasks))
}

/// False only if their axes prove that the families have no point in common.
fn may_share_points(a: &Family, b: &Family) -> bool {
    a.axes.len() == b.axes.len()
        && a.axes.iter().all(|(param, axis)| b.axis(*param).is_some_and(|other| axis.may_meet(other)))
}
