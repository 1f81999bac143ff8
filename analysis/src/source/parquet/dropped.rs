//! Reads back which settings the races dropped. Of the tables, only the summary records that.

use std::collections::HashMap;

use snr_coordinator::{Dropped, Error, Folder};
use snr_core::Id;

use super::file::ParquetFile;
use super::runs::keys_of_row;
use crate::source::KeyColumns;

/// Returns when each dropped setting was dropped, by setting id. The map is empty if there is no summary.
pub(crate) fn dropped_settings(folder: &Folder, columns: &KeyColumns) -> Result<HashMap<Id, Dropped>, Error> {
    let path = folder.file("summary.parquet");
    let mut dropped = HashMap::new();
    if !path.exists() {
        return Ok(dropped);
    }
    let file = ParquetFile::open(&path)?;
    for rows in file.groups() {
        let names = columns.all().map(|key| columns[key].name.as_str());
        let frame = file.read(names.clone().chain(["dropped_round", "dropped_after"]), rows.clone())?;
        let keys = names.map(|name| file.values(&frame, name)).collect::<Result<Vec<_>, _>>()?;
        let rounds = file.values(&frame, "dropped_round")?;
        let units = file.values(&frame, "dropped_after")?;
        for row in 0..rows.len() {
            if let Some((round, units)) = rounds.number(row).zip(units.number(row)) {
                let id = columns.setting_id(&keys_of_row(columns, &keys, None, row));
                dropped.insert(id, Dropped::new(round as u32, units as u32));
            }
        }
    }
    Ok(dropped)
}
