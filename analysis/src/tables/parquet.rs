//! Gathers rows into polars columns, and writes them a row group at a time.

use std::fs::File;
use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use polars::prelude::*;
use polars_parquet::write::{ZstdLevel, schema_to_metadata_key};
use snr_coordinator::{Draft, Error, Folder};

use super::column::{Field, Sink};
use super::{Metadata, Table};

/// Small row groups take little memory each, but a record of every one is kept to the end. So they grow with the table.
const GROUP_ROWS: RangeInclusive<usize> = 1 << 13..=1 << 16;
const GROUPS_BEFORE_GROWING: usize = 128;
const GROUP_BYTES: usize = 32 << 20;

enum Builder {
    Integer(PrimitiveChunkedBuilder<Int64Type>),
    Real(PrimitiveChunkedBuilder<Float64Type>),
    Flag(BooleanChunkedBuilder),
    Text(StringChunkedBuilder),
    Reals(ListPrimitiveChunkedBuilder<Float64Type>),
    Cities(ListPrimitiveChunkedBuilder<Int32Type>),
}

impl Builder {
    fn new(name: PlSmallStr, field: &Field) -> Self {
        match field {
            Field::Integer(_) => Self::Integer(PrimitiveChunkedBuilder::new(name, 0)),
            Field::Real(_) => Self::Real(PrimitiveChunkedBuilder::new(name, 0)),
            Field::Flag(_) => Self::Flag(BooleanChunkedBuilder::new(name, 0)),
            Field::Text(_) => Self::Text(StringChunkedBuilder::new(name, 0)),
            Field::Reals(_) => Self::Reals(ListPrimitiveChunkedBuilder::new(name, 0, 0, DataType::Float64)),
            Field::Cities(_) => Self::Cities(ListPrimitiveChunkedBuilder::new(name, 0, 0, DataType::Int32)),
        }
    }

    fn push(&mut self, field: Field) {
        match (self, field) {
            (Self::Integer(column), Field::Integer(value)) => column.append_option(value),
            (Self::Real(column), Field::Real(value)) => {
                column.append_option(value.filter(|value| value.is_finite()))
            }
            (Self::Flag(column), Field::Flag(value)) => column.append_option(value),
            (Self::Text(column), Field::Text(value)) => column.append_option(value),
            (Self::Reals(column), Field::Reals(value)) => column.append_opt_slice(value),
            (Self::Cities(column), Field::Cities(Some(tour))) => {
                column.append_values_iter(tour.iter().map(|city| city.cast_signed()))
            }
            (Self::Cities(column), Field::Cities(None)) => column.append_null(),
            _ => unreachable!("a column has one type in every row"),
        }
    }

    fn finish(self) -> Column {
        match self {
            Self::Integer(column) => column.finish().into_column(),
            Self::Real(column) => column.finish().into_column(),
            Self::Flag(column) => column.finish().into_column(),
            Self::Text(column) => column.finish().into_column(),
            Self::Reals(mut column) => column.finish().into_column(),
            Self::Cities(mut column) => column.finish().into_column(),
        }
    }
}

/// Most columns are null throughout, and for those a count is enough.
struct Gathered {
    builder: Builder,
    /// A null of the column's type, for as long as there has been nothing else.
    leading_null: Option<Field<'static>>,
}

impl Gathered {
    fn finish(self, rows: usize) -> Column {
        let column = self.builder.finish();
        if self.leading_null.is_some() {
            Series::full_null(column.name().clone(), rows, column.dtype()).into()
        } else {
            column
        }
    }
}

/// The rows of the row group to come. Its first row makes the columns.
#[derive(Default)]
pub(crate) struct Group {
    columns: Vec<Gathered>,
    next: usize,
    rows: usize,
    list_bytes: usize,
}

impl Sink for Group {
    #[inline(always)]
    fn put(&mut self, name: [&str; 2], field: Field) {
        if field.as_null().is_some()
            && self.columns.get(self.next).is_some_and(|column| column.leading_null.is_some())
        {
            self.next += 1;
        } else {
            self.push(name, field);
        }
    }
}

impl Group {
    fn push(&mut self, name: [&str; 2], field: Field) {
        if self.rows == 0 {
            self.columns.push(Gathered {
                builder: Builder::new(name.concat().into(), &field),
                leading_null: field.as_null(),
            });
        }
        let column = &mut self.columns[self.next];
        self.next += 1;
        if column.leading_null.is_some() && field.as_null().is_some() {
            return;
        }
        if let Some(null) = column.leading_null.take() {
            (0..self.rows).for_each(|_| column.builder.push(null.clone()));
        }
        self.list_bytes += match &field {
            Field::Text(Some(text)) => text.len(),
            Field::Reals(Some(list)) => size_of_val(*list),
            Field::Cities(Some(list)) => size_of_val(*list),
            _ => 0,
        };
        column.builder.push(field);
    }

    fn add(&mut self, row: impl FnOnce(&mut Self)) {
        row(self);
        self.rows += 1;
        self.next = 0;
    }

    fn into_frame(self) -> PolarsResult<DataFrame> {
        DataFrame::new(self.rows, self.columns.into_iter().map(|column| column.finish(self.rows)).collect())
    }
}

/// A Parquet file being written. It replaces the old one only when it is complete.
pub(crate) struct TableWriter {
    draft: Draft,
    group: Group,
    rows_written: usize,
    /// A row group is encoded on another thread while the next is gathered.
    full_groups: SyncSender<Group>,
    encoder: Option<JoinHandle<io::Result<()>>>,
}

impl TableWriter {
    /// `null_row` shows the columns.
    pub(crate) fn create(
        folder: &Folder,
        table: Table,
        metadata: &Metadata,
        null_row: impl FnOnce(&mut Group),
    ) -> Result<Self, Error> {
        let draft = folder.draft(&table.file_name())?;
        let mut output = Output { file: draft.writer()?, error: None };
        let metadata = metadata.entries.clone();
        let mut example = Group::default();
        example.add(null_row);
        let (full_groups, groups) = sync_channel::<Group>(0);
        let encoder = std::thread::spawn(move || {
            let encoded = encode(&mut output, metadata, example, groups.into_iter());
            encoded.map_err(|error| output.error.unwrap_or_else(|| io::Error::other(error)))
        });
        Ok(Self { draft, group: Group::default(), rows_written: 0, full_groups, encoder: Some(encoder) })
    }

    pub(crate) fn add(&mut self, row: impl FnOnce(&mut Group)) -> Result<(), Error> {
        self.group.add(row);
        let most_rows =
            (self.rows_written / GROUPS_BEFORE_GROWING).clamp(*GROUP_ROWS.start(), *GROUP_ROWS.end());
        if self.group.rows < most_rows && self.group.list_bytes < GROUP_BYTES { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.rows_written += self.group.rows;
        self.full_groups
            .send(std::mem::take(&mut self.group))
            .or_else(|_| join(self.encoder.take(), &self.draft))
    }

    /// Completes the file, still under its temporary name.
    pub(crate) fn finish(mut self) -> Result<Draft, Error> {
        if self.group.rows > 0 {
            self.flush()?;
        }
        drop(self.full_groups);
        join(self.encoder, &self.draft).map(|()| self.draft)
    }
}

fn join(encoder: Option<JoinHandle<io::Result<()>>>, draft: &Draft) -> Result<(), Error> {
    match encoder.and_then(|encoder| encoder.join().ok()) {
        Some(written) => written.map_err(|error| draft.error(error)),
        None => Err(draft.error(io::Error::other("the Parquet encoder failed"))),
    }
}

fn encode(
    output: &mut Output,
    mut metadata: Vec<(String, String)>,
    example: Group,
    groups: impl Iterator<Item = Group>,
) -> PolarsResult<()> {
    let example = example.into_frame()?;
    // Readers take their types from this entry. polars' own says `string_view`, which pyarrow 14
    // cannot open and later versions cannot filter or sort.
    let arrow_schema = schema_to_metadata_key(&example.schema().to_arrow(CompatLevel::oldest()));
    metadata.insert(0, (arrow_schema.key, arrow_schema.value.unwrap_or_default()));
    let fastest = ParquetCompression::Zstd(ZstdLevel::try_new(1).ok());
    let writer = ParquetWriter::new(output)
        .with_compression(fastest)
        .with_key_value_metadata(Some(KeyValueMetadata::from_static(metadata)));
    let mut writer = writer.batched(example.schema())?;
    for group in groups {
        writer.write_batch(&group.into_frame()?)?;
    }
    writer.finish().map(drop)
}

/// Keeps the cause of a failed write, which polars passes on only as text.
struct Output {
    file: File,
    error: Option<io::Error>,
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| self.error.insert(error).kind().into())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
