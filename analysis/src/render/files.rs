//! Writes the report and its figures to files, without ever replacing a file that the user made.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use snr_coordinator::{Error, Folder};

use super::figure;
use super::page::{FIGURES, Page};

pub(crate) const REPORT: &str = "report.html";

/// Returns whether snr wrote the page at `path`. A page from version 0.1 has only the second of the marks.
pub(crate) fn is_page_by_snr(path: &Path) -> bool {
    let marks = [r#"<meta name="generator" content="snr">"#, " and reported with snr "];
    fs::read_to_string(path).is_ok_and(|html| marks.iter().any(|mark| html.contains(mark)))
}

fn is_figure_by_snr(path: &Path) -> bool {
    let signature = figure::signature(&path.file_stem().unwrap_or_default().to_string_lossy());
    fs::read_to_string(path).is_ok_and(|svg| svg.contains(&signature))
}

fn figure_file(name: &str) -> String {
    format!("{FIGURES}/{name}.svg")
}

pub(crate) fn check_folder(folder: &Folder) -> Result<(), Error> {
    if !folder.file(FIGURES).is_dir() {
        folder.check_replaceable(FIGURES, |_| false)?;
    }
    folder.check_replaceable(REPORT, is_page_by_snr)
}

/// Fails if one of the page's figures would replace a file that the user made.
pub(crate) fn check_figures(page: &Page, folder: &Folder) -> Result<(), Error> {
    page.figures
        .iter()
        .try_for_each(|(name, _)| folder.check_replaceable(&figure_file(name), is_figure_by_snr))
}

pub(crate) fn write(page: &Page, folder: &Folder) -> Result<(), Error> {
    let figures = folder.file(FIGURES);
    fs::create_dir_all(&figures).map_err(|error| Error::io(&figures, error))?;
    let mut written = HashSet::new();
    for (name, svg) in &page.figures {
        folder.replace(&figure_file(name), svg.as_bytes())?;
        written.insert(folder.file(&figure_file(name)));
    }
    // Figures left from an earlier grid would mislead, so they are removed. The user's files stay.
    for path in fs::read_dir(&figures).into_iter().flatten().flatten().map(|entry| entry.path()) {
        if !written.contains(&path)
            && path.extension().is_some_and(|ending| ending == "svg")
            && is_figure_by_snr(&path)
        {
            fs::remove_file(&path).map_err(|error| Error::io(&path, error))?;
        }
    }
    folder.replace(REPORT, page.html.as_bytes())
}
