//! Splits a program's output into lines.

use std::borrow::Cow;

/// A line without its line ending, its colour codes or a byte order mark.
pub(in crate::program) struct Line<'a> {
    pub(in crate::program) text: Cow<'a, str>,
    /// Whether the line was over the limit, so that only its beginning is here.
    pub(in crate::program) is_cut: bool,
    /// Whether the line began after a lone carriage return, as the lines of a progress bar do.
    pub(in crate::program) overwrites: bool,
}

pub(in crate::program) struct Lines {
    bytes: Vec<u8>,
    /// The index in `bytes` at which the next line begins.
    start: usize,
    /// The index in `bytes` up to which the next line is known to have no line ending.
    searched: usize,
    most_bytes: usize,
    /// Whether the bytes up to the next line ending are the rest of a line that was cut.
    is_skipping: bool,
    follows_return: bool,
}

impl Lines {
    pub(in crate::program) fn new(most_bytes: usize) -> Self {
        Self {
            bytes: Vec::new(),
            start: 0,
            searched: 0,
            most_bytes,
            is_skipping: false,
            follows_return: false,
        }
    }

    pub(in crate::program) fn add(&mut self, bytes: &[u8]) {
        self.bytes.drain(..self.start);
        (self.start, self.searched) = (0, self.searched - self.start);
        self.bytes.extend_from_slice(bytes);
    }

    /// Returns the beginning of the line that has not ended yet.
    pub(in crate::program) fn rest(&self) -> &[u8] {
        self.bytes[self.start..].trim_ascii()
    }

    /// Makes the last line count even if it has no line ending. This must not be called after a crash, which
    /// may have cut that line short.
    pub(in crate::program) fn finish(&mut self) {
        if !self.rest().is_empty() && !self.bytes.ends_with(b"\n") {
            self.add(b"\n");
        }
    }

    /// Returns the next whole line, or the beginning of a line that is over the limit. A carriage return also
    /// ends a line, and the empty lines that this creates, as in CRLF, are skipped.
    pub(in crate::program) fn next_line(&mut self) -> Option<Line<'_>> {
        loop {
            let found = self.bytes[self.searched..].iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let end = found.map_or(self.bytes.len(), |offset| self.searched + offset);
            let (start, is_cut) = (self.start, end - self.start > self.most_bytes);
            if found.is_none() && !is_cut {
                self.searched = end;
                return None;
            }
            self.start = end + usize::from(found.is_some());
            self.searched = self.start;
            let was_skipping = std::mem::replace(&mut self.is_skipping, found.is_none());
            let overwrites = std::mem::replace(&mut self.follows_return, self.bytes.get(end) == Some(&b'\r'));
            let is_left_by_return = start == end && (overwrites || self.follows_return);
            if !was_skipping && !is_left_by_return {
                let text = plain_text(&self.bytes[start..end.min(start + self.most_bytes)]);
                return Some(Line { text, is_cut, overwrites });
            }
        }
    }
}

fn plain_text(line: &[u8]) -> Cow<'_, str> {
    let text = String::from_utf8_lossy(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line));
    if text.contains('\x1b') { anstream::adapter::strip_str(&text).to_string().into() } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_the_same_however_the_output_is_split() {
        let output =
            "\u{feff}a\r\n\n\x1b[1;32mb\x1b[0m\n\r50%\rc\r\n0123456789012345678901234567890123456789\nd";
        for size in 1..=output.len() {
            let mut lines = Lines::new(16);
            let mut found = Vec::new();
            for piece in output.as_bytes().chunks(size).map(Some).chain([None]) {
                match piece {
                    Some(piece) => lines.add(piece),
                    None => lines.finish(),
                }
                while let Some(Line { text, is_cut, overwrites }) = lines.next_line() {
                    found.push(format!(
                        "{}{text}{}",
                        if overwrites { "<" } else { "" },
                        if is_cut { "…" } else { "" }
                    ));
                }
            }
            assert_eq!(found, ["a", "", "b", "<50%", "<c", "0123456789012345…", "d"], "{size}");
        }
    }
}
