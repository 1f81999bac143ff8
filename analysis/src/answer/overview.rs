//! The sentences that sum up many problems. They count only what has been shown on each problem.

use std::collections::BTreeSet;

use super::ProblemAnswer;
use super::labels::{joined, list, method_name, plural, setting_name};
use super::numbers::p_value;
use super::verdict::{self, Verdict};
use crate::infer::{Conclusions, Judgement, Ranking};
use crate::source::{Key, group_by};

/// The most rivals against which the first method's wins and losses are given; the tables have them all. This
/// also limits how many kinds of verdict are listed.
const MOST_RIVALS: usize = 4;

/// Returns a count such as `3 problems`, or `3 hk problems` if the sweep has other formulations too.
fn problems(judgements: &[&Judgement], conclusions: &Conclusions) -> String {
    let formulation = |judgement: &Judgement| judgement.keys.text(Key::FORMULATION).map(str::to_owned);
    let own: BTreeSet<_> = judgements.iter().filter_map(|own| formulation(own)).collect();
    let has_others = conclusions.judgements.iter().filter_map(formulation).any(|name| !own.contains(&name));
    let noun = match own.first() {
        Some(name) if own.len() == 1 && has_others => format!("{name} problem"),
        _ => "problem".to_owned(),
    };
    plural(judgements.len() as u64, &noun)
}

/// Counts the problems on which the first of two methods is shown to be better, and those where it is worse.
fn wins_and_losses(methods: [&str; 2], judgements: &[&Judgement], conclusions: &Conclusions) -> [usize; 2] {
    let mut counts = [0; 2];
    for comparison in
        judgements.iter().flat_map(|own| &own.pairs).map(|(_, index)| &conclusions.comparisons[*index])
    {
        let Some(better) = comparison.better() else { continue };
        let names = [better, 1 - better]
            .map(|side| comparison.sides[side].keys.text(Key::METHOD).unwrap_or_default());
        counts[0] += usize::from(names == methods);
        counts[1] += usize::from(names == [methods[1], methods[0]]);
    }
    counts
}

/// Describes a ranking as the rest of a sentence that begins with `Over`. If the test across all the problems
/// shows the first method to be better than any other, a second sentence says so.
pub(super) fn of_ranking(ranking: &Ranking, conclusions: &Conclusions) -> String {
    let judgements: Vec<_> = conclusions
        .judgements
        .iter()
        .filter(|own| ranking.covers(own) && !own.has_too_many_pairs && own.has_outcomes)
        .collect();
    let name = |index: usize| ranking.methods[index].name.as_str();
    let rivals = 1..ranking.methods.len();
    let records: Vec<_> = rivals
        .clone()
        .map(|rival| (rival, wins_and_losses([name(0), name(rival)], &judgements, conclusions)))
        .collect();
    let count = |count: usize| if count == 0 { "none".to_owned() } else { count.to_string() };
    let claims = if records.iter().all(|(_, counts)| *counts == [0; 2]) {
        let others = list(rivals.clone().map(|rival| name(rival).to_owned())).replace(" and ", " or ");
        format!("the data cannot tell {} from {others} on any one", name(0))
    } else {
        let claim = |&(rival, [better, worse]): &(usize, [usize; 2])| {
            format!("better than {} on {} and worse on {}", name(rival), count(better), count(worse))
        };
        format!(
            "{} is shown to be {}",
            name(0),
            records.iter().take(MOST_RIVALS).map(claim).collect::<Vec<_>>().join("; ")
        )
    };
    let mut text =
        format!("{}, by {}, {claims}", problems(&judgements, conclusions), ranking.measure.title());
    let worse: Vec<_> = rivals.filter(|&rival| ranking.is_shown_worse(rival)).collect();
    if let Some(p) = worse.iter().filter_map(|&rival| ranking.p(rival)).reduce(f64::max) {
        let p = if worse.len() > 1 { p_value(p).replace('=', "≤") } else { p_value(p) };
        let names = list(worse.iter().map(|&rival| name(rival).to_owned()));
        text += &format!(". Taken over all the problems, {} is better than {names} ({p})", name(0));
    }
    text
}

/// Returns a problem's verdict in general words, so that problems with the same kind of verdict can be
/// counted together.
fn kind_of_verdict(problem: &ProblemAnswer, conclusions: &Conclusions) -> String {
    match &problem.verdict {
        Verdict::BestSetting(best) if best.all_equal || best.is_undecided() => {
            "the data cannot tell the settings apart".to_owned()
        }
        Verdict::BestSetting(best) if !best.is_testable => {
            "there is one observation, so nothing is tested".to_owned()
        }
        Verdict::BestSetting(best) if best.ties.count > 1 => "the best setting has ties".to_owned(),
        Verdict::BestSetting(best) => {
            format!("{} is best with no ties", setting_name(&conclusions.columns, &best.keys, &best.swept))
        }
        Verdict::Methods(standings) if !standings.not_compared.is_empty() => {
            "some methods have too few values to be compared".to_owned()
        }
        Verdict::TwoMethods(_) | Verdict::Methods(_) => {
            match verdict::best_methods(problem.judgement, conclusions) {
                (Some(best), ties) if ties.is_empty() => {
                    format!(
                        "{} is better than all others",
                        method_name(&problem.judgement.methods[best].keys)
                    )
                }
                _ => "no method is shown to be the best".to_owned(),
            }
        }
        Verdict::OneSetting(_) | Verdict::Described => "there is nothing to choose between".to_owned(),
        verdict => verdict.in_words(problem.judgement, conclusions),
    }
}

/// Sums up the problems of one measure that no ranking covers, as the rest of a sentence that begins with
/// `Over`.
pub(super) fn of_problems(all: &[&ProblemAnswer], conclusions: &Conclusions) -> String {
    let judgements: Vec<_> = all.iter().map(|problem| problem.judgement).collect();
    let subject = problems(&judgements, conclusions);
    if all.iter().all(|problem| matches!(problem.verdict, Verdict::OneSetting(_) | Verdict::Described)) {
        let methods = judgements.iter().flat_map(|judgement| &judgement.methods);
        return format!("{subject}, {}", verdict::value_range(judgements[0], methods, conclusions));
    }
    let mut kinds = group_by(all.iter().map(|problem| kind_of_verdict(problem, conclusions)), String::clone);
    kinds.sort_by_key(|same| std::cmp::Reverse(same.len()));
    let rest: usize = kinds.iter().skip(MOST_RIVALS).map(Vec::len).sum();
    let counts = kinds.iter().take(MOST_RIVALS).map(|same| format!("on {}, {}", same.len(), same[0]));
    let counts: Vec<_> =
        counts.chain((rest > 0).then(|| format!("the other {rest} have other verdicts"))).collect();
    format!("{}: {}", joined([subject, format!("by {}", judgements[0].measure.title())]), counts.join("; "))
}
