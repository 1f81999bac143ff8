//! What is generated from the command line's definition.

use std::path::Path;

use clap::CommandFactory;

use crate::args::Cli;
use crate::error::CommandResult;
use crate::terminal;

pub(crate) fn completions(shell: clap_complete::Shell) -> CommandResult {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "snr", &mut script);
    terminal::print(&String::from_utf8_lossy(&script))
}

pub(crate) fn man_pages(folder: &Path) -> CommandResult {
    let written =
        std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    Ok(written.map_err(|error| snr_coordinator::Error::io(folder, error))?)
}
