//! One pass over the outcomes, which writes every table.

use std::collections::HashMap;

use snr_coordinator::grid::Cell;
use snr_coordinator::sweep::Member;
use snr_coordinator::{Draft, Error, Folder, FolderLock, Reader, Results};
use snr_core::Id;

use crate::analyser::Analyser;
use crate::conclusions::Context;
use crate::curve::table_order;
use crate::findings::{Examples, Findings};
use crate::keys::{Key, KeyColumns, Keys};
use crate::optima::FalseOptima;
use crate::report;
use crate::run::Run;
use crate::tables::{self, InstanceRow, Metadata, Table, TableWriter};
use crate::traces::{Convergence, Traces};

/// Fails if `folder` has a file that [`publish`] would replace and that snr did not write.
pub fn check_folder(folder: &Folder) -> Result<(), Error> {
    Table::ALL
        .iter()
        .try_for_each(|table| folder.check_replaceable(&table.file_name(), tables::is_written_by_snr))?;
    report::check_folder(folder)
}

/// Writes the tables, figures and report of `results` into `folder`. Each file is replaced atomically.
pub fn publish<'a>(results: &'a Results, folder: &Folder) -> Result<Findings<'a>, Error> {
    let _lock = folder.lock_tables()?;
    write_all(results, folder, false)
}

/// The same, for a caller that took [`Folder::lock_tables`] before it opened `results`. While the
/// sweep runs, only that order keeps older tables from replacing newer ones, and the page reloads itself.
pub fn publish_locked<'a>(
    results: &'a Results,
    folder: &Folder,
    _lock: &FolderLock,
) -> Result<Findings<'a>, Error> {
    write_all(results, folder, folder.is_claimed())
}

fn write_all<'a>(results: &'a Results, folder: &Folder, is_running: bool) -> Result<Findings<'a>, Error> {
    check_folder(folder)?;
    let grid = results.grid();
    let sweep = grid.sweep();
    let columns = KeyColumns::of_sweep(sweep);
    let context = Context::new(sweep, results.counts());
    let metadata = Metadata::new(sweep, &context);
    let mut pass = Pass {
        results,
        optima: FalseOptima::find(results)?,
        reader: results.reader(),
        columns: &columns,
        runs: TableWriter::create(folder, Table::Runs, &metadata, |out| tables::runs(out, None, &columns))?,
        traces: TableWriter::create(folder, Table::Traces, &metadata, |out| tables::traces(out, None))?,
        analyser: Analyser::new(columns.clone(), context).writing_to(folder, &metadata)?,
        examples: Examples::default(),
        convergence: Vec::new(),
        references: HashMap::new(),
    };
    for curve in table_order(grid, &columns).chunk_by(|a, b| a.curve == b.curve) {
        let mut cells = curve.iter().filter_map(|place| grid.cell_of(place.first_task)).peekable();
        let Some(keys) = cells.peek().map(|cell| columns.keys_of(cell)) else { continue };
        pass.analyser.begin_curve(keys.clone());
        cells.try_for_each(|cell| pass.read_cell(&cell, &keys))?;
        pass.analyser.end_curve(curve[0].ends_problem)?;
    }
    let Pass { reader, runs, traces, analyser, examples, convergence, references, optima, .. } = pass;
    drop(reader);

    let mut instances =
        TableWriter::create(folder, Table::Instances, &metadata, |out| tables::instances(out, None))?;
    for member in grid.instances() {
        let Some(&[lk_length, lower_bound, optimum]) = references.get(&member.reference().id()) else {
            continue;
        };
        let instance =
            member.file_name().is_none().then(|| results.instance(member.reference())).transpose()?;
        let coordinates = instance.iter().flat_map(|instance| instance.points()).map(|[x, y]| (x, y)).unzip();
        let optimum = optimum.or(optima.known_optimum(member));
        let row = InstanceRow { member, coordinates, lk_length, lower_bound, optimum };
        instances.add(|out| tables::instances(out, Some(&row)))?;
    }
    let (conclusions, mut drafts) = analyser.finish()?;
    for table in [runs, instances, traces] {
        drafts.push(table.finish()?);
    }
    let findings = Findings {
        sweep,
        conclusions,
        examples,
        convergence,
        false_optima: optima.into_warnings(),
        is_running,
    };
    let page = report::build(&findings, results, folder)?;
    // No table is replaced until all are whole, so that a full disk leaves a matching set.
    drafts.into_iter().try_for_each(Draft::publish)?;
    report::write(&page, folder)?;
    Ok(findings)
}

struct Pass<'a, 'c> {
    results: &'a Results,
    reader: Reader<'a>,
    columns: &'c KeyColumns,
    optima: FalseOptima,
    runs: TableWriter,
    traces: TableWriter,
    analyser: Analyser,
    examples: Examples<'a>,
    convergence: Vec<Convergence>,
    /// For each instance that this folder has a task on: LK's length, the bound and the computed
    /// optimum, once a task has brought them.
    references: HashMap<Id, [Option<f64>; 3]>,
}

impl<'a> Pass<'a, '_> {
    fn read_cell(&mut self, cell: &Cell<'a>, curve_keys: &Keys) -> Result<(), Error> {
        let mu_max = cell.params().get(snr_core::param::Param::MuMax);
        let keys = curve_keys.with(Key::MU_MAX, mu_max.cloned());
        let mut traces = self.analyser.has_room().then(Traces::default);
        let mut instance_with_references = None;
        for index in cell.tasks().filter(|&index| self.results.owns(index)) {
            let member = cell.locate(index).0;
            let record = self.reader.record(index)?;
            let outcome = record.as_ref().and_then(|record| record.result.as_ref().ok());
            if let Some(member) = member.filter(|member| Some(member.index()) != instance_with_references) {
                let references = self.references.entry(member.reference().id()).or_default();
                if let Some(outcome) = outcome {
                    *references = [outcome.lk_length, outcome.lower_bound, outcome.optimum];
                    instance_with_references = Some(member.index());
                }
            }
            let Some(record) = &record else { continue };
            let task = cell.task(index);
            let run =
                member.into_iter().fold(Run::new(&task, record), |run, member| self.on_member(run, member));
            self.runs.add(|out| tables::runs(out, Some((&run, &keys)), self.columns))?;
            self.examples.add(&keys, member, &run);
            self.analyser.add_run(&run.measurement(member.map_or(0, |member| member.index())));
            let Some(outcome) = outcome else { continue };
            for iteration in 0..outcome.trace.len() {
                self.traces.add(|out| tables::traces(out, Some((run.id, outcome, iteration))))?;
            }
            traces.iter_mut().for_each(|traces| traces.add(outcome));
        }
        self.convergence.extend(traces.and_then(|traces| traces.summarise(|| keys.clone())));
        self.analyser.end_setting(keys.number(Key::MU_MAX), self.results.dropped(cell))
    }

    fn on_member<'r>(&self, run: Run<'r>, member: Member<'r>) -> Run<'r> {
        run.on(member.set().name(), member.name(), member.cities(), self.optima.known_optimum(member))
    }
}
