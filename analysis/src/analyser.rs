//! Turns runs into the derived tables and the conclusions. Runs come from the store or from
//! `runs.parquet`, so that both give the same answers.

use std::collections::HashMap;

use snr_coordinator::{Draft, Dropped, Error, Folder};
use snr_core::Id;

use crate::best::Best;
use crate::comparison::{self, Comparison};
use crate::conclusions::{Conclusions, Context};
use crate::keys::{Key, KeyColumns, Keys};
use crate::problem::{Measurement, Problem};
use crate::summary::Summary;
use crate::tables::{self, Metadata, Table, TableWriter};

struct Writers {
    summary: TableWriter,
    best: TableWriter,
    overall: TableWriter,
    comparisons: TableWriter,
}

pub(crate) struct Analyser {
    conclusions: Conclusions,
    writers: Option<Writers>,
    /// The problem of the curve that is being read.
    current: Problem,
    current_id: Option<Id>,
    /// Whether that curve's first row is among those that are shown.
    is_shown: bool,
    /// Problems that have more curves to come.
    waiting: HashMap<Id, Problem>,
    comparisons: Vec<Comparison>,
}

impl Analyser {
    pub(crate) fn new(columns: KeyColumns, context: Context) -> Self {
        Self {
            conclusions: Conclusions::new(columns, context),
            writers: None,
            current: Problem::default(),
            current_id: None,
            is_shown: true,
            waiting: HashMap::new(),
            comparisons: Vec::new(),
        }
    }

    /// Also writes the derived tables, as drafts in `folder`.
    pub(crate) fn writing_to(mut self, folder: &Folder, metadata: &Metadata) -> Result<Self, Error> {
        let columns = &self.conclusions.columns;
        self.writers = Some(Writers {
            summary: TableWriter::create(folder, Table::Summary, metadata, |out| {
                tables::summary(out, None, columns)
            })?,
            best: TableWriter::create(folder, Table::Best, metadata, |out| tables::best(out, None, columns))?,
            overall: TableWriter::create(folder, Table::Overall, metadata, |out| {
                tables::overall(out, None, columns)
            })?,
            comparisons: TableWriter::create(folder, Table::Comparisons, metadata, |out| {
                tables::comparisons(out, None, Key::METHOD, columns)
            })?,
        });
        Ok(self)
    }

    /// Whether the setting that is being read will be shown.
    pub(crate) fn has_room(&self) -> bool {
        self.conclusions.has_room()
    }

    pub(crate) fn begin_curve(&mut self, keys: Keys) {
        let id = self.conclusions.columns.problem_id(&keys);
        if let Some(previous) = self.current_id.replace(id).filter(|&previous| previous != id) {
            self.waiting.insert(previous, std::mem::take(&mut self.current));
        }
        if let Some(problem) = self.waiting.remove(&id) {
            self.current = problem;
        }
        self.is_shown = self.has_room();
        self.current.begin_curve(keys);
    }

    pub(crate) fn add_run(&mut self, run: &Measurement) {
        self.current.add_run(run);
    }

    pub(crate) fn end_setting(&mut self, mu_max: Option<f64>, dropped: Option<Dropped>) -> Result<(), Error> {
        let Some(setting) = self.current.end_setting(mu_max) else { return Ok(()) };
        let row = Summary::of(setting, dropped);
        if let Some(writers) = &mut self.writers {
            writers.summary.add(|out| tables::summary(out, Some(&row), &self.conclusions.columns))?;
        }
        self.conclusions.add_row(setting, row);
        Ok(())
    }

    pub(crate) fn end_curve(&mut self, ends_problem: bool) -> Result<(), Error> {
        let Conclusions { columns, context, bests, overall, .. } = &mut self.conclusions;
        let is_finished = context.is_finished();
        let Some(curve) = self.current.last_curve() else { return Ok(()) };
        let is_only_curve = ends_problem
            && curve.settings().any(|setting| setting.mu_max().is_some())
            && self.current.curves().nth(1).is_none();
        for best in Best::of_curve(&self.current, curve, columns, is_finished) {
            if let Some(writers) = &mut self.writers {
                writers.best.add(|out| tables::best(out, Some(&best), columns))?;
                if is_only_curve {
                    writers.overall.add(|out| tables::overall(out, Some(&best), columns))?;
                }
            }
            if self.is_shown {
                let best = best.for_display();
                overall.extend(is_only_curve.then(|| best.clone()));
                bests.push(best);
            }
        }
        if !ends_problem {
            return Ok(());
        }
        self.current_id = None;
        let problem = std::mem::take(&mut self.current);
        if is_only_curve { Ok(()) } else { self.end_problem(&problem) }
    }

    fn end_problem(&mut self, problem: &Problem) -> Result<(), Error> {
        let columns = self.conclusions.columns.clone();
        for best in Best::overall(problem, &columns, self.conclusions.context.is_finished()) {
            if let Some(writers) = &mut self.writers {
                writers.overall.add(|out| tables::overall(out, Some(&best), &columns))?;
            }
            self.conclusions.add_overall(best);
        }
        match comparison::within(problem, &columns, Key::METHOD, &problem.metrics().collect::<Vec<_>>()) {
            Some(comparisons) => self.comparisons.extend(comparisons),
            None => self.conclusions.has_too_many_pairs = true,
        }
        Ok(())
    }

    /// Returns the drafts of the tables too, if it writes any.
    pub(crate) fn finish(mut self) -> Result<(Conclusions, Vec<Draft>), Error> {
        comparison::judge(&mut self.comparisons);
        self.conclusions.comparisons = self.comparisons;
        let Some(Writers { summary, best, overall, mut comparisons }) = self.writers else {
            return Ok((self.conclusions, Vec::new()));
        };
        for row in &self.conclusions.comparisons {
            comparisons
                .add(|out| tables::comparisons(out, Some(row), Key::METHOD, &self.conclusions.columns))?;
        }
        let drafts = [summary, best, overall, comparisons].into_iter().map(TableWriter::finish);
        Ok((self.conclusions, drafts.collect::<Result<_, _>>()?))
    }
}
