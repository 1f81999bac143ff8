//! The verdict on one problem, and its wording.

use snr_core::MetricKind;
use snr_core::param::Param;

use super::labels::{list, method_name, plural};
use super::{pair, setting};
use crate::infer::{Best, Comparison, Conclusions, Judgement, MethodResult, Summary};

pub(super) enum Verdict<'c> {
    /// No setting can be called best.
    NoBest {
        has_runs: bool,
        has_values: bool,
    },
    OneSetting(&'c Summary),
    /// The measure only describes the runs, so neither more nor less of it is better.
    Described,
    BestSetting(&'c Best),
    TwoMethods(&'c Comparison),
    Methods(Standings<'c>),
    TooManyPairs,
}

/// How the other methods compare with the leading one. Each method is an index into `Judgement::methods`.
pub(super) struct Standings<'c> {
    pub(super) leader: usize,
    pub(super) worse: Vec<usize>,
    pub(super) undecided: Vec<(usize, &'c Comparison)>,
    /// The methods that are shown to beat the leader. This can happen because pairwise wins can form a cycle.
    better: Vec<usize>,
    pub(super) not_compared: Vec<usize>,
}

impl<'c> Standings<'c> {
    pub(super) fn of(judgement: &Judgement, conclusions: &'c Conclusions) -> Option<Self> {
        let leader = judgement.leader()?;
        let mut standings = Self {
            leader,
            worse: Vec::new(),
            undecided: Vec::new(),
            better: Vec::new(),
            not_compared: Vec::new(),
        };
        for other in (0..judgement.methods.len()).filter(|&other| other != leader) {
            let Some((pair, index)) =
                judgement.pairs.iter().find(|(pair, _)| pair.contains(&leader) && pair.contains(&other))
            else {
                standings.not_compared.push(other);
                continue;
            };
            let comparison = &conclusions.comparisons[*index];
            match comparison.better() {
                Some(side) if pair[side] == leader => standings.worse.push(other),
                Some(_) => standings.better.push(other),
                None => standings.undecided.push((other, comparison)),
            }
        }
        Some(standings)
    }

    fn in_words(&self, judgement: &Judgement) -> String {
        let name = |method: usize| method_name(&judgement.methods[method].keys);
        let names = |methods: &[usize]| list(methods.iter().map(|&method| name(method)));
        let mut clauses = Vec::new();
        if self.worse.len() > 2 && self.worse.len() + 1 == judgement.methods.len() {
            clauses.push(format!("is better than all {} other methods", self.worse.len()));
        } else if !self.worse.is_empty() {
            clauses.push(format!("is better than {}", names(&self.worse)));
        }
        if !self.better.is_empty() {
            clauses.push(format!("is worse than {}", names(&self.better)));
        }
        let (with_values, without): (Vec<_>, Vec<_>) =
            self.not_compared.iter().partition(|&&method| judgement.methods[method].best.is_some());
        if !with_values.is_empty() {
            clauses.push(format!("has too few values in common with {} to be compared", names(&with_values)));
        }
        if !without.is_empty() {
            clauses.push(format!(
                "is not compared with {}, whose runs gave too few usable values",
                names(&without)
            ));
        }
        let mut text = format!("{} {}", name(self.leader), clauses.join(", and "));
        if let Some((_, comparison)) = self.undecided.first() {
            let undecided: Vec<_> = self.undecided.iter().map(|(method, _)| *method).collect();
            let others = names(&undecided).replace(" and ", " or ");
            text = match clauses.is_empty() {
                true => format!("the data cannot tell {} from {others}", name(self.leader)),
                false => format!("{text}, but the data cannot tell it from {others}"),
            };
            if let Some(needed) = comparison.units_needed() {
                let noun = pair::unit_noun(comparison.result.sampling);
                text += &format!(": {}", pair::too_few(comparison.result.test.units, noun, "decide", needed));
            }
        }
        text
    }
}

impl<'c> Verdict<'c> {
    pub(super) fn of(judgement: &'c Judgement, conclusions: &'c Conclusions) -> Self {
        let rows = || {
            judgement.methods.iter().flat_map(|method| &method.rows).filter_map(|&row| conclusions.row(row))
        };
        let has_values = judgement.has_values;
        let settings: usize = judgement.methods.iter().map(|method| method.settings).sum();
        match (rows().next(), Standings::of(judgement, conclusions)) {
            (Some(row), _) if settings == 1 && has_values => Self::OneSetting(row),
            _ if has_values && !judgement.has_order() => Self::Described,
            _ if has_values && judgement.has_too_many_pairs => Self::TooManyPairs,
            (_, None) => Self::NoBest { has_runs: judgement.has_outcomes, has_values },
            (_, Some(standings)) => match (&judgement.methods[..], &judgement.pairs[..]) {
                ([only], _) => only.best.as_ref().map_or(Self::Described, Self::BestSetting),
                ([_, _], [(_, index)]) => Self::TwoMethods(&conclusions.comparisons[*index]),
                _ => Self::Methods(standings),
            },
        }
    }

    /// Returns the verdict as the rest of a sentence that has already named the problem.
    pub(super) fn in_words(&self, judgement: &Judgement, conclusions: &Conclusions) -> String {
        let measure = &judgement.measure;
        let title = measure.title();
        match self {
            Self::OneSetting(row) => {
                let title = setting::typical_title(measure, judgement.statistic);
                let notation = setting::notation(measure, [*row]);
                let Some(typical) = row.typical(measure) else {
                    return format!("half of the runs or more have no {}", measure.title());
                };
                let range = setting::range(row, measure, notation)
                    .map(|range| format!(" ({} {range})", setting::range_title(row.is_by_median(measure))));
                let runs = plural(row.count(measure), "run");
                format!(
                    "the {title} is {}{} over {runs}",
                    notation.format(typical.value),
                    range.unwrap_or_default()
                )
            }
            Self::BestSetting(best) => setting::verdict(judgement, &judgement.methods[0], best, conclusions),
            Self::TwoMethods(comparison) => pair::verdict(&conclusions.columns, comparison),
            Self::NoBest { has_runs: false, .. } => "every run ended in error".to_owned(),
            Self::NoBest { has_values: true, .. } => format!("no setting can be called best by {title}"),
            Self::NoBest { .. } if measure.kind() == MetricKind::RunningTime => {
                "no run reached the target".to_owned()
            }
            Self::NoBest { .. } if judgement.keys.has(Param::Cutoff) => {
                "every run reached the cutoff or failed".to_owned()
            }
            Self::NoBest { .. } if measure.kind() == MetricKind::Objective => {
                format!("{title} was never finite")
            }
            Self::NoBest { .. } => format!("no run has a {title}"),
            Self::Described => value_range(judgement, &judgement.methods, conclusions),
            Self::Methods(standings) => format!("by {title}, {}", standings.in_words(judgement)),
            Self::TooManyPairs => "the methods are not compared, as the sweep has too many pairs".to_owned(),
        }
    }
}

/// Describes the range of the typical values of the settings of `methods`, by the measure of `judgement`. An
/// example is `the mean slope runs from 1 to 9`.
pub(super) fn value_range<'m>(
    judgement: &Judgement,
    methods: impl IntoIterator<Item = &'m MethodResult>,
    conclusions: &Conclusions,
) -> String {
    let measure = &judgement.measure;
    let title = setting::typical_title(measure, judgement.statistic);
    let rows = methods.into_iter().flat_map(|method| &method.rows);
    let values = rows.filter_map(|&row| Some(conclusions.row(row)?.typical(measure)?.value));
    let Some((low, high)) = values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    else {
        return format!("there is no {title}");
    };
    let notation = super::numbers::Notation::of(measure, [low, high]);
    match [low, high].map(|value| notation.format(value)) {
        [low, high] if low == high => format!("the {title} is {low}"),
        [low, high] => format!("the {title} runs from {low} to {high}"),
    }
}

/// Returns the index of the best method, and the indices of the methods that were compared with it and not
/// shown to be worse. The leader counts as one of those ties, and there is no best method, if it shares its
/// rank or if it has ties and is shown to beat no method.
pub(crate) fn best_methods(judgement: &Judgement, conclusions: &Conclusions) -> (Option<usize>, Vec<usize>) {
    let Some(standings) = Standings::of(judgement, conclusions)
        .filter(|_| judgement.has_order() && judgement.methods.len() > 1)
    else {
        return (None, Vec::new());
    };
    let Standings { leader, worse, undecided, better, .. } = standings;
    let mut ties: Vec<_> = undecided.into_iter().map(|(method, _)| method).chain(better).collect();
    let shares_rank =
        judgement.methods.iter().filter(|own| own.rank == judgement.methods[leader].rank).count() > 1;
    if worse.is_empty() && !ties.is_empty() || shares_rank {
        ties.push(leader);
        return (None, ties);
    }
    (Some(leader), ties)
}
