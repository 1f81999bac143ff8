//! Caveats, which are what a reader must know before trusting a verdict. Each kind of caveat gets one
//! footnote, however many verdicts it applies to.

use snr_core::stats::differ_by_rounding;
use snr_core::{MetricKind, Statistic};

use super::labels::{key_name, label, list, method_name, plural, setting_name};
use super::pair::side_name;
use super::verdict::best_methods;
use crate::infer::{Best, Comparison, Conclusions, FailedRuns, FailureCount, Judgement, Summary};
use crate::source::{KeyColumns, group_by};

const MOST_DETAILS: usize = 3;
const MOST_EDGES: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Kind {
    UnequalBudgets,
    Edge,
    /// The verdict is by ranks, and the means show the opposite. `OppositeRanks` is the reverse case.
    OppositeMeans,
    OppositeRanks,
    LessReliable,
    Failures,
    LuckiestDraw,
    ProblemsDiffer,
    MissingValues,
    UnevenRuns,
    /// The best setting or method does not have the best number in the table.
    WorseNumber,
}

pub(crate) struct Caveat {
    pub(super) kind: Kind,
    /// The text that sets this caveat apart from others of its kind.
    pub(super) detail: String,
    /// The method whose best setting the caveat is about, if it is about a best setting.
    pub(super) method: Option<String>,
}

impl Caveat {
    fn new(kind: Kind, detail: String) -> Self {
        Self { kind, detail, method: None }
    }
}

fn opposite_of(statistic: Statistic) -> Kind {
    if statistic == Statistic::Rank { Kind::OppositeMeans } else { Kind::OppositeRanks }
}

fn budgets(sides: [(f64, String); 2]) -> Caveat {
    let [a, b] = sides.map(|(evaluations, name)| format!("{evaluations:.0} for {name}"));
    Caveat::new(Kind::UnequalBudgets, format!("{a}, {b}"))
}

/// Formats a count of failures, such as `3 of 20 runs`.
pub(super) fn failure_count(count: FailureCount) -> String {
    format!("{} of {}", count.failed, plural(count.runs as u64, "run"))
}

pub(super) fn of_pair(columns: &KeyColumns, comparison: &Comparison) -> Vec<Caveat> {
    let name = |side: usize| side_name(columns, comparison, side);
    let statistic = comparison.result.test.statistic;
    let mut caveats = Vec::new();
    if comparison.has_unequal_budgets() {
        caveats.push(budgets([0, 1].map(|side| (comparison.sides[side].budget.evaluations, name(side)))));
    }
    if let Some(side) = comparison.opposite() {
        caveats.push(Caveat::new(
            opposite_of(statistic),
            format!("{} is ahead of {}", name(side), name(1 - side)),
        ));
    }
    let measure = &comparison.measure;
    let leaves_runs_out =
        statistic == Statistic::Mean && measure.judged_by().kind() != MetricKind::RunningTime;
    for (index, side) in comparison.sides.iter().enumerate() {
        let of_problem =
            comparison.unequal_keys(columns).filter(|&key| columns.separates(key, measure, &side.keys));
        let own = label(columns, &side.keys, of_problem);
        if !own.is_empty() {
            caveats.push(Caveat::new(Kind::ProblemsDiffer, format!("{} alone has {own}", name(index))));
        }
        if side.failures.failed > 0 {
            caveats.push(Caveat::new(
                Kind::Failures,
                format!("{} of {}", failure_count(side.failures), name(index)),
            ));
        }
        if side.is_at_luckiest_draw {
            caveats.push(Caveat::new(Kind::LuckiestDraw, method_name(&side.keys)));
        }
        if side.missing_share > 0.0 && leaves_runs_out {
            let percent = 100.0 * side.missing_share;
            let detail = format!("{percent:.1}% of the runs of {} have no {}", name(index), measure.title());
            caveats.push(Caveat::new(Kind::MissingValues, detail));
        }
    }
    caveats
}

/// Returns the caveats of a method's best setting. `is_alone` says that the problem has no other method.
fn of_best(columns: &KeyColumns, best: &Best, is_alone: bool) -> Vec<Caveat> {
    let method = method_name(&best.keys);
    let name = |keys| setting_name(columns, keys, &best.swept);
    let mut caveats: Vec<_> = best
        .edges_to_widen
        .iter()
        .filter(|_| !best.is_undecided())
        .map(|&key| Caveat::new(Kind::Edge, key_name(columns, key).to_owned()))
        .collect();
    if let Some((own, rival, of_rival)) = &best.unequal_budget {
        caveats
            .push(budgets([(*own, format!("{method} at {}", name(&best.keys))), (*of_rival, name(rival))]));
    }
    if let Some(other) = &best.opposite {
        caveats.push(Caveat::new(
            opposite_of(best.statistic),
            format!("among the settings of {method}, {} is best", name(other)),
        ));
    }
    if let Some((rival, failures)) = &best.less_reliable {
        let detail = format!(
            "{} at {}, against {} at {}",
            failure_count(*failures),
            name(rival),
            best.failures.failed,
            name(&best.keys)
        );
        caveats.push(Caveat::new(Kind::LessReliable, detail));
    } else if best.failures.failed > 0 && is_alone && best.settings > 1 {
        caveats.push(Caveat::new(
            Kind::Failures,
            format!("{} at {}", failure_count(best.failures), name(&best.keys)),
        ));
    } else if best.failures.failed > 0 {
        caveats.push(Caveat::new(Kind::Failures, format!("{} of {method}", failure_count(best.failures))));
    }
    if best.is_at_luckiest_draw {
        caveats.push(Caveat::new(Kind::LuckiestDraw, method.clone()));
    }
    if best.has_uneven_runs {
        caveats.push(Caveat::new(Kind::UnevenRuns, String::new()));
    }
    caveats.into_iter().map(|caveat| Caveat { method: Some(method.clone()), ..caveat }).collect()
}

/// Returns the caveats of the comparisons with a problem's leading method, and of each method's best setting.
pub(super) fn of_problem(judgement: &Judgement, conclusions: &Conclusions) -> Vec<Caveat> {
    let columns = &conclusions.columns;
    let mut caveats = Vec::new();
    let (Some(leader), true) = (judgement.leader(), judgement.has_order()) else { return caveats };
    for (_, index) in judgement.pairs.iter().filter(|(pair, _)| pair.contains(&leader)) {
        caveats.extend(of_pair(columns, &conclusions.comparisons[*index]));
    }
    for best in
        judgement.methods.iter().filter_map(|method| method.best.as_ref()).filter(|best| best.value.is_some())
    {
        caveats.extend(of_best(columns, best, judgement.methods.len() == 1));
    }
    caveats.extend(of_worse_numbers(judgement, conclusions));
    // The note on an adaptive sweep already explains why the settings have different runs.
    if conclusions.context.adapt.is_some() {
        caveats.retain(|caveat| caveat.kind != Kind::UnevenRuns);
    }
    caveats
}

/// Returns a caveat with the reason wherever the setting or method that is starred as the best is shown
/// beside another that has a better number.
fn of_worse_numbers(judgement: &Judgement, conclusions: &Conclusions) -> Vec<Caveat> {
    let measure = &judgement.measure;
    let loss = |row: Option<&Summary>| {
        let row = row.filter(|row| row.failed_runs(measure) != FailedRuns::TooMany)?;
        Some(judgement.loss(row.typical(measure)?.value))
    };
    let is_beaten = |own: Option<f64>, mut others: Box<dyn Iterator<Item = f64> + '_>| {
        others.any(|other| own.is_none_or(|own| other < own && !differ_by_rounding(other, own)))
    };
    let order = match judgement.statistic {
        Statistic::Rank => "their ranks on the same instance and seed",
        _ => "the runs on which both have a value",
    };
    let mut reasons = Vec::new();
    // With many problems the settings of each are not shown, so their numbers need no explanation.
    for method in
        judgement.methods.iter().filter(|_| conclusions.totals.problems <= super::MOST_VERDICTS as u64)
    {
        let Some(best) = method.best.as_ref().filter(|best| !best.all_equal && !best.is_undecided()) else {
            continue;
        };
        let others = method.rows.iter().filter_map(|&row| loss(conclusions.row(row)));
        if is_beaten(loss(conclusions.row(best.row)), Box::new(others)) {
            reasons.push(format!("settings are compared by {order}"));
        }
    }
    if let (Some(best), _) = best_methods(judgement, conclusions) {
        let others = judgement.methods.iter().filter_map(|method| loss(conclusions.row_of(method)));
        if is_beaten(loss(conclusions.row_of(&judgement.methods[best])), Box::new(others)) {
            reasons
                .push(format!("methods are compared by {order}, at settings that are chosen on other runs"));
        }
    }
    reasons.into_iter().map(|reason| Caveat::new(Kind::WorseNumber, reason)).collect()
}

/// Returns one footnote for each kind among `caveats`, in the order in which `Kind` declares them.
pub(super) fn footnotes<'c>(caveats: impl Iterator<Item = &'c Caveat>) -> Vec<(Kind, String)> {
    let mut kinds = group_by(caveats, |caveat| caveat.kind);
    kinds.sort_by_key(|alike| alike[0].kind);
    let detail = |same: Vec<&Caveat>| {
        if same[0].kind != Kind::Edge {
            return same[0].detail.clone();
        }
        let methods = group_by(same.iter().filter_map(|caveat| caveat.method.clone()), String::clone);
        format!("{} of {}", same[0].detail, list(methods.into_iter().map(|mut same| same.swap_remove(0))))
    };
    let footnote = |alike: Vec<&Caveat>| {
        let kind = alike[0].kind;
        (kind, sentence(kind, group_by(alike, |caveat| &caveat.detail).into_iter().map(detail).collect()))
    };
    kinds.into_iter().map(footnote).collect()
}

fn sentence(kind: Kind, mut details: Vec<String>) -> String {
    let most = if kind == Kind::Edge { MOST_EDGES } else { MOST_DETAILS };
    if details.len() > most {
        let more = details.len() - (most - 1);
        details.truncate(most - 1);
        details.push(format!("{more} more"));
    }
    let all = details.join("; ");
    match kind {
        Kind::UnequalBudgets => format!("The runs had unequal numbers of evaluations: {all}."),
        Kind::Edge => format!("The best is at the edge of the grid, so widen it: {all}."),
        Kind::OppositeMeans => {
            format!("The means, which a few extreme runs can decide, show the opposite: {all}.")
        }
        Kind::OppositeRanks => {
            format!("The ranks, which ignore the size of a win, show the opposite: {all}.")
        }
        Kind::LessReliable => format!("A setting with a better mean loses for its failures: {all}."),
        Kind::ProblemsDiffer => format!("The problems are not quite the same: {all}."),
        Kind::Failures => format!("Some runs failed, and have no value: {all}."),
        Kind::LuckiestDraw => format!(
            "In some or all runs, {} named no final point, so the luckiest draw was remeasured. Name one with `final:` or `recommend`.",
            list(details)
        ),
        Kind::MissingValues => format!("{}. Means leave them out, with their partners.", list(details)),
        Kind::UnevenRuns => {
            "Some settings have runs that others lack. Any two are compared on the runs that both have."
                .to_owned()
        }
        Kind::WorseNumber => {
            format!("The best does not have the best number in the table, because {}.", list(details))
        }
    }
}
