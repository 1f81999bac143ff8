//! The whole answer in a few sentences: the fullest wording that is short enough to take in at a glance.

use super::caveat::{Caveat, Kind};
use super::labels::{method_name, plural, setting_name};
use super::verdict::{self, Verdict};
use super::{Answer, ProblemAnswer, opening};
use crate::infer::Conclusions;
use crate::source::group_by;

const MOST_WORDS: usize = 60;

impl Conclusions {
    /// The answer, in a few sentences of at most 60 words in all.
    pub fn answer(&self) -> Vec<String> {
        Answer::new(self).headline()
    }
}

impl Answer<'_> {
    pub(crate) fn headline(&self) -> Vec<String> {
        let rankings: Vec<_> = self.rankings.iter().map(|ranking| ranking.sentence.clone()).collect();
        let unranked = self.unranked_problems();
        let in_full = self
            .problems
            .iter()
            .flat_map(|problem| [Some(problem.sentence.clone()), self.best_of_leader(problem)]);
        let in_brief =
            |problems: &[&ProblemAnswer]| problems.iter().map(|problem| self.in_brief(problem)).collect();
        let wordings: [Vec<String>; 5] = [
            in_full.flatten().collect(),
            in_brief(&self.problems.iter().collect::<Vec<_>>()),
            in_brief(&unranked),
            self.tallies(&unranked),
            Vec::new(),
        ];
        let proviso = Vec::from_iter(self.proviso());
        let is_short = |sentences: &Vec<String>| {
            sentences.iter().flat_map(|own| own.split_whitespace()).count() <= MOST_WORDS
        };
        let whole = wordings
            .into_iter()
            .map(|rest| [rankings.clone(), rest].concat())
            .filter(|claims| !claims.is_empty());
        let mut fitting = whole
            .chain(rankings.first().map(|first| vec![first.clone()]))
            .map(|claims| [claims, proviso.clone()].concat());
        fitting.find(is_short).unwrap_or_else(|| match self.conclusions.totals.problems {
            0 => vec!["No task is done yet.".to_owned()],
            count => vec![format!("The verdicts on this sweep's {} follow.", plural(count, "problem"))],
        })
    }

    /// Those of which no ranking speaks.
    pub(crate) fn unranked_problems(&self) -> Vec<&ProblemAnswer<'_>> {
        let is_ranked =
            |problem: &ProblemAnswer| self.rankings.iter().any(|own| own.ranking.covers(problem.judgement));
        self.problems.iter().filter(|problem| !is_ranked(problem)).collect()
    }

    fn in_brief(&self, problem: &ProblemAnswer) -> String {
        let verdict = problem.verdict.in_brief(problem.judgement, self.conclusions);
        format!("{} {}, {verdict}.", opening(self.conclusions, "on"), problem.name)
    }

    /// Where the verdict is between methods, and so names no setting.
    fn best_of_leader(&self, problem: &ProblemAnswer) -> Option<String> {
        if !matches!(problem.verdict, Verdict::TwoMethods(_) | Verdict::Methods(_)) {
            return None;
        }
        let best = problem.judgement.methods[problem.judgement.leader()?].best.as_ref()?;
        let setting = setting_name(&self.conclusions.columns, &best.keys, &best.swept);
        (!setting.is_empty() && !best.all_equal)
            .then(|| format!("The best setting of {} is {setting}.", method_name(&best.keys)))
    }

    /// A sentence for all the problems that have one measure and one method.
    pub(crate) fn tallies(&self, problems: &[&ProblemAnswer]) -> Vec<String> {
        let conclusions = self.conclusions;
        let alike = group_by(problems, |problem| {
            let judgement = problem.judgement;
            let methods: Vec<_> = judgement.methods.iter().map(|method| method_name(&method.keys)).collect();
            (judgement.measure.index(), judgement.statistic, methods)
        });
        let tally = |problems: Vec<&&ProblemAnswer>| {
            if let [only] = problems[..] {
                return self.in_brief(only);
            }
            let judgements: Vec<_> = problems.iter().map(|problem| problem.judgement).collect();
            let verdicts = problems.iter().filter(|problem| match problem.verdict {
                Verdict::BestSetting(best) => !best.all_equal,
                Verdict::OneSetting(_) | Verdict::Described => false,
                _ => true,
            });
            let brief = |problem: &ProblemAnswer| problem.verdict.in_brief(problem.judgement, conclusions);
            let mut same = group_by(verdicts, |problem| brief(problem));
            same.sort_by_key(|same| std::cmp::Reverse(same.len()));
            let all = plural(problems.len() as u64, "problem");
            let Some(first) = same.first() else {
                return format!(
                    "{} {all}, {}.",
                    opening(conclusions, "over"),
                    verdict::value_range(&judgements, conclusions)
                );
            };
            let second = same.get(1).map(|same| format!("; on {}, {}", same.len(), brief(same[0])));
            format!(
                "{} {} of {all}, {}{}.",
                opening(conclusions, "on"),
                first.len(),
                brief(first[0]),
                second.unwrap_or_default()
            )
        };
        alike.into_iter().map(tally).collect()
    }

    /// The caveats that could reverse a verdict.
    fn proviso(&self) -> Option<String> {
        // Where the verdict is between methods, it is not about which setting of one is best.
        let is_against_verdict = |problem: &ProblemAnswer, caveat: &Caveat| {
            caveat.kind == Kind::Edge || caveat.method.is_none() || problem.judgement.methods.len() == 1
        };
        let has = |kind| {
            let has_it = |problem: &ProblemAnswer| {
                problem.caveats.iter().any(|own| own.kind == kind && is_against_verdict(problem, own))
            };
            self.problems.iter().any(has_it)
        };
        let provisos = [
            (Kind::UnequalBudgets, "numbers of evaluations were unequal"),
            (Kind::Edge, "a best is at the edge of its grid"),
            (Kind::OppositeMeans, "means show the opposite"),
            (Kind::OppositeRanks, "ranks show the opposite"),
        ];
        let mut present: Vec<_> =
            provisos.into_iter().filter(|(kind, _)| has(*kind)).map(|(_, text)| text.to_owned()).collect();
        for (kind, text) in [
            (Kind::LessReliable, "a better mean loses for its failures"),
            (Kind::Failures, "runs failed"),
            (Kind::LuckiestDraw, "an optimiser was remeasured at its luckiest draw"),
        ] {
            let first =
                self.problems.iter().flat_map(|problem| &problem.caveats).find(|caveat| caveat.kind == kind);
            present.extend(first.map(|caveat| format!("{text} ({})", caveat.detail)));
        }
        let scope = if self.problems.len() > 1 { "But in places" } else { "But" };
        (!present.is_empty()).then(|| format!("{scope} {}.", super::labels::list(present)))
    }
}
