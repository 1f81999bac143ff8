//! Writes every table, and then the report, from one pass over a store's outcomes.

mod findings;
mod index;

use std::collections::HashMap;

pub use findings::Findings;
pub use index::Index;
use snr_coordinator::sweep::Member;
use snr_coordinator::{Draft, Dropped, Error, Folder, FolderLock, Results};
use snr_core::Id;
use snr_core::stats::Output;

use crate::infer::{Analyser, Convergence, Examples, Row, Traces};
use crate::render::{StoredScreen, files};
use crate::source::parquet::dropped_settings;
use crate::source::{
    Context, KeyColumns, Keys, Measurement, Metadata, Run, StoreSource, TaskVisitor, Visitor,
    is_written_by_snr,
};
use crate::tables::{self, DerivedTables, InstanceRow, Table, TableWriter};

/// Fails if `folder` has a file that [`publish`] would replace and that snr did not write.
pub fn check_folder(folder: &Folder) -> Result<(), Error> {
    Table::ALL
        .iter()
        .try_for_each(|table| folder.check_replaceable(&table.file_name(), is_written_by_snr))?;
    files::check_folder(folder)
}

/// Writes the tables, figures and report of `results` into `folder`. Each file is replaced atomically.
pub fn publish<'a>(results: &'a Results, folder: &Folder) -> Result<Findings<'a>, Error> {
    let _lock = folder.lock_tables()?;
    write_all(results, folder, false)
}

/// Publishes like `publish`, for a caller that took [`Folder::lock_tables`] before it opened `results`. While
/// the sweep is running, only that order keeps older tables from replacing newer ones. A page that is written
/// while the sweep is running reloads itself.
pub fn publish_locked<'a>(
    results: &'a Results,
    folder: &Folder,
    _lock: &FolderLock,
) -> Result<Findings<'a>, Error> {
    write_all(results, folder, folder.is_claimed())
}

fn write_all<'a>(results: &'a Results, folder: &Folder, is_running: bool) -> Result<Findings<'a>, Error> {
    check_folder(folder)?;
    let sweep = results.grid().sweep();
    let columns = KeyColumns::of_sweep(sweep);
    let context = Context::new(results)?;
    let metadata = Metadata::new(sweep, &context);
    let mut source = StoreSource::new(results, columns.clone(), context.measures())?;
    if sweep.adapt.is_some_and(|adapt| !adapt.is_current()) {
        source.dropped = dropped_settings(folder, &columns)?;
    }
    let mut derived = DerivedTables::create(folder, &metadata, &columns, &context)?;
    let mut pass = Pass {
        columns: &columns,
        outputs: &sweep.outputs,
        runs: TableWriter::create(folder, Table::Runs, &metadata, |out| {
            tables::runs(out, None, &columns, &sweep.outputs)
        })?,
        traces: TableWriter::create(folder, Table::Traces, &metadata, |out| tables::traces(out, None))?,
        analyser: Analyser::new(columns.clone(), context, |row| derived.add(row)),
        examples: Examples::default(),
        traced: None,
        convergence: Vec::new(),
        references: HashMap::new(),
        last_referenced: None,
    };
    source.stream(&mut pass)?;
    let Pass { runs, traces, analyser, examples, convergence, references, .. } = pass;
    let mut conclusions = analyser.finish();
    conclusions.fetch_points(folder, |origin| source.points(origin))?;

    let instances = write_instances(results, &source, &references, folder, &metadata)?;
    let answer =
        StoredScreen::of(&conclusions).map(|own| Metadata::of_answer(serde_json::json!(own).to_string()));
    runs.extend_footer(answer);
    let mut drafts = derived.finish(&conclusions, folder, &metadata)?;
    drafts.extend([runs.finish()?, instances, traces.finish()?]);
    let findings =
        Findings { sweep, conclusions, examples, convergence, false_optima: source.false_optima() };
    let page = findings.to_page(results, folder, is_running)?;
    files::check_figures(&page, folder)?;
    // No table is replaced until all are written, so that a full disk leaves tables that match each other.
    drafts.into_iter().try_for_each(Draft::publish)?;
    files::write(&page, folder)?;
    Ok(findings)
}

fn write_instances(
    results: &Results,
    source: &StoreSource,
    references: &HashMap<Id, [Option<f64>; 3]>,
    folder: &Folder,
    metadata: &Metadata,
) -> Result<Draft, Error> {
    let mut table =
        TableWriter::create(folder, Table::Instances, metadata, |out| tables::instances(out, None))?;
    for member in source.instances() {
        let Some(&[lk_length, lower_bound, optimum]) = references.get(&member.reference().id()) else {
            continue;
        };
        let coordinates = match member.file_name() {
            None => results.instance(member.reference())?.points().map(|[x, y]| (x, y)).unzip(),
            Some(_) => Default::default(),
        };
        let optimum = optimum.or(source.known_optimum(member));
        let row = InstanceRow { member, coordinates, lk_length, lower_bound, optimum };
        table.add(|out| tables::instances(out, Some(&row)))?;
    }
    table.finish()
}

/// The state of the single pass over the store, which writes runs and traces and feeds the analyser.
struct Pass<'a, 'c, W> {
    columns: &'c KeyColumns,
    outputs: &'c [Output],
    runs: TableWriter,
    traces: TableWriter,
    analyser: Analyser<W>,
    examples: Examples<'a>,
    /// The keys and traces of the setting that is being read, if it is traced and will be shown.
    traced: Option<(Keys, Traces)>,
    convergence: Vec<Convergence>,
    /// The references of each instance on which this folder has a task: LK's length, the lower bound and the
    /// computed optimum. They are `None` until an outcome supplies them.
    references: HashMap<Id, [Option<f64>; 3]>,
    /// The index in its set of the last instance whose references were recorded for the current setting.
    last_referenced: Option<u32>,
}

impl<W: FnMut(Row) -> Result<(), Error>> Visitor for Pass<'_, '_, W> {
    fn begin_setting(&mut self, keys: &Keys) {
        self.analyser.begin_setting(keys);
    }

    fn add_run(&mut self, run: &Measurement) {
        self.analyser.add_run(run);
    }

    fn end_setting(&mut self, dropped: Option<Dropped>) -> Result<(), Error> {
        self.last_referenced = None;
        self.convergence.extend(self.traced.take().and_then(|(keys, traces)| traces.summarise(keys)));
        self.analyser.end_setting(dropped)
    }

    fn end_problem(&mut self) -> Result<(), Error> {
        self.analyser.end_problem()
    }
}

impl<'a, W: FnMut(Row) -> Result<(), Error>> TaskVisitor<'a> for Pass<'a, '_, W> {
    fn add_task(&mut self, keys: &Keys, member: Option<Member<'a>>, run: Option<&Run>) -> Result<(), Error> {
        let outcome = run.and_then(Run::outcome);
        if let Some(member) = member.filter(|member| Some(member.index()) != self.last_referenced) {
            let references = self.references.entry(member.reference().id()).or_default();
            if let Some(outcome) = outcome {
                *references = [outcome.lk_length, outcome.lower_bound, outcome.optimum];
                self.last_referenced = Some(member.index());
            }
        }
        let Some(run) = run else { return Ok(()) };
        self.runs.add(|out| tables::runs(out, Some((run, keys)), self.columns, self.outputs))?;
        self.examples.add(keys, member, run);
        let Some(outcome) = outcome.filter(|outcome| !outcome.trace.is_empty()) else { return Ok(()) };
        for iteration in 0..outcome.trace.len() {
            self.traces.add(|out| tables::traces(out, Some((run.id, outcome, iteration))))?;
        }
        if self.analyser.has_room() {
            self.traced.get_or_insert_with(|| (keys.clone(), Traces::default())).1.add(outcome);
        }
        Ok(())
    }
}
