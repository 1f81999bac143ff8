//! A private copy of a store, for a reader that could not otherwise read it without writing to it.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

use tempfile::TempDir;

use crate::Error;
use crate::folder::STORE;

const ATTEMPTS: u32 = 40;
const PAUSE: Duration = Duration::from_millis(30);
/// The length of SQLite's file header, which includes a count of the commits.
const HEADER_BYTES: u64 = 100;

/// Copies the store into a temporary folder, with any journal that a killed writer left. If a writer is live,
/// the copy is tried repeatedly until it falls between two commits.
pub(super) fn take(store: &Path, has_live_writer: bool) -> Result<TempDir, Error> {
    let folder = tempfile::Builder::new().prefix("snr-store-").tempdir();
    let folder = folder.map_err(|error| Error::io(&std::env::temp_dir(), error))?;
    for _ in 0..ATTEMPTS {
        if try_copy(store, &folder.path().join(STORE), has_live_writer)
            .map_err(|error| Error::io(store, error))?
        {
            return Ok(folder);
        }
        std::thread::sleep(PAUSE);
    }
    Err(Error::Fault(format!(
        "{} is being written on another node, and locks do not reach from there to here. Run this there, or after the run",
        store.display()
    )))
}

/// Copies the store once. Returns false if a writer was at work, so that there is no usable copy.
fn try_copy(store: &Path, copy: &Path, has_live_writer: bool) -> io::Result<bool> {
    let journal_of = |store: &Path| store.with_file_name(format!("{STORE}-journal"));
    let state = || {
        let journal = fs::read(journal_of(store)).ok();
        let mut header = Vec::new();
        File::open(store)?.take(HEADER_BYTES).read_to_end(&mut header)?;
        Ok::<_, io::Error>((journal, header))
    };
    let before = state()?;
    if has_live_writer && before.0.is_some() {
        return Ok(false);
    }
    io::copy(&mut File::open(store)?, &mut File::create(copy)?)?;
    if state()? != before {
        return Ok(false);
    }
    before.0.map_or(Ok(()), |journal| fs::write(journal_of(copy), journal)).map(|()| true)
}
