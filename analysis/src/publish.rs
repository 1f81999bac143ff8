//! One pass over the outcomes, which writes every table.

use std::collections::HashMap;

use snr_coordinator::grid::Cell;
use snr_coordinator::{Error, Folder, Reader, Results};
use snr_core::Id;
use snr_core::param::Value;

use crate::curve::{Curve, table_order};
use crate::findings::Findings;
use crate::report;
use crate::run::Run;
use crate::tables::{self, InstanceRow, Table};

/// Writes the tables, figures and report of `results` into `folder`. Each file is replaced atomically.
pub fn publish<'a>(results: &'a Results, folder: &Folder) -> Result<Findings<'a>, Error> {
    let (grid, sweep) = (results.grid(), results.grid().sweep());
    let _lock = folder.lock_tables()?;
    let vars: Vec<_> = sweep.vars().into_iter().collect();
    let mut pass = Pass {
        runs: Table::create(folder, "runs", sweep, |out| tables::runs(out, None, &vars))?,
        summary: Table::create(folder, "summary", sweep, |out| tables::summary(out, None, &vars))?,
        traces: Table::create(folder, "traces", sweep, |out| tables::traces(out, None))?,
        findings: Findings::new(sweep, results.counts()),
        references: HashMap::new(),
        reader: results.reader(),
        vars: &vars,
    };
    let mut best = Table::create(folder, "best", sweep, |out| tables::best(out, None, &vars))?;
    for cells in table_order(grid).chunk_by(|a, b| a.0 == b.0) {
        let mut curve = Curve::default();
        cells
            .iter()
            .filter_map(|&(_, task)| grid.cell_of(task))
            .try_for_each(|cell| pass.read_cell(cell, &mut curve))?;
        let bests = curve.finish(grid);
        bests.iter().try_for_each(|row| best.add(|out| tables::best(out, Some(row), &vars)))?;
        pass.findings.add_bests(bests);
    }
    let Pass { runs, summary, traces, findings, references, reader, .. } = pass;
    drop(reader);

    let mut instances = Table::create(folder, "instances", sweep, |out| tables::instances(out, None))?;
    for member in grid.instances() {
        let instance = results.instance(member.reference())?;
        let references = references.get(&instance.id()).copied().unwrap_or_default();
        let row =
            InstanceRow { member, coordinates: instance.points().map(|[x, y]| (x, y)).unzip(), references };
        instances.add(|out| tables::instances(out, Some(&row)))?;
    }
    // None takes its place until all are whole, so that a full disk leaves a matching set.
    let drafts = [runs, summary, best, instances, traces]
        .into_iter()
        .map(Table::finish)
        .collect::<Result<Vec<_>, _>>()?;
    drafts.into_iter().try_for_each(snr_coordinator::Draft::publish)?;
    report::write(&findings, results, folder)?;
    Ok(findings)
}

struct Pass<'a, 'v> {
    reader: Reader<'a>,
    vars: &'v [(&'a str, Value)],
    runs: Table,
    summary: Table,
    traces: Table,
    findings: Findings<'a>,
    references: HashMap<Id, [Option<f64>; 3]>,
}

impl<'a> Pass<'a, '_> {
    fn read_cell(&mut self, cell: Cell<'a>, curve: &mut Curve<'a>) -> Result<(), Error> {
        let (mut runs, mut errors, mut instances, mut last_member) = (0, 0, 0, None);
        for (offset, index) in (0..).zip(cell.tasks()) {
            let Some(record) = self.reader.record(index)? else { continue };
            let (task, member) = (cell.task(index), cell.locate(index).0);
            let run = Run::new(&task, &record).on_member(member);
            self.runs.add(|out| tables::runs(out, Some(&run), self.vars))?;
            self.findings.add_run(&cell, member, &run);
            curve.add(offset, &run);
            runs += 1;
            let Some(outcome) = run.outcome() else {
                errors += 1;
                continue;
            };
            for (iteration, point) in (1..).zip(&outcome.trace) {
                self.traces.add(|out| tables::traces(out, Some((run.id, iteration, point))))?;
            }
            if let Some(member) = member
                && last_member.replace(member.index()) != Some(member.index())
            {
                instances += 1;
                self.references.insert(
                    member.reference().id(),
                    [outcome.lk_length, outcome.lower_bound, outcome.optimum],
                );
            }
        }
        let row = curve.finish_cell(cell, runs, errors, instances > 1);
        if runs > 0 {
            self.summary.add(|out| tables::summary(out, Some(&row), self.vars))?;
            self.findings.add_row(row);
        }
        Ok(())
    }
}
