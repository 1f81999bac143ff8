//! `report.html`, the figures in it, and the same in plain text.

mod answers;
mod charts;
mod figure;
mod layout;
mod page;
mod text;
mod words;

use std::collections::HashSet;
use std::fs;

use snr_coordinator::{Error, Folder, Results};

use crate::findings::Findings;

const FIGURES: &str = "figures";

pub(crate) fn write(findings: &Findings, results: &Results, folder: &Folder) -> Result<(), Error> {
    let page = page::build(findings, results)?;
    let figures = folder.file(FIGURES);
    fs::create_dir_all(&figures).map_err(|error| Error::io(&figures, error))?;
    let mut written = HashSet::new();
    for (name, svg) in &page.figures {
        let name = format!("{FIGURES}/{name}.svg");
        folder.replace(&name, svg.as_bytes())?;
        written.insert(folder.file(&name));
    }
    // Figures of an earlier grid would mislead. Files that the user put there stay.
    for path in fs::read_dir(&figures).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let is_ours = || {
            fs::read_to_string(&path).is_ok_and(|svg| {
                svg.contains(&figure::signature(&path.file_stem().unwrap_or_default().to_string_lossy()))
            })
        };
        if !written.contains(&path) && path.extension().is_some_and(|ending| ending == "svg") && is_ours() {
            fs::remove_file(&path).map_err(|error| Error::io(&path, error))?;
        }
    }
    folder.replace("report.html", page.html.as_bytes())
}
