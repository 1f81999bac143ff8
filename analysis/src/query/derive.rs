//! Makes the conclusions and the derived tables again from `runs.parquet`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use snr_coordinator::{Draft, Error, Folder};
use snr_core::{Id, Outcome, TracePoint};

use crate::infer::{Analyser, Conclusions, Row};
use crate::render::text::wrap::PROSE_WIDTH;
use crate::render::{StoredAnswer, StoredScreen};
use crate::source::parquet::{
    ParquetFile, ParquetSource, context_of, dropped_settings, key_columns, open_runs,
};
use crate::tables::{self, DerivedTables, Table, TableWriter};

/// Returns the conclusions of the sweep whose `runs.parquet` is in `folder`. No other file is needed.
pub fn conclude(folder: &Folder) -> Result<Conclusions, Error> {
    let file = open_runs(folder)?;
    let mut conclusions = analyse(folder, &file, |_| Ok(()))?;
    conclusions.fetch_points(folder, |origin| ParquetSource::points(&file, origin))?;
    Ok(conclusions)
}

/// Returns the short answer for a terminal of `width`, if the folder has a stored answer that still holds.
/// Only large sweeps store their answer.
pub fn stored_answer(folder: &Folder, width: Option<usize>) -> Option<StoredAnswer> {
    let runs = open_runs(folder).ok().filter(ParquetFile::is_written_by_snr)?;
    let stored: StoredScreen = serde_json::from_str(runs.metadata().answer()?).ok()?;
    Some(stored.at_width(width.unwrap_or(PROSE_WIDTH)))
}

/// Opens a table as this version would write it.
pub(super) fn open_table(folder: &Folder, table: Table) -> Result<ParquetFile, Error> {
    let mut scratch = None;
    let make_scratch = || {
        let made = tempfile::tempdir().map_err(|error| Error::io(&std::env::temp_dir(), error))?;
        Ok(Folder::new(scratch.insert(made).path()))
    };
    // The scratch folder is deleted on return, but the open file stays readable.
    open_or_derive(folder, table, make_scratch)
}

/// Returns the file from which `show` prints a table. A table that must be derived is written into `scratch`.
#[doc(hidden)]
pub fn table_file(folder: &Folder, table: Table, scratch: &Path) -> Result<PathBuf, Error> {
    Ok(open_or_derive(folder, table, || Ok(Folder::new(scratch)))?.path().to_owned())
}

/// Opens a table. It is derived from the runs if the folder lacks it, or has it from a version that judged by
/// other rules or wrote fewer columns.
fn open_or_derive(
    folder: &Folder,
    table: Table,
    scratch: impl FnOnce() -> Result<Folder, Error>,
) -> Result<ParquetFile, Error> {
    let path = folder.file(&table.file_name());
    let stored = path.exists().then(|| ParquetFile::open(&path)).transpose()?;
    let has_runs = folder.file(&Table::Runs.file_name()).exists();
    let lacks = |file: &ParquetFile, column| !file.schema.contains(column);
    let is_old = |file: &ParquetFile| match table {
        Table::Traces => lacks(file, "evaluations"),
        _ => table.is_derived() && !file.metadata().has_present_rules(),
    };
    let old = match stored {
        Some(file) if !has_runs || !is_old(&file) => return Ok(file),
        None if table != Table::Runs && !(table.is_derived() && has_runs) => {
            return Err(Error::Usage(format!("{} has no {}", folder.path().display(), table.file_name())));
        }
        old => old,
    };
    let target = scratch()?;
    match old {
        Some(traces) if table == Table::Traces => {
            add_evaluations(&traces, &open_runs(folder)?, &target)?.publish()?
        }
        _ => derive(folder, &target)?,
    }
    ParquetFile::open(&target.file(&table.file_name()))
}

/// Writes the traces again with the column `evaluations`, which follows from each run's total.
fn add_evaluations(traces: &ParquetFile, runs: &ParquetFile, target: &Folder) -> Result<Draft, Error> {
    let mut totals = HashMap::new();
    for_each_task(runs, ["evaluations"], |id, [evaluations]| {
        totals.extend(evaluations.map(|count| (id, count as u64)));
        Ok(())
    })?;
    let mut writer =
        TableWriter::create(target, Table::Traces, &traces.metadata(), |out| tables::traces(out, None))?;
    let mut write = |(id, mut outcome): (Id, Outcome)| {
        outcome.evaluations = totals.get(&id).copied().unwrap_or(0);
        (0..outcome.trace.len())
            .try_for_each(|index| writer.add(|out| tables::traces(out, Some((id, &outcome, index)))))
    };
    let mut current: Option<(Id, Outcome)> = None;
    for_each_task(traces, ["mu", "f", "f_best"], |id, [mu, f, f_best]| {
        current.take_if(|(own, _)| *own != id).map_or(Ok(()), &mut write)?;
        current.get_or_insert_with(|| (id, Outcome::default())).1.trace.push(TracePoint { mu, f, f_best });
        Ok(())
    })?;
    current.map_or(Ok(()), write)?;
    writer.finish()
}

fn for_each_task<const N: usize>(
    file: &ParquetFile,
    names: [&str; N],
    mut visit: impl FnMut(Id, [Option<f64>; N]) -> Result<(), Error>,
) -> Result<(), Error> {
    for rows in file.groups() {
        let frame = file.read(names.into_iter().chain(["task_id"]), rows.clone())?;
        let values = |name: &str| file.values(&frame, name);
        let ids = values("task_id")?;
        let columns = names.into_iter().map(values).collect::<Result<Vec<_>, _>>()?;
        for row in 0..rows.len() {
            ids.id(row)
                .map_or(Ok(()), |id| visit(id, std::array::from_fn(|column| columns[column].number(row))))?;
        }
    }
    Ok(())
}

fn derive(folder: &Folder, target: &Folder) -> Result<(), Error> {
    let file = open_runs(folder)?;
    let context = context_of(&file)?;
    let columns = key_columns(std::slice::from_ref(&file), &context);
    let mut tables = DerivedTables::create(target, &file.metadata(), &columns, &context)?;
    let conclusions = analyse(folder, &file, |row| tables.add(row))?;
    tables.finish(&conclusions, target, &file.metadata())?.into_iter().try_for_each(Draft::publish)
}

fn analyse(
    folder: &Folder,
    file: &ParquetFile,
    write: impl FnMut(Row) -> Result<(), Error>,
) -> Result<Conclusions, Error> {
    let context = context_of(file)?;
    let columns = key_columns(std::slice::from_ref(file), &context);
    let mut source = ParquetSource::new(&columns, context.measures());
    source.add(file, None)?;
    let dropped = if context.adapt.is_some() { dropped_settings(folder, &columns)? } else { HashMap::new() };
    let mut analyser = Analyser::new(columns.clone(), context, write);
    source.stream(&dropped, &mut analyser)?;
    Ok(analyser.finish())
}
