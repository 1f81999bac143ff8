//! What the report and the terminal say of a sweep. It is bounded, however large the sweep.

use serde::{Deserialize, Serialize};
use snr_coordinator::Counts;
use snr_coordinator::sweep::{Adapt, Reference, Shards, Sweep};
use snr_core::Metric;

use crate::best::Best;
use crate::comparison::Comparison;
use crate::keys::KeyColumns;
use crate::problem::Setting;
use crate::summary::Summary;

const MOST_ROWS: usize = 5000;
const MOST_MATCHES: usize = 12;

/// What must be known of a sweep, besides its runs, to draw conclusions. The tables carry it.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Context {
    pub(crate) x_axis: Option<String>,
    pub(crate) references: Vec<Reference>,
    pub(crate) counts: Counts,
    pub(crate) shards: Option<Shards>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) adapt: Option<Adapt>,
}

impl Context {
    pub(crate) fn new(sweep: &Sweep, counts: Counts) -> Self {
        Self {
            x_axis: sweep.x_axis.clone(),
            references: sweep.references.clone(),
            counts,
            shards: sweep.shards.clone(),
            adapt: sweep.adapt,
        }
    }

    fn is_part_of_grid(&self) -> bool {
        self.shards.as_ref().is_some_and(|shards| shards.present().count() < shards.count() as usize)
    }

    /// Whether the tables hold the whole grid.
    pub(crate) fn is_finished(&self) -> bool {
        self.counts.done >= self.counts.tasks && !self.is_part_of_grid()
    }

    /// Why they do not.
    pub(crate) fn shortfall(&self) -> Option<String> {
        let Counts { done, tasks, .. } = self.counts;
        let unfinished = || {
            (done < tasks)
                .then(|| format!("the sweep is unfinished: the tables have {done} of {tasks} tasks"))
        };
        self.is_part_of_grid()
            .then(|| "this is only a shard of its sweep; `snr merge` joins them".to_owned())
            .or_else(unfinished)
    }
}

/// Counts over all runs of the sweep that did not end in error.
#[derive(Default)]
pub(crate) struct RunCounts {
    pub(crate) all: u64,
    pub(crate) never_finite: u64,
    pub(crate) final_not_finite: u64,
    /// Those of settings that have several seeds which cannot differ.
    pub(crate) repeated: u64,
    /// Those of settings in which f never changed.
    pub(crate) flat: u64,
}

/// The answer of a sweep.
pub struct Conclusions {
    pub(crate) columns: KeyColumns,
    pub(crate) context: Context,
    pub(crate) run_counts: RunCounts,
    /// The first rows of the summary, and how many more there are.
    pub(crate) rows: Vec<Summary>,
    pub(crate) rows_left_out: u64,
    /// Of the curves and the problems that those rows begin.
    pub(crate) bests: Vec<Best>,
    pub(crate) overall: Vec<Best>,
    pub(crate) comparisons: Vec<Comparison>,
    pub(crate) has_too_many_pairs: bool,
    /// The rows that each reference is about.
    pub(crate) matches: Vec<Vec<Summary>>,
}

impl Conclusions {
    pub(crate) fn new(columns: KeyColumns, context: Context) -> Self {
        Self {
            columns,
            matches: vec![Vec::new(); context.references.len()],
            context,
            run_counts: RunCounts::default(),
            rows: Vec::new(),
            rows_left_out: 0,
            bests: Vec::new(),
            overall: Vec::new(),
            comparisons: Vec::new(),
            has_too_many_pairs: false,
        }
    }

    pub(crate) fn has_room(&self) -> bool {
        self.rows.len() < MOST_ROWS
    }

    pub(crate) fn add_row(&mut self, setting: Setting, row: Summary) {
        let runs = row.runs - row.errors;
        let counts = &mut self.run_counts;
        counts.all += runs;
        counts.never_finite += runs.saturating_sub(row.count(Metric::FBest));
        counts.final_not_finite += runs.saturating_sub(row.count(Metric::FFinal));
        counts.repeated += if setting.has_several_seeds() && row.keys.is_deterministic() { runs } else { 0 };
        counts.flat += if setting.is_flat() { runs } else { 0 };
        for (reference, matches) in self.context.references.iter().zip(&mut self.matches) {
            if matches.len() < MOST_MATCHES && self.columns.meet(&row.keys, &reference.conditions) {
                matches.push(row.clone());
            }
        }
        if self.has_room() { self.rows.push(row) } else { self.rows_left_out += 1 }
    }

    pub(crate) fn add_overall(&mut self, best: Best) {
        if self.overall.len() < MOST_ROWS * Metric::ALL.len() {
            self.overall.push(best.for_display());
        }
    }
}
