//! What a problem's runs come to, and what the ranking over problems does.

use std::collections::BTreeSet;

use snr_core::MetricKind;
use snr_core::param::Param;

use super::labels::{list, method_name, plural, setting_name};
use super::numbers::p_value;
use super::{pair, setting};
use crate::infer::{Best, Comparison, Conclusions, Judgement, Ranking, Summary};
use crate::source::Key;

pub(super) enum Verdict<'c> {
    /// No setting can be called best.
    NoBest {
        has_runs: bool,
        has_values: bool,
    },
    OneSetting(&'c Summary),
    /// The measure only describes the runs.
    Described,
    BestSetting(&'c Best),
    TwoMethods(&'c Comparison),
    Methods(Standings<'c>),
    TooManyPairs,
}

/// The other methods against the leader, by their places in the judgement.
pub(super) struct Standings<'c> {
    pub(super) leader: usize,
    pub(super) worse: Vec<usize>,
    pub(super) undecided: Vec<(usize, &'c Comparison)>,
    /// Pairs can go round in a circle.
    better: Vec<usize>,
    not_compared: Vec<usize>,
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
            let Some((pair, place)) =
                judgement.pairs.iter().find(|(pair, _)| pair.contains(&leader) && pair.contains(&other))
            else {
                standings.not_compared.push(other);
                continue;
            };
            let comparison = &conclusions.comparisons[*place];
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
        let claims = if clauses.is_empty() { "leads".to_owned() } else { clauses.join(", and ") };
        let mut text = format!("{} {claims}", name(self.leader));
        if let Some((_, comparison)) = self.undecided.first() {
            let undecided: Vec<_> = self.undecided.iter().map(|(method, _)| *method).collect();
            text +=
                &format!(", but the data cannot tell it from {}", names(&undecided).replace(" and ", " or "));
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
                ([_, _], [(_, place)]) => Self::TwoMethods(&conclusions.comparisons[*place]),
                _ => Self::Methods(standings),
            },
        }
    }

    /// The rest of a sentence that has named the problem.
    pub(super) fn in_full(&self, judgement: &Judgement, conclusions: &Conclusions) -> String {
        let measure = &judgement.measure;
        let title = setting::typical_title(measure, judgement.statistic);
        match self {
            Self::OneSetting(row) => {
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
            Self::BestSetting(best) if !best.all_equal => {
                let method = &judgement.methods[0];
                let value = setting::best_value(best, method, conclusions);
                let ties = setting::ties(best, method, conclusions);
                format!("{} ({title} {value}; {ties})", self.in_brief(judgement, conclusions))
            }
            Self::TwoMethods(comparison) => pair::verdict(&conclusions.columns, comparison),
            _ => self.in_brief(judgement, conclusions),
        }
    }

    /// The same without the evidence.
    pub(super) fn in_brief(&self, judgement: &Judgement, conclusions: &Conclusions) -> String {
        let measure = &judgement.measure;
        let title = measure.title();
        match self {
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
            Self::OneSetting(_) | Self::Described => value_range(&[judgement], conclusions),
            Self::BestSetting(best) if best.all_equal => {
                format!("no setting stands out, as {}", setting::no_best(best))
            }
            Self::BestSetting(best) if best.keys.get(Key::METHOD).is_none() => {
                format!("the best setting is {}", setting_name(&conclusions.columns, &best.keys, &best.swept))
            }
            Self::BestSetting(best) => {
                format!(
                    "{} is best at {}",
                    method_name(&best.keys),
                    setting_name(&conclusions.columns, &best.keys, &best.swept)
                )
            }
            Self::TwoMethods(comparison) => {
                let names = [0, 1].map(|side| pair::side_name(&conclusions.columns, comparison, side));
                match comparison.better() {
                    Some(side) => format!("{} is better than {} by {title}", names[side], names[1 - side]),
                    None => format!("the data cannot tell {} from {} by {title}", names[0], names[1]),
                }
            }
            Self::Methods(standings) => format!("by {title}, {}", standings.in_words(judgement)),
            Self::TooManyPairs => "the methods are not compared, as the sweep has too many pairs".to_owned(),
        }
    }
}

/// `the mean slope runs from 1 to 9`, over judgements of one measure.
pub(super) fn value_range(judgements: &[&Judgement], conclusions: &Conclusions) -> String {
    let Judgement { measure, statistic, .. } = judgements[0];
    let title = setting::typical_title(measure, *statistic);
    let rows = judgements.iter().flat_map(|judgement| &judgement.methods).flat_map(|method| &method.rows);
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

/// `3 problems`, or `3 hk problems` where the sweep has other formulations too.
fn ranked_problems(ranking: &Ranking, conclusions: &Conclusions) -> String {
    let formulations = |judgements: &mut dyn Iterator<Item = &Judgement>| -> BTreeSet<String> {
        judgements.filter_map(|judgement| judgement.keys.text(Key::FORMULATION)).map(str::to_owned).collect()
    };
    let ranked: Vec<_> =
        conclusions.judgements.iter().filter(|judgement| ranking.covers(judgement)).collect();
    let own = formulations(&mut ranked.iter().copied());
    let is_a_part = own != formulations(&mut conclusions.judgements.iter());
    let noun = match own.first() {
        Some(name) if own.len() == 1 && is_a_part && ranked.len() == ranking.problems => {
            format!("{name} problem")
        }
        _ => "problem".to_owned(),
    };
    plural(ranking.problems as u64, &noun)
}

/// The rest of a sentence that begins with `Over`.
pub(super) fn of_ranking(ranking: &Ranking, conclusions: &Conclusions) -> String {
    let methods = &ranking.methods;
    let names = |places: &[usize]| list(places.iter().map(|&place| methods[place].name.clone()));
    let subject = format!("{}, by {}", ranked_problems(ranking, conclusions), ranking.measure.title());
    let firsts: Vec<_> =
        (0..methods.len()).filter(|&place| methods[place].mean_rank == methods[0].mean_rank).collect();
    if firsts.len() > 1 {
        return format!("{subject}, {} share the first rank", names(&firsts));
    }
    let first = format!(
        "{subject}, {} ranks first (best on {} of {})",
        methods[0].name, methods[0].firsts, ranking.problems
    );
    if let Some(needed) = ranking.problems_needed() {
        let noun = if ranking.units < ranking.problems { "independent problem" } else { "problem" };
        return format!("{first}, but {}", pair::too_few(ranking.units, noun, "test that", needed));
    }
    let (worse, undecided): (Vec<_>, Vec<_>) =
        (1..methods.len()).partition(|&place| ranking.is_shown_worse(place));
    let mut text = first;
    if let Some(p) = worse.iter().filter_map(|&place| ranking.p(place)).reduce(f64::max) {
        let p = if worse.len() > 1 { p_value(p).replace('=', "≤") } else { p_value(p) };
        text += &format!(" and is better than {} ({p})", names(&worse));
    }
    if !undecided.is_empty() {
        text += &format!(", but the data cannot tell it from {}", names(&undecided).replace(" and ", " or "));
    }
    text
}

pub(super) fn mean_ranks(ranking: &Ranking) -> String {
    let ranks: Vec<_> =
        ranking.methods.iter().map(|method| format!("{} {:.2}", method.name, method.mean_rank)).collect();
    format!("Mean ranks: {}.", ranks.join(", "))
}

impl super::ProblemAnswer<'_> {
    /// The method that leads, and those that the data cannot tell from it.
    pub(crate) fn leading_methods(&self, conclusions: &Conclusions) -> Option<(usize, Vec<usize>)> {
        if !self.judgement.has_order() {
            return None;
        }
        let Standings { leader, undecided, better, .. } = Standings::of(self.judgement, conclusions)?;
        Some((leader, undecided.into_iter().map(|(method, _)| method).chain(better).collect()))
    }
}
