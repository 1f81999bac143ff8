//! Curves: the cells that differ only in `mu_max`, and where along one a metric is least.

use std::ops::Range;

use snr_coordinator::grid::{Cell, Grid};
use snr_coordinator::sweep::Metric;
use snr_core::Id;
use snr_core::param::Param;

use crate::run::Run;
use crate::stats;
use crate::summary::{METRICS, Summary, units};

/// The order of the tables: curves as they first appear in the grid, each by rising `mu_max`.
/// An entry is a curve's first task and then a cell's.
pub(crate) fn table_order<'a>(grid: &'a Grid) -> Vec<(u32, u32)> {
    // Neighbours are mostly on one curve, and comparing them is cheaper than hashing.
    let mut last: Option<(Cell, Id)> = None;
    let place = |cell: Cell<'a>| {
        let is_same = |(other, _): &(Cell, Id)| other.params().differs_only_in(Param::MuMax, cell.params());
        let known = last.take().filter(is_same);
        let (_, key) =
            last.insert(known.unwrap_or_else(|| (cell.clone(), cell.params().curve_key(Param::MuMax))));
        let set = cell.set().map_or(0, |set| std::ptr::from_ref(set).addr());
        ((*key, set), mu_max(&cell), cell.tasks().start)
    };
    let mut cells: Vec<_> = grid.cells().map(place).collect();
    cells.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut order = Vec::with_capacity(cells.len());
    for curve in cells.chunk_by(|a, b| a.0 == b.0) {
        let first = curve.iter().map(|cell| cell.2).min().unwrap_or(0);
        order.extend(curve.iter().map(|cell| (first, cell.2)));
    }
    drop(cells);
    order.sort_by_key(|(curve, _)| *curve);
    order
}

fn mu_max(cell: &Cell) -> f64 {
    cell.params().number(Param::MuMax).unwrap_or(0.0)
}

/// A row of `best.parquet`.
#[derive(Clone)]
pub(crate) struct Best<'a> {
    /// The cell where the metric is least; the lowest `mu_max` among equals.
    pub(crate) cell: Cell<'a>,
    pub(crate) metric: Metric,
    pub(crate) value: f64,
    /// The outermost `mu_max` that the data cannot tell from it.
    pub(crate) span: (f64, f64),
    pub(crate) at_edge: bool,
    /// How many the curve has.
    pub(crate) points: usize,
}

struct Point {
    first_task: u32,
    values: Range<u32>,
    has_many_instances: bool,
}

/// The values of one curve's runs, at eight bytes for each metric that it has.
#[derive(Default)]
pub(crate) struct Curve<'a> {
    points: Vec<Point>,
    /// By metric, then by run. NaN stands for none, and a metric that no run has takes no room.
    values: [Vec<f64>; METRICS],
    least: [Option<(f64, usize, Cell<'a>)>; METRICS],
    runs: u32,
}

impl<'a> Curve<'a> {
    /// Notes the run at `offset` in the cell that is being read.
    pub(crate) fn add(&mut self, offset: u32, run: &Run) {
        for (&metric, values) in Metric::ALL.iter().zip(&mut self.values) {
            if let Some(value) = run.metric(metric) {
                values.resize((self.runs + offset) as usize, f64::NAN);
                values.push(value);
            }
        }
    }

    fn values_at(&self, point: &Point, metric: Metric) -> &[f64] {
        let values = &self.values[metric as usize];
        &values[values.len().min(point.values.start as usize)..values.len().min(point.values.end as usize)]
    }

    pub(crate) fn finish_cell(
        &mut self,
        cell: Cell<'a>,
        runs: u64,
        errors: u64,
        has_many_instances: bool,
    ) -> Summary<'a> {
        let tasks = cell.tasks();
        let point = Point {
            first_task: tasks.start,
            values: self.runs..self.runs + tasks.len() as u32,
            has_many_instances,
        };
        let summary =
            Summary::new(cell, runs, errors, has_many_instances, |metric| self.values_at(&point, metric));
        for (&metric, least) in Metric::ALL.iter().zip(&mut self.least) {
            if let Some(estimate) = summary.estimate(metric)
                && least.as_ref().is_none_or(|(value, ..)| estimate.value < *value)
            {
                *least = Some((estimate.value, self.points.len(), summary.cell.clone()));
            }
        }
        self.runs = point.values.end;
        self.points.push(point);
        summary
    }

    pub(crate) fn finish(self, grid: &'a Grid) -> Vec<Best<'a>> {
        let best = |(&metric, least): (&Metric, &Option<(f64, usize, Cell<'a>)>)| {
            let (value, place, cell) =
                least.as_ref().filter(|(.., cell)| cell.params().get(Param::MuMax).is_some())?;
            let own = &self.points[*place];
            let if_level = |point: &Point| {
                let values = Some(self.values_at(point, metric))
                    .filter(|values| values.iter().any(|value| !value.is_nan()))?;
                let other = grid.cell_of(point.first_task)?;
                let (theirs, ours) = (
                    units(&other, point.has_many_instances, values),
                    units(cell, own.has_many_instances, self.values_at(own, metric)),
                );
                (!stats::exceeds(theirs, ours, metric == Metric::FailureRatio)).then(|| mu_max(&other))
            };
            let low = self.points[..*place].iter().find_map(if_level).unwrap_or(mu_max(cell));
            let high = self.points[place + 1..].iter().rev().find_map(if_level).unwrap_or(mu_max(cell));
            let points = self.points.len();
            Some(Best {
                cell: cell.clone(),
                metric,
                value: *value,
                span: (low, high),
                at_edge: *place == 0 || place + 1 == points,
                points,
            })
        };
        Metric::ALL.iter().zip(&self.least).filter_map(best).collect()
    }
}
