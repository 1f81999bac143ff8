//! The answer on a terminal: the fullest layout that fits on one screen.

mod overview;
mod problem;
pub(crate) mod table;
pub(crate) mod wrap;

use std::collections::BTreeSet;

use anstyle::Style;
use table::{Column, Mark};
use wrap::{PROSE_WIDTH, paragraph};

use crate::answer::labels::{method_name, setting_name};
use crate::answer::{Answer, ProblemAnswer, pair, references, setting};
use crate::infer::Conclusions;
use crate::source::group_by;

/// With what `run` prints around it, that makes at most 60.
const MOST_LINES: usize = 52;
/// More problems than this get a line each.
const MOST_TABLES: usize = 4;
const MOST_GRID_LINES: usize = 26;
const BEST_SETTINGS: usize = 6;
const INDENT: &str = "  ";

/// How an answer is written as text.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct TextOptions {
    /// The characters that a line may take; by default 100.
    pub width: Option<usize>,
    /// Whether to use a terminal's colours.
    pub colour: bool,
    /// Every metric and comparison, at any length, in place of the short answer.
    pub details: bool,
}

impl Conclusions {
    /// The short answer, in lines of at most `width` characters.
    pub fn to_text(&self, width: usize) -> String {
        self.to_text_with(TextOptions {
            width: (width < usize::MAX).then_some(width),
            ..TextOptions::default()
        })
    }

    /// For each problem a table and a verdict, and then the caveats. It has no control characters but
    /// line ends and, if asked for, colours.
    pub fn to_text_with(&self, options: TextOptions) -> String {
        if options.details {
            return Writer::new(&Answer::detailed(self), options).details();
        }
        let answer = Answer::new(self);
        let writer = || Writer::new(&answer, options);
        let fits = |text: &String| text.lines().count() <= MOST_LINES;
        if answer.problems.len() <= MOST_TABLES
            && let Some(text) =
                [true, false].into_iter().map(|has_grids| writer().tables(has_grids)).find(fits)
        {
            return text;
        }
        let mut stride = answer.problems.len().div_ceil(MOST_LINES).max(1);
        loop {
            let text = writer().overview(stride);
            if fits(&text) || stride >= answer.problems.len() {
                return text;
            }
            stride += stride.div_ceil(8);
        }
    }
}

struct Writer<'a> {
    answer: &'a Answer<'a>,
    width: usize,
    colour: bool,
    /// They stand apart by an empty line.
    blocks: Vec<String>,
    /// What the legend must explain.
    marks: BTreeSet<Mark>,
    has_counts: bool,
}

impl<'a> Writer<'a> {
    fn new(answer: &'a Answer, options: TextOptions) -> Self {
        let width = options.width.unwrap_or(PROSE_WIDTH);
        Self {
            answer,
            width,
            colour: options.colour,
            blocks: Vec::new(),
            marks: BTreeSet::new(),
            has_counts: false,
        }
    }

    fn room(&self) -> usize {
        self.width.saturating_sub(INDENT.len())
    }

    fn prose(&self, text: &str) -> String {
        paragraph("", text, self.width)
    }

    fn bold(&self, text: &str) -> String {
        let style = if self.colour { Style::new().bold() } else { Style::new() };
        self.prose(text).lines().map(|line| format!("{style}{line}{style:#}\n")).collect()
    }

    fn table(&mut self, mut columns: Vec<Column>) -> String {
        while !table::squeeze(&mut columns, self.room()) && columns.len() > 2 {
            columns.pop();
        }
        for column in columns.iter().filter(|column| column.is_numeric) {
            self.marks.extend(&column.marks);
            self.has_counts |= column.cells.iter().any(|cell| cell.ends_with(')'));
        }
        table::aligned(&columns, INDENT, self.colour)
    }

    fn grid(&self, problem: &ProblemAnswer) -> Option<Vec<Column>> {
        problem::grid(problem.judgement, self.answer.conclusions)
            .filter(|grid| table::width(grid) <= self.room())
    }

    /// Its heading, `columns` and its verdict. One setting needs no table.
    fn problem(&mut self, problem: &ProblemAnswer, columns: Vec<Column>) -> String {
        let judgement = problem.judgement;
        let mut block = String::new();
        if judgement.methods.iter().map(|method| method.settings).sum::<usize>() > 1 && judgement.has_values {
            block += &self.prose(&format!(
                "{}: {}",
                problem.name,
                setting::typical_title(&judgement.measure, judgement.statistic)
            ));
            block += &self.table(columns);
        }
        block += &self.bold(format!("{} {}", problem.sentence, overview::footnote_marks(problem)).trim_end());
        block.extend(setting::best_point_sentence(judgement).map(|sentence| self.prose(&sentence)));
        block.extend(
            judgement
                .best_run_folder
                .iter()
                .map(|folder| self.prose(&format!("The best setting's best run has its files in {folder}"))),
        );
        block
    }

    fn tables(mut self, has_grids: bool) -> String {
        for problem in &self.answer.problems {
            let grid = self.grid(problem).filter(|grid| has_grids && grid[0].cells.len() <= MOST_GRID_LINES);
            let block = self.problem(
                problem,
                grid.unwrap_or_else(|| problem::leaders(problem, self.answer, BEST_SETTINGS)),
            );
            self.blocks.push(block);
        }
        self.add_rankings();
        self.add_references(MOST_TABLES + 2);
        self.finish()
    }

    /// One problem in `stride` gets a line.
    fn overview(mut self, stride: usize) -> String {
        let answer = self.answer;
        let shown = answer.problems.iter().step_by(stride);
        for problems in
            group_by(shown, |problem| (problem.judgement.measure.index(), problem.judgement.statistic))
        {
            let judgement = problems[0].judgement;
            let heading = self.prose(&format!(
                "{}, at the best setting",
                setting::typical_title(&judgement.measure, judgement.statistic)
            ));
            let table = self.table(overview::table(&problems, answer.conclusions, self.room()));
            self.blocks.push(heading + &table);
        }
        if stride > 1 {
            let note = self.prose(&format!("One problem in {stride} is shown; all are in overall.parquet."));
            if let Some(block) = self.blocks.last_mut() {
                *block += &note;
            }
        }
        self.add_rankings();
        let tallies = answer.tallies(&answer.unranked_problems());
        self.blocks.push(tallies.iter().take(MOST_TABLES).map(|sentence| self.bold(sentence)).collect());
        self.finish()
    }

    fn details(mut self) -> String {
        let conclusions = self.answer.conclusions;
        let columns = &conclusions.columns;
        for problem in &self.answer.problems {
            let judgement = problem.judgement;
            let table = self.grid(problem).unwrap_or_else(|| problem::all_settings(judgement, conclusions));
            let mut block = self.problem(problem, table);
            let mut lines = Vec::new();
            if judgement.methods.len() > 1 && judgement.has_order() {
                for method in judgement.methods.iter().filter(|method| method.settings > 1) {
                    let Some(best) = method.best.as_ref().filter(|best| best.value.is_some()) else {
                        continue;
                    };
                    let summary = match best.all_equal {
                        true => setting::no_best(best),
                        false => format!(
                            "best at {} ({}; {})",
                            setting_name(columns, &best.keys, &best.swept),
                            setting::best_value(best, method, conclusions),
                            setting::ties(best, method, conclusions)
                        ),
                    };
                    lines.push(format!("{}: {summary}", method_name(&method.keys)));
                }
            }
            // The verdict of two methods is that of their pair.
            if judgement.methods.len() > 2 || !judgement.has_order() {
                lines.extend(
                    judgement
                        .pairs
                        .iter()
                        .map(|(_, place)| pair::verdict(columns, &conclusions.comparisons[*place])),
                );
            }
            block.extend(lines.iter().map(|line| paragraph("- ", line, self.width)));
            self.blocks.push(block);
        }
        self.add_rankings();
        self.add_references(usize::MAX);
        self.finish()
    }

    fn add_rankings(&mut self) {
        for ranking in &self.answer.rankings {
            self.blocks.push(self.bold(&ranking.sentence) + &self.prose(&ranking.mean_ranks));
        }
    }

    fn add_references(&mut self, most: usize) {
        let lines = references::lines(self.answer.conclusions);
        let mut block: String = lines.iter().take(most).map(|line| self.prose(line)).collect();
        if lines.len() > most {
            block += &self.prose("The other references are in the report.");
        }
        self.blocks.push(block);
    }

    fn legend(&self) -> String {
        let meaning = |&mark: &Mark| match mark {
            Mark::Best => Some("* best"),
            Mark::Tie => Some("= not told apart from the best"),
            Mark::Dropped => Some("x dropped from the race"),
            Mark::None => None,
        };
        let mut entries: Vec<_> = self.marks.iter().filter_map(meaning).collect();
        if self.has_counts {
            entries.push("(n/m) n of m runs have a value");
        }
        if entries.is_empty() { String::new() } else { self.prose(&entries.join("   ")) }
    }

    fn finish(mut self) -> String {
        let mut foot = self.legend();
        for (footnote, number) in self.answer.footnotes.iter().zip(1..) {
            foot += &paragraph(&format!("[{number}] "), footnote, self.width);
        }
        foot.extend(self.answer.notes.iter().map(|note| self.prose(note)));
        self.blocks.push(foot);
        self.blocks.retain(|block| !block.is_empty());
        self.blocks.join("\n")
    }
}
