//! Reads the tables back.

mod dropped;
mod file;
mod runs;
mod values;

pub(crate) use dropped::dropped_settings;
pub(crate) use file::{ParquetFile, guarded};
pub(crate) use runs::{ParquetSource, SettingRows, context_of, key_columns, open_runs};
pub(crate) use values::Values;
