//! The two questions that a sweep answers: which `mu_max` is best, and do the published values hold.

use snr_coordinator::grid::Cell;
use snr_coordinator::sweep::{Metric, Reference};
use snr_core::param::{Param, Value};

use super::layout::Section;
use super::words;
use crate::curve::Best;
use crate::findings::Findings;
use crate::summary::Summary;

pub(super) const WIDEN: &str = "at the edge of the grid: widen it";

fn section_of<'s, 'f, 'a>(sections: &'s [Section<'f, 'a>], cell: &Cell) -> Option<&'s Section<'f, 'a>> {
    sections.iter().find(|section| section.formulation == cell.params().formulation())
}

pub(super) fn describe(sections: &[Section], cell: &Cell, left_out: &str) -> String {
    section_of(sections, cell).map_or_else(
        || cell.params().formulation().name().to_owned(),
        |section| section.describe(cell, left_out),
    )
}

/// The best points that are worth showing: of curves along the axis, for the metrics that have a panel.
pub(super) fn bests<'f, 'a>(findings: &'f Findings<'a>, sections: &[Section]) -> Vec<&'f Best<'a>> {
    let rank = |best: &Best| {
        let section =
            section_of(sections, &best.cell).filter(|section| section.x_axis == Param::MuMax.name())?;
        section.metrics.iter().position(|metric| *metric == best.metric).filter(|_| best.points > 1)
    };
    let mut shown: Vec<_> = findings.bests.iter().filter(|best| rank(best).is_some()).collect();
    for curve in shown.chunk_by_mut(|a, b| {
        a.metric < b.metric && describe(sections, &a.cell, "mu_max") == describe(sections, &b.cell, "mu_max")
    }) {
        curve.sort_by_key(|best| rank(best));
    }
    shown
}

pub(super) fn level_span(best: &Best) -> String {
    let [low, high] = [best.span.0, best.span.1].map(Value::from);
    if low == high { "no other".to_owned() } else { format!("{low} to {high}") }
}

/// A ratio to LK moves with LK's strength, which may not be that of the reference's.
pub(super) fn lk_remark(reference: &Reference, row: &Summary) -> Option<String> {
    let to_lk = row.estimate(Metric::TourRatio).filter(|_| reference.metric == Metric::TourRatio)?.value;
    let gap = |metric, name| {
        Some(format!(
            "our LK is {:.1}% above the {name}",
            100.0 * (row.estimate(metric)?.value / to_lk - 1.0)
        ))
    };
    gap(Metric::OptimumRatio, "optimum").or_else(|| gap(Metric::BoundRatio, "lower bound"))
}

pub(super) struct Verdict {
    pub(super) differs: bool,
    pub(super) text: String,
}

/// Where a reference gives its sample's size, its instances are taken to scatter as ours do.
pub(super) fn verdict(reference: &Reference, row: &Summary) -> Verdict {
    let plain = |text: &str| Verdict { differs: false, text: text.to_owned() };
    let Some(ours) = row.estimate(reference.metric) else { return plain("no run has this value") };
    let Some((low, high)) = ours.interval else { return plain("too few runs to tell") };
    if (low..=high).contains(&reference.value) {
        return plain("agrees");
    }
    let (margin, side) =
        if reference.value > high { (high - ours.value, "lower") } else { (ours.value - low, "higher") };
    let sample = reference.instances.map(|count| words::count(count.into(), "instance"));
    let our_instances = if row.has_many_instances { ours.units as f64 } else { 1.0 };
    let widening = reference.instances.map_or(1.0, |count| (1.0 + our_instances / f64::from(count)).sqrt());
    match sample {
        Some(sample) if (reference.value - ours.value).abs() <= margin * widening => {
            plain(&format!("ours is {side}, but within the error of its {sample}"))
        }
        Some(sample) => Verdict {
            differs: true,
            text: format!("differs: ours is {side}, even allowing for its {sample}"),
        },
        None => Verdict { differs: true, text: format!("differs: ours is {side}") },
    }
}
