//! Writes `index.html`, which links to the reports of all the specs that one `snr run` was given.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use snr_coordinator::{Error, Folder};

use super::Findings;
use crate::render::files::{REPORT, is_page_by_snr};
use crate::render::page;

const FILE: &str = "index.html";

/// A page that lists several sweeps with their answers.
pub struct Index {
    folder: Folder,
    /// Each sweep's link, title and answer.
    entries: Vec<(String, String, Vec<String>)>,
}

impl Index {
    /// Returns an empty index in the innermost folder that holds all of `folders`. Fails if the page would
    /// replace a file that snr did not write.
    pub fn above(folders: &[&Folder]) -> Result<Self, Error> {
        let candidates = folders.first().into_iter().flat_map(|first| first.path().ancestors().skip(1));
        let mut common =
            candidates.filter(|above| folders.iter().all(|folder| folder.path().starts_with(above)));
        let folder = Folder::new(common.next().unwrap_or(Path::new("")));
        folder.check_replaceable(FILE, is_page_by_snr)?;
        Ok(Self { folder, entries: Vec::new() })
    }

    /// Returns the path of the page.
    pub fn path(&self) -> PathBuf {
        self.folder.file(FILE)
    }

    /// Adds a sweep, and writes the page anew.
    pub fn add(&mut self, folder: &Folder, findings: &Findings) -> Result<(), Error> {
        let relative = folder.path().strip_prefix(self.folder.path()).unwrap_or(folder.path());
        self.entries.push((url(&relative.join(REPORT)), findings.sweep.title.clone(), findings.answer()));
        self.folder.check_replaceable(FILE, is_page_by_snr)?;
        self.folder.replace(FILE, page::index(&self.entries).as_bytes())
    }
}

/// Percent-encodes a path for a link, so that a folder named `a#b` or `javascript:x` is still read as a path.
fn url(path: &Path) -> String {
    let encode = |&byte: &u8| match byte {
        b'/' | b'-' | b'_' | b'.' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    path.as_os_str().as_bytes().iter().map(encode).collect()
}
