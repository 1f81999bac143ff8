//! Splits a program's output into lines.

pub(super) struct Lines {
    bytes: Vec<u8>,
    /// Where the next line begins, and how far it is known to have no end.
    start: usize,
    searched: usize,
    /// The rest of a longer line is dropped.
    most_bytes: usize,
}

impl Lines {
    pub(super) fn new(most_bytes: usize) -> Self {
        Self { bytes: Vec::new(), start: 0, searched: 0, most_bytes }
    }

    /// Call it once all whole lines are taken.
    pub(super) fn add(&mut self, bytes: &[u8]) {
        self.bytes.drain(..self.start);
        self.bytes.truncate(self.most_bytes);
        (self.start, self.searched) = (0, self.bytes.len());
        self.bytes.extend_from_slice(bytes);
    }

    /// Progress bars end their lines with a carriage return alone.
    pub(super) fn next_line(&mut self) -> Option<std::borrow::Cow<'_, str>> {
        let end = self.searched
            + self.bytes[self.searched..].iter().position(|byte| matches!(byte, b'\n' | b'\r'))?;
        let line = &self.bytes[self.start..end];
        (self.start, self.searched) = (end + 1, end + 1);
        Some(String::from_utf8_lossy(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line)))
    }
}
