//! A sweep's conclusions, with what only its store can add: tours, traces and errors.

use std::collections::BTreeMap;

use snr_coordinator::Counts;
use snr_coordinator::sweep::{Member, Sweep};
use snr_core::Metric;

use crate::conclusions::Conclusions;
use crate::keys::Keys;
use crate::run::Run;
use crate::traces::Convergence;

const MOST_TOURS: usize = 48;
const MOST_ERRORS: usize = 5;

/// The tour of an instance set that is shortest against LK's.
pub(crate) struct BestTour<'a> {
    pub(crate) keys: Keys,
    pub(crate) member: Member<'a>,
    pub(crate) ratio: f64,
    pub(crate) tour: Vec<u32>,
}

/// Single runs that are worth showing.
#[derive(Default)]
pub(crate) struct Examples<'a> {
    pub(crate) tours: BTreeMap<&'a str, BestTour<'a>>,
    /// By first line: a whole example, and how often it came.
    errors: BTreeMap<String, (String, u64)>,
}

impl<'a> Examples<'a> {
    pub(crate) fn add(&mut self, keys: &Keys, member: Option<Member<'a>>, run: &Run) {
        let outcome = match &run.record.result {
            Ok(outcome) => outcome,
            Err(error) => return self.add_error(error),
        };
        let (Some(member), Some(ratio)) = (member, run.metric(Metric::TourRatio)) else { return };
        let set = member.set().name();
        if self.tours.get(set).map_or(self.tours.len() < MOST_TOURS, |best| ratio < best.ratio) {
            self.tours
                .insert(set, BestTour { keys: keys.clone(), member, ratio, tour: outcome.tour.clone() });
        }
    }

    fn add_error(&mut self, error: &str) {
        let first_line = error.lines().next().unwrap_or_default();
        if self.errors.len() < MOST_ERRORS || self.errors.contains_key(first_line) {
            self.errors.entry(first_line.to_owned()).or_insert_with(|| (error.to_owned(), 0)).1 += 1;
        }
    }
}

/// What the report and the closing summary show. It is bounded, however large the sweep.
pub struct Findings<'a> {
    pub(crate) sweep: &'a Sweep,
    pub(crate) conclusions: Conclusions,
    pub(crate) examples: Examples<'a>,
    pub(crate) convergence: Vec<Convergence>,
    pub(crate) false_optima: Vec<String>,
    /// A run will write them again.
    pub(crate) is_running: bool,
}

impl Findings<'_> {
    /// How far the sweep had come.
    pub fn counts(&self) -> Counts {
        self.conclusions.context.counts
    }

    /// The first few kinds of error, each as an example and a count.
    pub fn errors(&self) -> impl Iterator<Item = (&str, u64)> {
        self.examples.errors.values().map(|(example, count)| (example.as_str(), *count))
    }

    /// What a reader must know before trusting the numbers, but for errors and unfinished tasks.
    pub fn warnings(&self) -> Vec<String> {
        [self.conclusions.warnings(), self.false_optima.clone()].concat()
    }

    /// See [`Conclusions::to_text`].
    pub fn to_text(&self, width: usize) -> String {
        self.conclusions.to_text(width)
    }

    /// The answer, in a sentence or two for each formulation.
    pub fn answer(&self) -> Vec<String> {
        self.conclusions.answer()
    }
}
