//! A Parquet file, read a row group at a time so that its size does not matter.

use std::fs::File;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};

use polars::prelude::*;
use snr_coordinator::Error;

use super::values::Values;
use crate::source::metadata::{Metadata, is_footer_by_snr};

pub(crate) struct ParquetFile {
    path: PathBuf,
    /// The file, which stays open so that a running sweep can replace the table at `path` during a read.
    file: File,
    footer: Arc<FileMetadata>,
    /// The columns whose types can be read, with the types that [`read`](Self::read) gives them.
    pub(crate) schema: Schema,
}

/// Returns the type that a column is read as. Another program may have saved the table with narrower types.
fn readable_type(stored: &ArrowDataType) -> Option<DataType> {
    use ArrowDataType as Arrow;
    Some(match stored {
        Arrow::Boolean => DataType::Boolean,
        Arrow::Int32 | Arrow::Int64 | Arrow::UInt32 | Arrow::UInt64 => DataType::Int64,
        Arrow::Float32 | Arrow::Float64 => DataType::Float64,
        Arrow::Utf8 | Arrow::LargeUtf8 | Arrow::Utf8View => DataType::String,
        Arrow::Null => DataType::Null,
        Arrow::List(item) | Arrow::LargeList(item) => match readable_type(&item.dtype)? {
            DataType::Float64 => DataType::List(DataType::Float64.into()),
            DataType::Int64 => DataType::List(DataType::Int32.into()),
            _ => return None,
        },
        _ => return None,
    })
}

/// The number of calls of `guarded` in progress. Panics are not printed while it is above zero.
static GUARDED_READS: AtomicUsize = AtomicUsize::new(0);

/// Runs `read` and turns a panic into an error with the panic's message, because polars panics on some
/// damaged files. A panic at any other time is printed as usual.
pub(crate) fn guarded<T>(path: &Path, read: impl FnOnce() -> PolarsResult<T>) -> Result<T, Error> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            // The count is global, because polars also reads on threads of its own.
            if GUARDED_READS.load(Ordering::SeqCst) == 0 {
                usual(panic);
            }
        }));
    });
    GUARDED_READS.fetch_add(1, Ordering::SeqCst);
    let result = catch_unwind(AssertUnwindSafe(read));
    GUARDED_READS.fetch_sub(1, Ordering::SeqCst);
    let cause = match result {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(panic) => {
            match panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied()) {
                Some(message) => format!("it is damaged ({message})"),
                None => "it is damaged".to_owned(),
            }
        }
    };
    Err(Error::Usage(format!("cannot read {} as a table: {cause}", path.display())))
}

impl ParquetFile {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let file = File::open(path).map_err(|error| Error::io(path, error))?;
        let (footer, stored) = guarded(path, || {
            let mut reader = ParquetReader::new(file.try_clone()?);
            Ok((reader.get_metadata()?.clone(), reader.schema()?))
        })?;
        if Metadata::of_file(&footer).is_newer() {
            return Err(Error::Usage(format!(
                "{} is from a newer version of snr; upgrade this one",
                path.display()
            )));
        }
        let fields = stored
            .iter_values()
            .filter_map(|field| Some(Field::new(field.name.clone(), readable_type(&field.dtype)?)));
        Ok(Self { path: path.to_owned(), file, footer, schema: fields.collect() })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn metadata(&self) -> Metadata {
        Metadata::of_file(&self.footer)
    }

    pub(crate) fn is_written_by_snr(&self) -> bool {
        is_footer_by_snr(&self.footer)
    }

    /// Returns a column of a frame that was [read](Self::read) from this file.
    pub(crate) fn values<'f>(&self, frame: &'f DataFrame, name: &str) -> Result<Values<'f>, Error> {
        guarded(&self.path, || Values::of(frame.column(name).ok()))
    }

    /// Returns the numbers that a column has in `rows`, leaving out nulls.
    pub(crate) fn numbers(&self, name: &str, rows: Range<usize>) -> Result<Vec<f64>, Error> {
        let frame = self.read([name], rows.clone())?;
        let values = self.values(&frame, name)?;
        Ok((0..rows.len()).filter_map(|row| values.number(row)).collect())
    }

    /// Returns whether a column exists and is not null throughout. A column that cannot be read counts as
    /// having a value, so that the error is reported where the column is needed.
    pub(crate) fn has_any_value(&self, name: &str) -> bool {
        let has_value =
            |frame: DataFrame| frame.column(name).is_ok_and(|column| column.null_count() < column.len());
        self.groups().any(|rows| self.read([name], rows).map_or(true, has_value))
    }

    pub(crate) fn rows(&self) -> usize {
        self.footer.num_rows
    }

    /// Returns the range of rows of each row group.
    pub(crate) fn groups(&self) -> impl Iterator<Item = Range<usize>> {
        self.footer.row_groups.iter().scan(0, |start, group| {
            let rows = *start..*start + group.num_rows();
            *start = rows.end;
            Some(rows)
        })
    }

    /// Returns whether a column may have a value in `rows`. Most columns have none, which the footer's
    /// statistics show without a read.
    pub(crate) fn has_values(&self, name: &str, rows: &Range<usize>) -> bool {
        let mut overlapping = self
            .groups()
            .zip(&self.footer.row_groups)
            .filter(|(own, _)| own.start < rows.end && rows.start < own.end);
        self.schema.get(name).is_some_and(|dtype| {
            overlapping.any(|(own, group)| {
                let chunk = group.columns_under_root_iter(name).and_then(|mut columns| columns.next());
                let nulls =
                    chunk.and_then(|chunk| chunk.statistics(&self.footer.footer_buf)?.ok()?.null_count());
                // A list column's count of nulls includes null items, so it proves nothing about the rows.
                dtype.is_list() || nulls != Some(own.len() as i64)
            })
        })
    }

    /// Reads `rows` of those columns among `names` that [have values](Self::has_values) there.
    pub(crate) fn read<'n>(
        &self,
        names: impl IntoIterator<Item = &'n str>,
        rows: Range<usize>,
    ) -> Result<DataFrame, Error> {
        let mut names: Vec<_> =
            names.into_iter().filter(|name| self.has_values(name, &rows)).map(str::to_owned).collect();
        names.sort_unstable();
        names.dedup();
        if names.is_empty() {
            return Ok(DataFrame::empty_with_height(rows.len()));
        }
        guarded(&self.path, || {
            let mut reader = ParquetReader::new(self.file.try_clone()?);
            reader.set_metadata(self.footer.clone());
            let frame =
                reader.with_columns(Some(names)).with_slice(Some((rows.start, rows.len()))).finish()?;
            let cast = |column: &Column| column.cast(self.schema.try_get(column.name())?);
            DataFrame::new(rows.len(), frame.columns().iter().map(cast).collect::<PolarsResult<_>>()?)
        })
    }
}
