//! A log on disk that keeps its beginning and its end, however long it grows.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::rc::Rc;

use super::kept::Content;

/// A handle to a log. Its clones write to the same log.
#[derive(Clone)]
pub(super) struct Log(Rc<RefCell<Spool>>);

/// The storage of a log. The first half of the file holds the log's beginning, and the second half is a ring
/// buffer for the latest bytes.
struct Spool {
    /// The file, which is created on the first write. It has no name, so it never outlives the worker.
    file: Option<File>,
    half: u64,
    written: u64,
    /// Why the log ends early, if it does.
    failure: Option<io::Error>,
}

impl Spool {
    fn append(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        while !bytes.is_empty() {
            let start = if self.written < self.half { 0 } else { self.half };
            let within = self.written % self.half;
            let (now, later) = bytes.split_at(bytes.len().min((self.half - within) as usize));
            file.write_all_at(now, start + within)?;
            self.written += now.len() as u64;
            bytes = later;
        }
        Ok(())
    }
}

impl Log {
    pub(super) fn new(most_bytes: u64) -> Self {
        Self(Rc::new(Spool { file: None, half: most_bytes / 2, written: 0, failure: None }.into()))
    }

    /// Returns the pieces of the log that were kept, and a warning if anything is missing.
    pub(super) fn finish(self, name: &str) -> (Vec<Content>, Option<String>) {
        let Spool { file, half, written, failure } = &mut *self.0.borrow_mut();
        let mut warning = failure
            .take()
            .map(|error| format!("{name} ends early, since the worker could not write it: {error}"));
        let Some(file) = file.take().map(Rc::new) else { return (Vec::new(), warning) };
        let range = |start, end| Content::Range(file.clone(), start..end);
        let (half, written) = (*half, *written);
        if written <= 2 * half {
            return (vec![range(0, written)], warning);
        }
        warning.get_or_insert_with(|| {
            format!("{name} is over {} MiB, so only its beginning and its end are kept", half >> 19)
        });
        let oldest = half + written % half;
        let gap = Content::Text(format!("\n[snr left out {} bytes here]\n", written - 2 * half));
        (vec![range(0, half), gap, range(oldest, 2 * half), range(half, oldest)], warning)
    }
}

/// Writing never fails, since a run is valid whatever becomes of its log.
impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut spool = self.0.borrow_mut();
        if spool.failure.is_none() {
            spool.failure = spool.append(bytes).err();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn past_its_limit_it_has_the_beginning_and_the_end_however_the_writes_are_split() {
    let text = b"abcdefghijklmnopqrstuvwxyz";
    for (length, expected) in [
        (0, ""),
        (8, "abcdefgh"),
        (9, "abcd\n[snr left out 1 bytes here]\nfghi"),
        (12, "abcd\n[snr left out 4 bytes here]\nijkl"),
        (26, "abcd\n[snr left out 18 bytes here]\nwxyz"),
    ] {
        for size in [1, 3, 26] {
            let mut log = Log::new(8);
            text[..length].chunks(size).for_each(|chunk| log.write_all(chunk).unwrap());
            let (contents, warning) = log.finish("stdout");
            let kept: Vec<u8> = contents.iter().flat_map(Content::chunks).flat_map(Result::unwrap).collect();
            assert_eq!(
                (String::from_utf8(kept).unwrap().as_str(), warning.is_some()),
                (expected, length > 8)
            );
        }
    }
}
