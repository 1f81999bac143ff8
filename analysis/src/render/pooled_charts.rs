//! The figures over all problems.

use std::collections::BTreeSet;

use snr_core::Metric;

use super::figure::{Dot, DotPlot, Figure, Scale};
use super::styles::method_colour;
use super::target_chart::{self, Clock, Line};
use crate::answer::labels::{method_name, plural};
use crate::infer::{Attainment, Conclusions, Judgement, RankedMethod, Ranking};
use crate::source::group_by;

pub(super) fn ranking(ranking: &Ranking) -> Figure {
    let worst = ranking.methods.len() as f64;
    let dot = |(index, method): (usize, &RankedMethod)| Dot {
        label: method.name.clone(),
        value: method.mean_rank,
        colour: method_colour(Some(&method.name)),
        is_hollow: ranking.is_shown_worse(index),
        tooltip: vec![method.name.clone(), format!("mean rank {:.2}", method.mean_rank)],
    };
    let plot = DotPlot {
        title: format!(
            "Ranking by {} over {}",
            ranking.measure.title(),
            plural(ranking.problems as u64, "problem")
        ),
        x: Scale::new("mean rank (1 is best)", [1.0, worst].into_iter(), false).within((1.0, worst)),
        dots: ranking.methods.iter().enumerate().map(dot).collect(),
        hollow_label: "shown to be worse than the first",
    };
    plot.draw()
}

/// Plots how soon each method reaches the target at its best setting, pooled over the problems that all the
/// methods ran. Returns `None` if there are fewer than two such problems.
pub(super) fn target(conclusions: &Conclusions) -> Option<Figure> {
    let mut problems: Vec<_> =
        conclusions.judgements.iter().filter(|judgement| judgement.measure == Metric::Ert).collect();
    let names = |judgement: &Judgement| {
        judgement.methods.iter().map(|method| method_name(&method.keys)).collect::<BTreeSet<_>>()
    };
    let all: BTreeSet<_> = problems.iter().flat_map(|judgement| names(judgement)).collect();
    problems.retain(|judgement| names(judgement) == all);
    if problems.len() < 2 {
        return None;
    }
    let results = problems.iter().flat_map(|judgement| &judgement.methods);
    let pooled: Vec<_> = group_by(results, |method| method_name(&method.keys))
        .into_iter()
        .map(|same| {
            let attainments =
                same.iter().filter_map(|method| conclusions.row_of(method)?.attainment.as_deref());
            (&same[0].keys, Attainment::pooled(&attainments.collect::<Vec<_>>()))
        })
        .collect();
    let lines = pooled.iter().map(|(keys, attainment)| Line {
        keys,
        label: method_name(keys),
        attainment,
        ert: None,
    });
    let title = format!("{}, each method at its best setting", plural(problems.len() as u64, "problem"));
    Some(target_chart::draw(title, &lines.collect::<Vec<_>>(), Clock::Evaluations))
}
