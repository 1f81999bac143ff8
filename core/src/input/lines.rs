//! The one place where bytes become text: gzip, byte-order marks, UTF-16, Windows code pages and
//! all three line endings.

use std::collections::VecDeque;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

use super::InputError;

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// Reads a text file of at most `limit` bytes, with `\n` for line endings. `what` names the kind of
/// file in the error for one that is too large.
pub fn read_text(path: &Path, limit: u64, what: &'static str) -> Result<String, InputError> {
    let mut lines = Lines::open(path, limit, what)?;
    let mut text = String::new();
    while let Some(line) = lines.read_line()? {
        text.push_str(&line.text);
        text.push('\n');
    }
    Ok(text)
}

#[derive(Clone)]
pub(crate) struct Line {
    pub(crate) number: usize,
    pub(crate) text: String,
}

/// A file's lines, streamed so that an error is reported without reading the rest.
pub(crate) struct Lines {
    path: PathBuf,
    reader: Box<dyn BufRead>,
    number: usize,
    after_return: bool,
    put_back: VecDeque<Line>,
}

impl Lines {
    pub(crate) fn open(path: &Path, limit: u64, what: &'static str) -> Result<Self, InputError> {
        let reader = open_decoded(path, Limit { bytes: limit, what });
        Ok(Self {
            path: path.to_owned(),
            reader: reader.map_err(|error| InputError::new(path, error))?,
            number: 0,
            after_return: false,
            put_back: VecDeque::new(),
        })
    }

    pub(crate) fn error(&self, cause: impl Display) -> InputError {
        InputError::new(&self.path, cause)
    }

    pub(crate) fn error_at(&self, line: &Line, cause: impl Display) -> InputError {
        self.error(cause).at(line.number, &line.text)
    }

    /// Makes `line` the next to be read.
    pub(crate) fn put_back(&mut self, line: Line) {
        self.put_back.push_front(line);
    }

    /// The next line that is not blank.
    pub(crate) fn next(&mut self) -> Result<Option<Line>, InputError> {
        if let Some(line) = self.put_back.pop_front() {
            return Ok(Some(line));
        }
        loop {
            match self.read_line()? {
                Some(line) if line.text.trim().is_empty() => {}
                line => return Ok(line),
            }
        }
    }

    fn read_line(&mut self) -> Result<Option<Line>, InputError> {
        let Some(bytes) = self.read_bytes().map_err(|error| self.error(error))? else {
            return Ok(None);
        };
        self.number += 1;
        // Digits and separators are the same in every Windows code page, so Windows-1252 does for all.
        let mut text = String::from_utf8(bytes).unwrap_or_else(|error| {
            WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
        });
        // DOS ends a file with Ctrl-Z.
        text.truncate(text.trim_end_matches('\x1a').len());
        Ok(Some(Line { number: self.number, text }))
    }

    fn read_bytes(&mut self) -> io::Result<Option<Vec<u8>>> {
        if std::mem::take(&mut self.after_return) && self.reader.fill_buf()?.starts_with(b"\n") {
            self.reader.consume(1);
        }
        let mut line = Vec::new();
        loop {
            let buffer = self.reader.fill_buf()?;
            if buffer.is_empty() {
                return Ok((!line.is_empty()).then_some(line));
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0));
            let taken = end.unwrap_or(buffer.len());
            line.extend_from_slice(&buffer[..taken]);
            let Some(ending) = end.map(|end| buffer[end]) else {
                self.reader.consume(taken);
                continue;
            };
            if ending == 0 {
                return Err(io::Error::other("not a text file in UTF-8, UTF-16 or a code page"));
            }
            self.after_return = ending == b'\r';
            self.reader.consume(taken + 1);
            return Ok(Some(line));
        }
    }
}

#[derive(Clone, Copy)]
struct Limit {
    bytes: u64,
    what: &'static str,
}

impl Limit {
    fn check(self, bytes: u64) -> io::Result<()> {
        if bytes <= self.bytes {
            return Ok(());
        }
        let mebibytes = self.bytes >> 20;
        let what = self.what;
        Err(io::Error::other(format!("larger than the limit of {mebibytes} MiB for {what}")))
    }
}

/// A reader that fails at the limit, where `Read::take` would silently truncate.
struct Limited<R> {
    inner: R,
    seen: u64,
    limit: Limit,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.seen += count as u64;
        self.limit.check(self.seen).map(|()| count)
    }
}

/// The file's bytes, and whether they had to be decompressed.
fn open_decompressed(path: &Path, limit: Limit) -> io::Result<(impl BufRead + use<>, bool)> {
    let file = File::open(path)?;
    limit.check(file.metadata()?.len())?;
    let mut file = BufReader::new(file);
    let compressed = file.fill_buf()?.starts_with(GZIP_MAGIC);
    let inner: Box<dyn Read> = if compressed { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) };
    Ok((BufReader::with_capacity(1 << 16, Limited { inner, seen: 0, limit }), compressed))
}

fn open_decoded(path: &Path, limit: Limit) -> io::Result<Box<dyn BufRead>> {
    let (mut bytes, compressed) = open_decompressed(path, limit)?;
    if compressed && path.is_file() {
        // A first pass that discards the data finds a decompression bomb or a bad checksum before
        // any of it is held in memory.
        io::copy(&mut bytes, &mut io::sink())?;
        bytes = open_decompressed(path, limit)?.0;
    }
    let encoding = unmarked_utf16(bytes.fill_buf()?);
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(encoding).bom_override(true).utf8_passthru(true).strip_bom(true);
    Ok(Box::new(BufReader::new(decoder.build(bytes))))
}

/// Detects UTF-16 without a byte-order mark by the zero bytes of its ASCII characters.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Replaces a leading `~` with the home folder, as a shell would.
pub fn expand_home(path: &Path) -> PathBuf {
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.to_owned(),
    }
}
