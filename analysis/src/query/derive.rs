//! The conclusions and the derived tables, made again from `runs.parquet`.

use std::collections::{HashMap, HashSet};

use snr_coordinator::{Draft, Dropped, Error, Folder};
use snr_core::{Id, Metric, Outcome, TracePoint};

use super::file::{ParquetFile, guarded};
use super::runs::{self, Runs};
use super::values::Values;
use crate::analyser::Analyser;
use crate::conclusions::Conclusions;
use crate::keys::{Key, KeyColumns};
use crate::tables::{self, Table, TableWriter};

/// The answer of the sweep whose `runs.parquet` is in `folder`. Needs no other file.
pub fn conclude(folder: &Folder) -> Result<Conclusions, Error> {
    analyse(folder, None).map(|(conclusions, _)| conclusions)
}

/// Opens a table. It is derived from the runs if the folder lacks it, or has it from release 1.
pub(super) fn open_table(folder: &Folder, table: Table) -> Result<ParquetFile, Error> {
    let path = folder.file(&table.file_name());
    let stored = path.exists().then(|| ParquetFile::open(&path)).transpose()?;
    let has_runs = folder.file(&Table::Runs.file_name()).exists();
    let lacks = |file: &ParquetFile, column| !file.schema.contains(column);
    let is_old = |file: &ParquetFile| match table {
        Table::Summary => lacks(file, "f_best_count"),
        Table::Best => lacks(file, "ties"),
        Table::Traces => lacks(file, "evaluations"),
        _ => false,
    };
    let old = match stored {
        Some(file) if !has_runs || !is_old(&file) => return Ok(file),
        None if table != Table::Runs && !(table.is_derived() && has_runs) => {
            return Err(Error::Usage(format!("{} has no {}", folder.path().display(), table.file_name())));
        }
        old => old,
    };
    let scratch = tempfile::tempdir().map_err(|error| Error::io(&std::env::temp_dir(), error))?;
    let target = Folder::new(scratch.path());
    match old.filter(|_| table == Table::Traces) {
        Some(traces) => add_evaluations(&traces, &runs::open(folder)?, &target)?.publish()?,
        None => analyse(folder, Some(&target))?.1.into_iter().try_for_each(Draft::publish)?,
    }
    // The open file outlives its folder.
    ParquetFile::open(&target.file(&table.file_name()))
}

/// Writes traces again with their `evaluations`, which follow from each run's total.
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
            .try_for_each(|place| writer.add(|out| tables::traces(out, Some((id, &outcome, place)))))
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
        let values = |name: &str| guarded(file.path(), || Values::of(frame.column(name).ok()));
        let ids = values("task_id")?;
        let columns = names.into_iter().map(values).collect::<Result<Vec<_>, _>>()?;
        for row in 0..rows.len() {
            let id = ids
                .text(row)
                .and_then(|id| Id::from_bytes(&u128::from_str_radix(id, 16).ok()?.to_be_bytes()));
            id.map_or(Ok(()), |id| visit(id, std::array::from_fn(|column| columns[column].number(row))))?;
        }
    }
    Ok(())
}

/// What the races decided, by the id of each setting's keys. Only the summary records it.
fn dropped_settings(folder: &Folder, columns: &KeyColumns) -> Result<HashMap<Id, Dropped>, Error> {
    let path = folder.file(&Table::Summary.file_name());
    let mut dropped = HashMap::new();
    let Some(file) = path.exists().then(|| ParquetFile::open(&path)).transpose()? else { return Ok(dropped) };
    for rows in file.groups() {
        let names = columns.all().map(|key| columns[key].name.as_str());
        let frame = file.read(names.clone().chain(["dropped_round", "dropped_after"]), rows.clone())?;
        let values = |name: &str| guarded(file.path(), || Values::of(frame.column(name).ok()));
        let keys = names.map(values).collect::<Result<Vec<_>, _>>()?;
        let (rounds, units) = (values("dropped_round")?, values("dropped_after")?);
        for row in 0..rows.len() {
            if let Some((round, units)) = rounds.number(row).zip(units.number(row)) {
                let id = runs::keys_of_row(columns, &keys, None, row).id(columns.all());
                dropped.insert(id, Dropped::new(round as u32, units as u32));
            }
        }
    }
    Ok(dropped)
}

fn analyse(folder: &Folder, target: Option<&Folder>) -> Result<(Conclusions, Vec<Draft>), Error> {
    let files = [runs::open(folder)?];
    let metadata = files[0].metadata();
    let columns = runs::key_columns(&files);
    let mut runs = Runs::new(&columns, Metric::ALL);
    runs.add(&files[0], None)?;
    let curves = runs.take_curves();
    let context = metadata.context().unwrap_or_default();
    let dropped = if context.adapt.is_some() { dropped_settings(folder, &columns)? } else { HashMap::new() };
    let mut analyser = Analyser::new(columns.clone(), context);
    if let Some(target) = target {
        analyser = analyser.writing_to(target, &metadata)?;
    }
    let mut problems = HashSet::new();
    let mut ends_problem: Vec<_> =
        curves.iter().rev().map(|curve| problems.insert(columns.problem_id(&curve[0].keys))).collect();
    for curve in &curves {
        analyser.begin_curve(curve[0].keys.clone());
        for setting in curve {
            runs.measurements(setting).for_each(|run| analyser.add_run(&run));
            let id = || setting.keys.with(columns.cities(), None).id(columns.all());
            let dropped = if dropped.is_empty() { None } else { dropped.get(&id()).copied() };
            analyser.end_setting(setting.keys.number(Key::MU_MAX), dropped)?;
        }
        analyser.end_curve(ends_problem.pop().unwrap_or(true))?;
    }
    analyser.finish()
}
