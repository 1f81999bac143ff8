//! Turns the conclusions into verdicts and caveats, and holds all their wording. Each verdict has one
//! wording, which the terminal and the report share.

mod caveat;
pub(crate) mod labels;
mod notes;
pub(crate) mod numbers;
mod overview;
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
pub(crate) use verdict::best_methods;

use crate::infer::{Conclusions, Judgement, Ranking};
use crate::source::group_by;

/// The most problems whose verdicts are each given. With more problems, the verdicts are only counted.
const MOST_VERDICTS: usize = 4;

/// The verdict and the caveats of one problem, judged by one measure.
pub(crate) struct ProblemAnswer<'c> {
    pub(crate) judgement: &'c Judgement,
    pub(crate) name: String,
    verdict: Verdict<'c>,
    /// The verdict in one sentence.
    pub(crate) sentence: String,
    caveats: Vec<Caveat>,
    /// The numbers of the footnotes that apply to this problem.
    pub(crate) marks: Vec<usize>,
}

/// Everything that the terminal and the report say about a sweep.
pub(crate) struct Answer<'c> {
    pub(crate) conclusions: &'c Conclusions,
    pub(crate) labels: Labels<'c>,
    pub(crate) problems: Vec<ProblemAnswer<'c>>,
    pub(crate) rankings: Vec<&'c Ranking>,
    /// The sentences that cover several problems. There is one for each ranking and, if there are many
    /// problems, one for each measure's problems that no ranking covers.
    pub(crate) overview: Vec<String>,
    /// The footnotes, one for each kind of caveat. They are numbered from 1.
    pub(crate) footnotes: Vec<String>,
    /// The remarks that apply to the whole sweep.
    pub(crate) notes: Vec<String>,
}

impl<'c> Answer<'c> {
    /// Returns the answer that judges each problem by its main measure only.
    pub(crate) fn new(conclusions: &'c Conclusions) -> Self {
        let covers_several_main_problems = |ranking: &Ranking| {
            conclusions.main_judgements().filter(|judgement| ranking.covers(judgement)).nth(1).is_some()
        };
        Self::of(conclusions, conclusions.main_judgements(), covers_several_main_problems)
    }

    /// Returns the answer that judges each problem by every measure.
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
                sentence: sentence(
                    conclusions.context.is_finished(),
                    &name,
                    &verdict.in_words(judgement, conclusions),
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
        let rankings: Vec<_> = rankings.filter(|ranking| is_wanted(ranking)).collect();
        let mut overview: Vec<_> =
            rankings.iter().map(|ranking| overview::of_ranking(ranking, conclusions)).collect();
        if problems.len() > MOST_VERDICTS {
            let is_counted = |own: &&ProblemAnswer| {
                own.judgement.is_main() && !rankings.iter().any(|ranking| ranking.covers(own.judgement))
            };
            let alike = group_by(problems.iter().filter(is_counted), |own| {
                (own.judgement.measure.index(), own.judgement.statistic)
            });
            overview.extend(alike.iter().map(|problems| overview::of_problems(problems, conclusions)));
        }
        let is_finished = conclusions.context.is_finished();
        Self {
            conclusions,
            labels,
            rankings,
            overview: overview
                .iter()
                .map(|rest| sentence(is_finished, "", &format!("over {rest}")))
                .collect(),
            footnotes: footnotes.into_iter().map(|(_, text)| text).collect(),
            notes: notes::of(conclusions),
            problems,
        }
    }

    /// Returns whether the problems are few enough for each verdict to be given, and not only counted.
    pub(crate) fn has_few_problems(&self) -> bool {
        self.problems.len() <= MOST_VERDICTS
    }

    /// Returns the verdicts at the top of a report. `of_problem` gives the sentence for a single problem.
    pub(crate) fn sentences(&self, of_problem: fn(&ProblemAnswer) -> String) -> Vec<String> {
        let each = self.problems.iter().filter(|_| self.has_few_problems()).map(of_problem);
        let none = self.problems.is_empty().then(|| "No task is done yet.".to_owned());
        each.chain(self.overview.iter().cloned()).chain(none).collect()
    }
}

impl ProblemAnswer<'_> {
    /// Returns the marks of the problem's footnotes, such as `[1][3]`.
    pub(crate) fn footnote_marks(&self) -> String {
        self.marks.iter().map(|number| format!("[{number}]")).collect()
    }

    /// Returns the verdict's sentence, followed by the marks of its footnotes.
    pub(crate) fn marked_sentence(&self) -> String {
        format!("{} {}", self.sentence, self.footnote_marks()).trim_end().to_owned()
    }
}

impl Conclusions {
    /// Returns the answer in a few sentences: the verdicts, and then the caveats that apply to them.
    pub fn answer(&self) -> Vec<String> {
        let answer = Answer::new(self);
        [answer.sentences(|problem| problem.sentence.clone()), answer.footnotes].concat()
    }
}

/// Makes a sentence of a `claim` about `subject`, such as `On ht, da is better than snr.` A sentence that
/// begins with a name is not capitalised, so that the name keeps its case.
pub(crate) fn sentence(is_finished: bool, subject: &str, claim: &str) -> String {
    let subject = if subject.is_empty() { String::new() } else { format!("on {subject}") };
    let so_far = if is_finished { "" } else { "so far" };
    let text = labels::joined([so_far.to_owned(), subject, claim.to_owned()]);
    let opening = ["so far", "on ", "over ", "the ", "by ", "no ", "every ", "half "]
        .into_iter()
        .find(|word| text.starts_with(word));
    match opening {
        Some(_) => format!("{}{}.", text[..1].to_uppercase(), &text[1..]),
        None => format!("{text}."),
    }
}
