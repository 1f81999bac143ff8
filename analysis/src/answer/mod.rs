//! The conclusions as verdicts and caveats, and all the words for them. What lays them out may choose
//! among these sentences, but never changes one.

mod caveat;
mod headline;
pub(crate) mod labels;
mod notes;
pub(crate) mod numbers;
pub(crate) mod pair;
pub(crate) mod references;
pub(crate) mod setting;
mod verdict;

pub(crate) use caveat::Caveat;
use labels::Labels;
pub use labels::plural;
pub(crate) use notes::{NAMING_ADVICE, shortfall, shortfall_banner};
pub use notes::{false_optimum, unfinished};
use verdict::Verdict;

use crate::infer::{Conclusions, Judgement, Ranking};

/// What is said of one problem by one measure.
pub(crate) struct ProblemAnswer<'c> {
    pub(crate) judgement: &'c Judgement,
    pub(crate) name: String,
    verdict: Verdict<'c>,
    /// The verdict in one sentence.
    pub(crate) sentence: String,
    caveats: Vec<Caveat>,
    /// The numbers of the footnotes that it needs.
    pub(crate) marks: Vec<usize>,
}

pub(crate) struct RankingAnswer<'c> {
    pub(crate) ranking: &'c Ranking,
    pub(crate) sentence: String,
    pub(crate) mean_ranks: String,
}

/// All that is said of a sweep.
pub(crate) struct Answer<'c> {
    pub(crate) conclusions: &'c Conclusions,
    pub(crate) labels: Labels<'c>,
    pub(crate) problems: Vec<ProblemAnswer<'c>>,
    pub(crate) rankings: Vec<RankingAnswer<'c>>,
    /// Numbered from 1. Each kind of caveat has one.
    pub(crate) footnotes: Vec<String>,
    /// What holds for the whole sweep.
    pub(crate) notes: Vec<String>,
}

impl<'c> Answer<'c> {
    /// By each problem's main measure.
    pub(crate) fn new(conclusions: &'c Conclusions) -> Self {
        let is_main_twice = |ranking: &Ranking| {
            conclusions.main_judgements().filter(|judgement| ranking.covers(judgement)).nth(1).is_some()
        };
        Self::of(conclusions, conclusions.main_judgements(), is_main_twice)
    }

    /// By every measure.
    pub(crate) fn detailed(conclusions: &'c Conclusions) -> Self {
        Self::of(conclusions, conclusions.judgements.iter(), |_| true)
    }

    fn of(
        conclusions: &'c Conclusions,
        judgements: impl Iterator<Item = &'c Judgement>,
        is_wanted: impl Fn(&Ranking) -> bool,
    ) -> Self {
        let labels = Labels::new(conclusions);
        let answer = |judgement: &'c Judgement| {
            let verdict = Verdict::of(judgement, conclusions);
            let name = labels.problem(judgement);
            ProblemAnswer {
                judgement,
                sentence: format!(
                    "{} {name}, {}.",
                    opening(conclusions, "on"),
                    verdict.in_full(judgement, conclusions)
                ),
                caveats: caveat::of_problem(judgement, conclusions),
                marks: Vec::new(),
                name,
                verdict,
            }
        };
        let mut problems: Vec<_> = judgements.map(answer).collect();
        let footnotes = caveat::footnotes(problems.iter().flat_map(|problem| &problem.caveats));
        for problem in &mut problems {
            let is_needed =
                |number: &usize| problem.caveats.iter().any(|own| own.kind == footnotes[number - 1].0);
            let marks = (1..=footnotes.len()).filter(is_needed).collect();
            problem.marks = marks;
        }
        let rankings =
            conclusions.rankings.iter().filter(|ranking| ranking.problems > 1 && ranking.methods.len() > 1);
        let ranking_answer = |ranking| RankingAnswer {
            ranking,
            sentence: format!(
                "{} {}.",
                opening(conclusions, "over"),
                verdict::of_ranking(ranking, conclusions)
            ),
            mean_ranks: verdict::mean_ranks(ranking),
        };
        Self {
            conclusions,
            labels,
            rankings: rankings.filter(|ranking| is_wanted(ranking)).map(ranking_answer).collect(),
            footnotes: footnotes.into_iter().map(|(_, text)| text).collect(),
            notes: notes::of(conclusions),
            problems,
        }
    }
}

/// `On`, or `So far, on`.
fn opening(conclusions: &Conclusions, word: &str) -> String {
    if conclusions.context.is_finished() {
        word[..1].to_uppercase() + &word[1..]
    } else {
        format!("So far, {word}")
    }
}
