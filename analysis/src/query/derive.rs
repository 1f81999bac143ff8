//! The conclusions and the derived tables, made again from `runs.parquet`.

use std::collections::HashSet;

use snr_coordinator::{Draft, Error, Folder};
use snr_core::Metric;

use super::file::ParquetFile;
use super::runs::{self, Runs};
use crate::analyser::Analyser;
use crate::conclusions::Conclusions;
use crate::keys::Key;
use crate::tables::Table;

/// The answer of the sweep whose `runs.parquet` is in `folder`. Reads nothing else.
pub fn conclude(folder: &Folder) -> Result<Conclusions, Error> {
    analyse(folder, None).map(|(conclusions, _)| conclusions)
}

/// Opens a table, which is derived from the runs if the folder lacks it.
pub(super) fn open_table(folder: &Folder, table: Table) -> Result<ParquetFile, Error> {
    let path = folder.file(&table.file_name());
    if path.exists() {
        return ParquetFile::open(&path);
    }
    if table != Table::Runs && !(table.is_derived() && folder.file(&Table::Runs.file_name()).exists()) {
        return Err(Error::Usage(format!("{} has no {}", folder.path().display(), table.file_name())));
    }
    let scratch = tempfile::tempdir().map_err(|error| Error::io(&std::env::temp_dir(), error))?;
    let target = Folder::new(scratch.path());
    analyse(folder, Some(&target))?.1.into_iter().try_for_each(Draft::publish)?;
    // The open file outlives its folder.
    ParquetFile::open(&target.file(&table.file_name()))
}

fn analyse(folder: &Folder, target: Option<&Folder>) -> Result<(Conclusions, Vec<Draft>), Error> {
    let files = [runs::open(folder)?];
    let metadata = files[0].metadata();
    let columns = runs::key_columns(&files);
    let mut runs = Runs::new(&columns, Metric::ALL);
    runs.add(&files[0], None)?;
    let curves = runs.take_curves();
    let mut analyser = Analyser::new(columns.clone(), metadata.context().unwrap_or_default());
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
            analyser.end_setting(setting.keys.number(Key::MU_MAX))?;
        }
        analyser.end_curve(ends_problem.pop().unwrap_or(true))?;
    }
    analyser.finish()
}
