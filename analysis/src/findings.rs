//! What the report and the closing summary show. It is bounded, however large the sweep.

use std::collections::BTreeMap;

use snr_coordinator::Counts;
use snr_coordinator::grid::Cell;
use snr_coordinator::sweep::{Member, Metric, Sweep};
use snr_core::TracePoint;

use crate::columns;
use crate::curve::Best;
use crate::run::Run;
use crate::summary::Summary;

const MOST_ROWS: usize = 5000;
const MOST_MATCHES: usize = 12;
const MOST_TRACES: usize = 12;
const MOST_TRACE_POINTS: usize = 1000;
const MOST_TOURS: usize = 48;
const MOST_ERRORS: usize = 5;

/// The first run of a traced cell.
pub(crate) struct Trace<'a> {
    pub(crate) cell: Cell<'a>,
    pub(crate) caption: String,
    /// With their iterations; thinned if long.
    pub(crate) points: Vec<(usize, TracePoint)>,
}

/// The tour of an instance set that is shortest against LK's.
pub(crate) struct BestTour<'a> {
    pub(crate) cell: Cell<'a>,
    pub(crate) member: Member<'a>,
    pub(crate) ratio: f64,
    pub(crate) tour: Vec<u32>,
}

/// The gist of a sweep's results.
pub struct Findings<'a> {
    pub(crate) sweep: &'a Sweep,
    pub(crate) counts: Counts,
    /// The first rows of the summary, and how many more there are.
    pub(crate) rows: Vec<Summary<'a>>,
    pub(crate) rows_left_out: u64,
    pub(crate) bests: Vec<Best<'a>>,
    /// The rows that each reference is about.
    pub(crate) matches: Vec<Vec<Summary<'a>>>,
    pub(crate) traces: Vec<Trace<'a>>,
    pub(crate) tours: BTreeMap<&'a str, BestTour<'a>>,
    /// By first line: a whole example, and how often it came.
    errors: BTreeMap<String, (String, u64)>,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(sweep: &'a Sweep, counts: Counts) -> Self {
        let (rows, bests, traces, tours, errors) = Default::default();
        Self {
            sweep,
            counts,
            rows,
            rows_left_out: 0,
            bests,
            matches: vec![Vec::new(); sweep.references.len()],
            traces,
            tours,
            errors,
        }
    }

    /// How far the sweep had come.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// The first few kinds of error, each as an example and a count.
    pub fn errors(&self) -> impl Iterator<Item = (&str, u64)> {
        self.errors.values().map(|(example, count)| (example.as_str(), *count))
    }

    pub(crate) fn add_run(&mut self, cell: &Cell<'a>, member: Option<Member<'a>>, run: &Run) {
        let outcome = match &run.record.result {
            Ok(outcome) => outcome,
            Err(error) => return self.add_error(error),
        };
        let is_new = |traces: &[Trace]| {
            traces.len() < MOST_TRACES && traces.last().is_none_or(|last| last.cell.tasks() != cell.tasks())
        };
        if !outcome.trace.is_empty() && is_new(&self.traces) {
            let stride = outcome.trace.len().div_ceil(MOST_TRACE_POINTS);
            let points = (1..).zip(outcome.trace.iter().copied()).step_by(stride).collect();
            let instance = member.map(|member| member.name() + ", ").unwrap_or_default();
            self.traces.push(Trace {
                cell: cell.clone(),
                caption: format!("{instance}seed {}", run.seed),
                points,
            });
        }
        if let (Some(member), Some(ratio)) = (member, run.metric(Metric::TourRatio))
            && self
                .tours
                .get(member.set().name())
                .map_or(self.tours.len() < MOST_TOURS, |best| ratio < best.ratio)
        {
            self.tours.insert(
                member.set().name(),
                BestTour { cell: cell.clone(), member, ratio, tour: outcome.tour.clone() },
            );
        }
    }

    fn add_error(&mut self, error: &str) {
        let gist = error.lines().next().unwrap_or_default();
        if self.errors.len() < MOST_ERRORS || self.errors.contains_key(gist) {
            self.errors.entry(gist.to_owned()).or_insert_with(|| (error.to_owned(), 0)).1 += 1;
        }
    }

    pub(crate) fn add_row(&mut self, row: Summary<'a>) {
        for (reference, matches) in self.sweep.references.iter().zip(&mut self.matches) {
            if matches.len() < MOST_MATCHES && columns::meet(&row.cell, &reference.conditions) {
                matches.push(row.clone());
            }
        }
        if self.rows.len() < MOST_ROWS { self.rows.push(row) } else { self.rows_left_out += 1 }
    }

    pub(crate) fn add_bests(&mut self, bests: Vec<Best<'a>>) {
        if self.rows_left_out == 0 || self.bests.is_empty() {
            self.bests.extend(bests);
        }
    }
}
