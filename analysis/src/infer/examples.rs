//! Single runs that are worth showing and that only the store has: the best tours, and examples of errors.

use std::collections::BTreeMap;

use snr_coordinator::sweep::Member;
use snr_core::{Id, Metric};

use crate::source::{Keys, Run};

const MOST_TOURS: usize = 48;
const MOST_ERRORS: usize = 5;
const MOST_TASKS_OF_AN_ERROR: usize = 20;

/// The tour on an instance set that is shortest relative to LK's tour.
pub(crate) struct BestTour<'a> {
    pub(crate) keys: Keys,
    pub(crate) member: Member<'a>,
    pub(crate) ratio: f64,
    pub(crate) tour: Vec<u32>,
}

#[derive(Default)]
pub(crate) struct Examples<'a> {
    pub(crate) tours: BTreeMap<&'a str, BestTour<'a>>,
    /// The kinds of error, keyed by the first line of their messages.
    pub(crate) errors: BTreeMap<String, ErrorKind>,
}

/// The errors whose messages have the same first line.
pub(crate) struct ErrorKind {
    pub(crate) example: String,
    pub(crate) count: u64,
    /// The first few tasks that ended in this kind of error.
    pub(crate) tasks: Vec<Id>,
}

impl<'a> Examples<'a> {
    pub(crate) fn add(&mut self, keys: &Keys, member: Option<Member<'a>>, run: &Run) {
        let outcome = match &run.record.result {
            Ok(outcome) => outcome,
            Err(error) => return self.add_error(run.id, error),
        };
        let (Some(member), Some(ratio)) = (member, run.metric(Metric::TourRatio)) else { return };
        let set = member.set().name();
        if self.tours.get(set).map_or(self.tours.len() < MOST_TOURS, |best| ratio < best.ratio) {
            self.tours
                .insert(set, BestTour { keys: keys.clone(), member, ratio, tour: outcome.tour.clone() });
        }
    }

    fn add_error(&mut self, task: Id, error: &str) {
        let first_line = error.lines().next().unwrap_or_default();
        if self.errors.len() < MOST_ERRORS || self.errors.contains_key(first_line) {
            let new = || ErrorKind { example: error.to_owned(), count: 0, tasks: Vec::new() };
            let kind = self.errors.entry(first_line.to_owned()).or_insert_with(new);
            kind.count += 1;
            kind.tasks.extend((kind.tasks.len() < MOST_TASKS_OF_AN_ERROR).then_some(task));
        }
    }

    /// Returns an example message and a count for each of the first few kinds of error.
    pub(crate) fn errors(&self) -> impl Iterator<Item = (&str, u64)> {
        self.errors.values().map(|kind| (kind.example.as_str(), kind.count))
    }
}
