//! Splits the lines of a point list into fields, with the separator that fits them best.

use super::decimal::is_number;
use crate::input::Line;

/// `None` is any run of white space.
type Separator = Option<u8>;

/// Of two separators that score equally, the later is chosen.
const SEPARATORS: [Separator; 5] = [Some(b','), None, Some(b'|'), Some(b';'), Some(b'\t')];

pub(super) struct Row<'a> {
    pub(super) line: &'a Line,
    pub(super) fields: Vec<String>,
    /// A comment may still be the header.
    pub(super) is_comment: bool,
}

impl Row<'_> {
    pub(super) fn numbers(&self) -> usize {
        self.fields.iter().filter(|field| is_number(field)).count()
    }

    /// The number of fields, leaving out empty ones at the end.
    pub(super) fn width(&self) -> usize {
        self.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
    }
}

pub(super) struct SplitRows<'a> {
    pub(super) rows: Vec<Row<'a>>,
    pub(super) has_semicolons: bool,
}

impl<'a> SplitRows<'a> {
    pub(super) fn new(lines: &'a [Line], is_header: impl Fn(&Row) -> bool) -> Self {
        let score = |separator: &Separator| {
            let rows: Vec<Row> = rows(&lines[..lines.len().min(200)], *separator).collect();
            let data = || rows.iter().filter(|row| !row.is_comment);
            let header = rows.iter().find(|row| is_header(row));
            let fitting = header.map(|header| data().filter(|row| row.width() == header.width()).count());
            let numbers: usize = data().map(Row::numbers).sum();
            (data().filter(|row| row.numbers() >= 2).count(), fitting, numbers)
        };
        let separator = SEPARATORS.into_iter().max_by_key(score).flatten();
        Self { rows: rows(lines, separator).collect(), has_semicolons: separator == Some(b';') }
    }
}

fn rows<'a>(lines: &'a [Line], separator: Separator) -> impl Iterator<Item = Row<'a>> {
    let mut splitter = Splitter::new(separator);
    let row = move |line: &'a Line| {
        let fields = splitter.split(&line.text);
        // `#` also heads a column of row numbers, and begins `#N/A` and names such as `#12`.
        let is_comment = |rest: &&str| fields.len() == 1 || rest.starts_with([' ', '#']);
        match line.text.trim_start().strip_prefix('#').filter(is_comment) {
            Some(comment) => Row { line, fields: splitter.split(comment), is_comment: true },
            None => Row { line, fields, is_comment: false },
        }
    };
    lines.iter().map(row).filter(|row| row.width() > 0)
}

struct Splitter {
    separator: Separator,
    parser: csv_core::Reader,
}

impl Splitter {
    fn new(separator: Separator) -> Self {
        Self {
            separator,
            parser: csv_core::ReaderBuilder::new().delimiter(separator.unwrap_or(b' ')).build(),
        }
    }

    fn split(&mut self, text: &str) -> Vec<String> {
        let text = if self.separator.is_none() { text.replace('\t', " ") } else { text.to_owned() };
        self.parser.reset();
        let mut rest = text.as_bytes();
        let mut fields = Vec::new();
        let mut buffer = vec![0; text.len() + 1];
        let mut filled = 0;
        loop {
            let (result, read, written) = self.parser.read_field(rest, &mut buffer[filled..]);
            rest = &rest[read..];
            filled += written;
            match result {
                csv_core::ReadFieldResult::InputEmpty => {}
                csv_core::ReadFieldResult::Field { .. } => {
                    let field = String::from_utf8_lossy(&buffer[..std::mem::take(&mut filled)]);
                    // The parser keeps quotes that follow a space.
                    let field = field.trim().trim_matches('"').trim();
                    if self.separator.is_some() || !field.is_empty() {
                        fields.push(field.to_owned());
                    }
                }
                _ if self.separator.is_none() && !fields.iter().any(|field| is_number(field)) => {
                    return super::units::join_to_headings(fields);
                }
                _ => return fields,
            }
        }
    }
}
