//! Writes a table a row group at a time.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::RangeInclusive;
use std::sync::PoisonError;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;

use polars::prelude::*;
use polars_parquet::write::{
    CompressedPage, CompressionOptions, Compressor, Encoding, KeyValue, ParquetType, StatisticsOptions,
    Version, WriteOptions, ZstdLevel, array_to_columns, schema_to_metadata_key,
};
use snr_coordinator::{Draft, Error, Folder};

use super::Table;
use super::column::Field;
use super::group::RowGroup;
use crate::source::Metadata;

/// The range of the number of rows in a row group. Small groups take little memory each, but a record of
/// every group is kept until the file ends, so groups grow with the table.
const GROUP_ROWS: RangeInclusive<usize> = 1 << 15..=1 << 16;
const GROUPS_BEFORE_GROWING: usize = 128;
const GROUP_BYTES: usize = 32 << 20;

/// A Parquet file that is being written. It replaces the old file only when it is complete.
pub(crate) struct TableWriter {
    draft: Draft,
    group: RowGroup,
    rows_written: usize,
    /// The channel to the thread that encodes one row group while the next is gathered.
    full_groups: SyncSender<RowGroup>,
    /// The channel for the footer's entries, which the encoder reads after the last row group.
    footer: Sender<(String, String)>,
    encoder: Option<JoinHandle<io::Result<()>>>,
}

impl TableWriter {
    /// Starts a draft of `table` in `folder`. `null_row` writes a row of nulls, which defines the columns.
    pub(crate) fn create(
        folder: &Folder,
        table: Table,
        metadata: &Metadata,
        null_row: impl FnOnce(&mut RowGroup),
    ) -> Result<Self, Error> {
        let draft = folder.draft(&table.file_name())?;
        let mut output = Output { file: draft.writer()?, error: None };
        let (footer, entries) = channel();
        metadata.entries.iter().for_each(|entry| drop(footer.send(entry.clone())));
        let mut example = RowGroup::default();
        example.add(null_row);
        let (full_groups, groups) = sync_channel::<RowGroup>(0);
        let encoder = std::thread::spawn(move || {
            let encoded = encode(&mut output, entries, example, groups.into_iter());
            encoded.map_err(|error| output.error.unwrap_or_else(|| io::Error::other(error)))
        });
        Ok(Self {
            draft,
            group: RowGroup::default(),
            rows_written: 0,
            full_groups,
            footer,
            encoder: Some(encoder),
        })
    }

    pub(crate) fn add(&mut self, row: impl FnOnce(&mut RowGroup)) -> Result<(), Error> {
        self.group.add(row);
        let most_rows =
            (self.rows_written / GROUPS_BEFORE_GROWING).clamp(*GROUP_ROWS.start(), *GROUP_ROWS.end());
        if self.group.rows < most_rows && self.group.bytes < GROUP_BYTES { Ok(()) } else { self.flush() }
    }

    /// Adds an entry to the footer, for information that is known only after the rows.
    pub(crate) fn extend_footer(&self, entry: Option<(String, String)>) {
        let _ = entry.map(|entry| self.footer.send(entry));
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.rows_written += self.group.rows;
        self.full_groups
            .send(std::mem::take(&mut self.group))
            .or_else(|_| join(self.encoder.take(), &self.draft))
    }

    /// Completes the file and returns it as a draft, which still has its temporary name.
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
    footer: Receiver<(String, String)>,
    example: RowGroup,
    groups: impl Iterator<Item = RowGroup>,
) -> PolarsResult<()> {
    let example = DataFrame::new(1, example.columns.into_iter().map(|column| column.finish(1)).collect())?;
    // Readers take the columns' types from this entry. The entry that polars would write says `string_view`,
    // which pyarrow 14 cannot open and later versions cannot filter or sort.
    let arrow_schema = schema_to_metadata_key(&example.schema().to_arrow(CompatLevel::oldest()));
    let mut output = BufWriter::with_capacity(1 << 16, output);
    let mut writer = ParquetWriter::new(&mut output)
        .with_compression(ParquetCompression::Zstd(None))
        .batched(example.schema())?;
    let types = writer.parquet_schema().fields().to_vec();
    let encodings = get_encodings(&example.schema().to_arrow(CompatLevel::newest()));
    // A column reuses its pages if it has the same constant and the same length as in the last group.
    let mut pages: Vec<Vec<CompressedPage>> = types.iter().map(|_| Vec::new()).collect();
    let mut constants: Vec<Option<(Field, usize)>> = vec![None; types.len()];
    for RowGroup { columns, rows, .. } in groups {
        for (index, column) in columns.into_iter().enumerate() {
            let is_same = constants[index].as_ref().zip(column.constant.as_ref());
            if is_same
                .is_some_and(|((last, last_rows), constant)| last.repeats(constant) && *last_rows == rows)
            {
                continue;
            }
            constants[index] = column.constant.clone().map(|constant| (constant, rows));
            let array = column.finish(rows).as_materialized_series().to_arrow(0, CompatLevel::newest());
            pages[index] = compress(array, &types[index], &encodings[index])?;
        }
        writer.write_row_group(rows as u64, &pages)?;
    }
    let entries = footer.try_iter().map(|(key, value)| KeyValue { key, value: Some(value) });
    let entries = [arrow_schema].into_iter().chain(entries).collect();
    writer.get_writer().lock().unwrap_or_else(PoisonError::into_inner).end(Some(entries))?;
    drop(writer);
    Ok(output.flush()?)
}

fn compress(
    array: ArrayRef,
    kind: &ParquetType,
    encodings: &[Encoding],
) -> PolarsResult<Vec<CompressedPage>> {
    let options = WriteOptions {
        statistics: StatisticsOptions::default(),
        compression: CompressionOptions::Zstd(ZstdLevel::try_new(1).ok()),
        version: Version::V1,
        data_page_size: None,
    };
    let mut pages = Vec::new();
    for leaf in array_to_columns(array, kind.clone(), options, encodings)? {
        let leaf = leaf.map(|page| page.map_err(Into::into));
        for page in Compressor::new_from_vec(leaf, options.compression, Vec::new()) {
            pages.push(page?);
        }
    }
    Ok(pages)
}

/// A file that keeps the error of a failed write, which polars passes on only as text.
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

#[cfg(test)]
mod tests {
    use super::super::column::Sink;
    use super::*;

    #[test]
    fn columns_that_are_constant_for_a_while_are_read_back_as_written() {
        let group = *GROUP_ROWS.start();
        let rows = 3 * group + 5;
        let real = |row: usize| [Some(0.0), Some(-0.0), Some(-0.0), None][row / group];
        let text = |row: usize| if row == 2 * group - 1 { "odd" } else { "same" };
        let late = |row: usize| (row > group + 7).then_some(7);
        let put = |out: &mut RowGroup, row: usize| {
            out.real("real", real(row));
            out.text("text", Some(text(row)));
            out.integer("late", late(row));
        };
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::new(scratch.path());
        let metadata = Metadata { entries: Vec::new() };
        let mut writer = TableWriter::create(&folder, Table::Runs, &metadata, |out| put(out, 0)).unwrap();
        (0..rows).for_each(|row| writer.add(|out| put(out, row)).unwrap());
        writer.finish().unwrap().publish().unwrap();

        let read = ParquetReader::new(File::open(folder.file("runs.parquet")).unwrap()).finish().unwrap();
        let bits = |value: Option<f64>| value.map(f64::to_bits);
        assert!(read["real"].f64().unwrap().iter().map(bits).eq((0..rows).map(real).map(bits)));
        assert!(read["text"].str().unwrap().iter().eq((0..rows).map(text).map(Some)));
        assert!(read["late"].i64().unwrap().iter().eq((0..rows).map(|row| late(row).map(u64::cast_signed))));
    }
}
