//! A sweep's conclusions, with what only its store can add: tours, traces and errors.

use snr_coordinator::kept::KeptFiles;
use snr_coordinator::sweep::Sweep;
use snr_coordinator::{Counts, Error, Folder, Results};

use crate::answer::false_optimum;
use crate::infer::{Conclusions, Convergence, Examples};
use crate::render::page::{self, Contents, Page};
use crate::source::FalseOptimum;

/// Everything that the report and the closing summary show. Its size is bounded, however large the sweep is.
pub struct Findings<'a> {
    pub(super) sweep: &'a Sweep,
    pub(super) conclusions: Conclusions,
    pub(super) examples: Examples<'a>,
    pub(super) convergence: Vec<Convergence>,
    pub(super) false_optima: Vec<FalseOptimum>,
}

impl Findings<'_> {
    /// Returns the conclusions, which follow from the runs alone.
    pub fn conclusions(&self) -> &Conclusions {
        &self.conclusions
    }

    /// Returns the counts of tasks, which show how far the sweep had come when its results were read.
    pub fn counts(&self) -> Counts {
        self.conclusions.context.counts
    }

    /// Returns the first few kinds of error, each as an example and a count.
    pub fn errors(&self) -> impl Iterator<Item = (&str, u64)> {
        self.examples.errors()
    }

    /// Returns the warnings about the numbers. Errors and unfinished tasks are not among them.
    pub fn warnings(&self) -> Vec<String> {
        let optima = self.false_optima.iter().map(|own| false_optimum(&own.instance, own.claimed, own.found));
        self.conclusions.warnings().into_iter().chain(optima).collect()
    }

    /// See [`Conclusions::to_text`].
    pub fn to_text(&self, width: usize) -> String {
        self.conclusions.to_text(width)
    }

    /// See [`Conclusions::answer`].
    pub fn answer(&self) -> Vec<String> {
        self.conclusions.answer()
    }

    pub(super) fn to_page(
        &self,
        results: &Results,
        folder: &Folder,
        is_running: bool,
    ) -> Result<Page, Error> {
        let mut tours = Vec::new();
        for (set, best) in &self.examples.tours {
            tours.push((*set, best, results.instance(best.member.reference())?));
        }
        let kept = KeptFiles::of(folder);
        let errors = self.examples.errors.values().map(|kind| {
            (
                kind.example.as_str(),
                kind.count,
                kind.tasks.iter().filter_map(|&task| kept.name_of(task)).collect(),
            )
        });
        Ok(page::build(&Contents {
            sweep: self.sweep,
            conclusions: &self.conclusions,
            convergence: &self.convergence,
            tours,
            warnings: self.warnings(),
            errors: errors.collect(),
            reloads: is_running && self.counts().done < self.counts().tasks,
        }))
    }
}
