//! Checks that an instance's name means the same instance in every folder.

use std::collections::HashMap;

use snr_coordinator::{Error, Folder};

use crate::source::parquet::{ParquetFile, Values};
use crate::tables::{Field, Table};

/// The columns that identify an instance. Tables of version 0.1 lack `instance_id`, so the others count too.
const IDENTIFYING: [&str; 5] = ["instance_id", "cities", "lk_length", "x", "y"];

pub(super) fn check_same(folders: &[Folder]) -> Result<(), Error> {
    if folders.len() < 2 {
        return Ok(());
    }
    let mut seen = HashMap::new();
    for folder in folders {
        let present = [Table::Instances, Table::Runs]
            .map(|table| folder.file(&table.file_name()))
            .into_iter()
            .find(|path| path.exists());
        let Some(file) = present.map(|path| ParquetFile::open(&path)).transpose()? else { continue };
        for rows in file.groups() {
            let frame =
                file.read(IDENTIFYING.into_iter().chain(["instance_set", "instance"]), rows.clone())?;
            let values = |name: &str| file.values(&frame, name);
            let sets = values("instance_set")?;
            let names = values("instance")?;
            let columns = IDENTIFYING.into_iter().map(values).collect::<Result<Vec<_>, _>>()?;
            for row in 0..rows.len() {
                let Some((set, name)) = sets.text(row).zip(names.text(row)) else { continue };
                let hash = |values: &Values| {
                    Some(serde_json::json!(Field::at(values, row)))
                        .filter(|json| !json.is_null())
                        .map(|json| snr_core::Id::of_file(json.to_string().as_bytes()))
                };
                let own: Vec<_> = columns.iter().map(hash).collect();
                let (first, theirs) =
                    seen.entry((set.to_owned(), name.to_owned())).or_insert_with(|| (folder, own.clone()));
                if own
                    .iter()
                    .zip(theirs)
                    .any(|(own, theirs)| own.zip(*theirs).is_some_and(|(own, theirs)| own != theirs))
                {
                    return Err(Error::Usage(format!(
                        "`{name}` of {set:?} is another instance in {} than in {}, so their runs cannot be paired",
                        folder.path().display(),
                        first.path().display()
                    )));
                }
            }
        }
    }
    Ok(())
}
