//! Prints rows for other programs: as CSV or JSON, with numbers that read back exactly, or as a TSPLIB tour.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;

use snr_coordinator::Error;
use snr_core::instance::format_tour;

use crate::source::parquet::Values;
use crate::tables::Field;

/// Writes `text` as a CSV cell. Text that a spreadsheet would run as a formula gets a leading `'`.
fn write_csv_text(text: &str, out: &mut Vec<u8>) {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let guard = if is_formula { "'" } else { "" };
    // Semicolons and tabs are quoted too, since some spreadsheets start a new cell at them.
    match text.is_empty() || text.contains([',', ';', '\t', '"', '\n', '\r']) {
        true => out.extend(format!("\"{guard}{}\"", text.replace('"', "\"\"")).bytes()),
        false => out.extend(guard.bytes().chain(text.bytes())),
    }
}

fn write_csv_row(columns: &[Values], row: usize, line: &mut Vec<u8>) -> io::Result<()> {
    for (index, column) in columns.iter().enumerate() {
        line.extend((index > 0).then_some(b','));
        match Field::at(column, row) {
            // A lone null is written as `""`, since readers skip an empty line and would lose the row.
            field if field.is_null() => {
                line.extend_from_slice(if columns.len() == 1 { b"\"\"" } else { b"" })
            }
            Field::Text(Some(text)) => write_csv_text(&text, line),
            list @ (Field::Reals(_) | Field::Cities(_)) => {
                let json = serde_json::to_string(&list)?.replace("inf", "Infinity").replace('"', "");
                write!(line, "\"{json}\"")?;
            }
            field => serde_json::to_writer(&mut *line, &field)?,
        }
    }
    Ok(())
}

/// Rows that wait in a temporary file to be printed in another order.
struct Spool {
    file: BufWriter<File>,
    /// The offset at which each row starts, followed by the offset at which the last row ends.
    starts: Vec<u64>,
    order: Vec<u32>,
}

/// A writer of CSV or JSON that prints one row on each line.
pub(super) struct RowWriter<'o> {
    /// The text that goes before each column's value in JSON, or `None` for CSV.
    json_keys: Option<Vec<String>>,
    spool: Option<Spool>,
    line: Vec<u8>,
    is_first: bool,
    out: &'o mut dyn Write,
}

impl<'o> RowWriter<'o> {
    pub(super) fn new(
        is_json: bool,
        names: &[&str],
        order: Option<Vec<u32>>,
        out: &'o mut dyn Write,
    ) -> io::Result<Self> {
        let mut heading = Vec::new();
        for (index, name) in names.iter().enumerate() {
            heading.extend((index > 0).then_some(b','));
            write_csv_text(name, &mut heading);
        }
        out.write_all(if is_json { b"[" } else { &heading })?;
        let key = |(index, &name): (usize, &&str)| {
            format!("{}{}:", if index > 0 { "," } else { "" }, serde_json::Value::from(name))
        };
        let spool = |order| {
            tempfile::tempfile().map(|file| Spool { file: BufWriter::new(file), starts: vec![0], order })
        };
        Ok(Self {
            json_keys: is_json.then(|| names.iter().enumerate().map(key).collect()),
            spool: order.map(spool).transpose()?,
            line: Vec::new(),
            is_first: true,
            out,
        })
    }

    pub(super) fn add(&mut self, columns: &[Values], row: usize) -> io::Result<()> {
        let line = &mut self.line;
        line.clear();
        match &self.json_keys {
            None => write_csv_row(columns, row, line)?,
            Some(keys) => {
                line.push(b'{');
                for (key, column) in keys.iter().zip(columns) {
                    line.extend_from_slice(key.as_bytes());
                    serde_json::to_writer(&mut *line, &Field::at(column, row))?;
                }
                line.push(b'}');
            }
        }
        let Some(spool) = &mut self.spool else { return self.print_line() };
        spool.starts.push(spool.starts[spool.starts.len() - 1] + line.len() as u64);
        spool.file.write_all(line)
    }

    fn print_line(&mut self) -> io::Result<()> {
        let needs_comma = !std::mem::take(&mut self.is_first) && self.json_keys.is_some();
        self.out.write_all(if needs_comma { b",\n" } else { b"\n" })?;
        self.out.write_all(&self.line)
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if let Some(Spool { file, starts, order }) = self.spool.take() {
            let file = file.into_inner()?;
            for row in order.into_iter().map(|row| row as usize) {
                self.line.resize((starts[row + 1] - starts[row]) as usize, 0);
                file.read_exact_at(&mut self.line, starts[row])?;
                self.print_line()?;
            }
        }
        self.out.write_all(if self.json_keys.is_some() { b"\n]\n" } else { b"\n" })?;
        self.out.flush()
    }
}

pub(crate) const TOUR_COLUMNS: [&str; 3] = ["instance", "tour", "tour_length"];

/// Returns the TSPLIB file of the first row's tour. `columns` are the [`TOUR_COLUMNS`], each `rows` long.
pub(super) fn tour_file(columns: &[Values], rows: usize) -> Result<String, Error> {
    match columns {
        _ if rows == 0 => Err(Error::Usage("no run matches, so there is no tour to write".to_owned())),
        [instance, Values::Tours(tours), length] if let Some(tour) = &tours[0] => {
            Ok(format_tour(instance.text(0).unwrap_or("tour"), tour, length.number(0).unwrap_or_default()))
        }
        _ => Err(Error::Usage(
            "the first run selected has no tour; `--sort tour_length` puts the shortest first".to_owned(),
        )),
    }
}
