//! Lays the answer out for a terminal. There are three layouts: a grid for one or two swept keys, the leading
//! settings with a column for each key, and a line for each problem. The choice among them does not depend on
//! the terminal.

mod overview;
mod problem;
mod screen;
pub(crate) mod table;
pub(crate) mod wrap;

use std::collections::BTreeSet;

use screen::Part;
use screen::Screen;
pub use screen::StoredAnswer;
pub(crate) use screen::StoredScreen;
use table::{Column, Mark};
use wrap::PROSE_WIDTH;

use crate::answer::labels::method_name;
use crate::answer::{Answer, ProblemAnswer, pair, references, setting};
use crate::infer::Conclusions;
use crate::source::group_by;

/// The most rows that all the tables may have together, so that the answer fits on a screen.
const TABLE_LINES: usize = 28;
const MOST_LEADING_SETTINGS: usize = 8;
const MOST_REFERENCES: usize = 6;

/// How an answer is written as text.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct TextOptions {
    /// The most characters that a line may have. The default is 100.
    pub width: Option<usize>,
    /// Whether to use a terminal's colours.
    pub colour: bool,
    /// Whether to give every metric and comparison, however long that is, instead of the short answer.
    pub details: bool,
}

impl Conclusions {
    /// Returns the short answer, wrapped to lines of `width` characters.
    pub fn to_text(&self, width: usize) -> String {
        self.to_text_with(TextOptions {
            width: (width < usize::MAX).then_some(width),
            ..TextOptions::default()
        })
    }

    /// Returns the answer as text: a table and a verdict for each problem, and then the caveats. The text has
    /// no control characters other than line ends and, if they are asked for, colours.
    pub fn to_text_with(&self, options: TextOptions) -> String {
        let screen = if options.details { details(&Answer::detailed(self)) } else { self.screen() };
        screen.to_text(options.width.unwrap_or(PROSE_WIDTH), options.colour)
    }

    /// Returns the short answer in a form that can be printed at any width.
    pub(crate) fn screen(&self) -> Screen {
        let answer = Answer::new(self);
        let lines = TABLE_LINES / answer.problems.len().max(1);
        let of_problem = |problem: &ProblemAnswer| {
            let grid = problem::grid(problem.judgement, self).filter(|grid| grid[0].cells.len() <= lines);
            let leaders = || problem::leaders(problem.judgement, self, lines.min(MOST_LEADING_SETTINGS));
            block(problem, grid.unwrap_or_else(leaders))
        };
        let blocks = match answer.has_few_problems() {
            true => answer.problems.iter().map(of_problem).collect(),
            false => line_for_each_problem(&answer),
        };
        finish(blocks, &answer, MOST_REFERENCES)
    }
}

fn title(problem: &ProblemAnswer) -> String {
    setting::typical_title(&problem.judgement.measure, problem.judgement.statistic)
}

/// Returns a problem's heading, table and verdict. A problem with one setting gets no heading or table.
fn block(problem: &ProblemAnswer, table: Vec<Column>) -> Vec<Part> {
    let judgement = problem.judgement;
    let mut parts = Vec::new();
    if judgement.methods.iter().map(|method| method.settings).sum::<usize>() > 1 && judgement.has_values {
        let heading = format!("{}: {}", problem.name, title(problem));
        parts.extend([Part::Prose(heading.trim_start_matches(": ").to_owned()), Part::Table(table)]);
    }
    parts.push(Part::Verdict(problem.marked_sentence()));
    parts.extend(setting::best_point_sentence(judgement).map(Part::Prose));
    let files = |folder| Part::Prose(format!("The best setting's best run has its files in {folder}"));
    parts.extend(judgement.best_run_folder.as_ref().map(files));
    parts
}

fn line_for_each_problem(answer: &Answer) -> Vec<Vec<Part>> {
    let stride = answer.problems.len().div_ceil(TABLE_LINES);
    let shown = answer.problems.iter().step_by(stride);
    let alike = group_by(shown, |problem| (problem.judgement.measure.index(), problem.judgement.statistic));
    let block = |problems: &Vec<&ProblemAnswer>| {
        let heading = Part::Prose(format!("{}, at the best setting", title(problems[0])));
        vec![heading, Part::Table(overview::table(problems, answer.conclusions))]
    };
    let mut blocks: Vec<_> = alike.iter().map(block).collect();
    if let (Some(last), 2..) = (blocks.last_mut(), stride) {
        last.push(Part::Prose(format!("One problem in {stride} is shown; all are in overall.parquet.")));
    }
    blocks
}

/// Returns the detailed answer, which has every metric, all settings and all pairs of methods.
fn details(answer: &Answer) -> Screen {
    let conclusions = answer.conclusions;
    let of_problem = |problem: &ProblemAnswer| {
        let judgement = problem.judgement;
        let table = problem::grid(judgement, conclusions)
            .unwrap_or_else(|| problem::all_settings(judgement, conclusions));
        let mut items = Vec::new();
        if judgement.methods.len() > 1 && judgement.has_order() {
            for method in judgement.methods.iter().filter(|method| method.settings > 1) {
                let best = method.best.as_ref().filter(|best| best.value.is_some());
                let verdict = best.map(|best| setting::verdict(judgement, method, best, conclusions));
                items.extend(verdict.map(|verdict| format!("{}: {verdict}", method_name(&method.keys))));
            }
        }
        // With only two methods, the problem's verdict already describes their pair.
        if judgement.methods.len() > 2 || !judgement.has_order() {
            let pairs = judgement.pairs.iter().map(|(_, index)| &conclusions.comparisons[*index]);
            items.extend(pairs.map(|comparison| pair::verdict(&conclusions.columns, comparison)));
        }
        let items = items.into_iter().map(|text| Part::Item { marker: "- ".to_owned(), text });
        block(problem, table).into_iter().chain(items).collect()
    };
    finish(answer.problems.iter().map(of_problem).collect(), answer, usize::MAX)
}

fn legend(blocks: &[Vec<Part>]) -> Option<Part> {
    let tables = blocks
        .iter()
        .flatten()
        .filter_map(|part| if let Part::Table(columns) = part { Some(columns) } else { None });
    let values = || tables.clone().flatten().filter(|column| column.is_numeric);
    let marks: BTreeSet<_> = values().flat_map(|column| &column.marks).collect();
    let meaning = |mark: &Mark| match mark {
        Mark::Best if !marks.contains(&Mark::BestOfMethod) => Some("* best"),
        Mark::BestOfMethod => Some("* best setting of its method"),
        Mark::Tie => Some("= not told apart from the best"),
        Mark::Dropped => Some("x dropped from the race"),
        _ => None,
    };
    let has_counts = values().flat_map(|column| &column.cells).any(|cell| cell.ends_with(')'));
    let entries: Vec<_> = marks
        .iter()
        .copied()
        .filter_map(meaning)
        .chain(has_counts.then_some("(n/m) n of m runs have a value"))
        .collect();
    (!entries.is_empty()).then(|| Part::Prose(entries.join("   ")))
}

/// Completes a screen with the overview, the references, the legend, the footnotes and the notes.
fn finish(mut blocks: Vec<Vec<Part>>, answer: &Answer, most_references: usize) -> Screen {
    let mut references = references::lines(answer.conclusions);
    if references.len() > most_references {
        references.truncate(most_references);
        references.push("The other references are in the report.".to_owned());
    }
    let footnote =
        |(text, number): (&String, u32)| Part::Item { marker: format!("[{number}] "), text: text.clone() };
    let footnotes = answer.footnotes.iter().zip(1..).map(footnote);
    let foot = legend(&blocks)
        .into_iter()
        .chain(footnotes)
        .chain(answer.notes.iter().cloned().map(Part::Prose))
        .collect();
    blocks.extend([
        answer.overview.iter().cloned().map(Part::Verdict).collect(),
        references.into_iter().map(Part::Prose).collect(),
        foot,
    ]);
    Screen(blocks)
}
