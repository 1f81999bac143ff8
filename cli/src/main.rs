//! `snr`: arguments, wiring and terminal output.

mod args;
mod commands;
mod error;
mod progress;
mod refresh;
mod signals;
mod terminal;

use std::process::ExitCode;

use args::{Cli, Command};
use clap::Parser;

fn main() -> ExitCode {
    let Cli { command } = Cli::parse();
    // A launcher passes on what its workers say, and only their warnings are news.
    terminal::start_log(matches!(&command, Command::Worker(worker) if worker.tether.is_some()));
    let result = match command {
        Command::Run(args) => commands::run::run(&args),
        Command::Plan(args) => commands::plan::plan(&args),
        Command::Worker(args) => commands::worker::worker(&args),
        Command::Status(args) => commands::status::status(&args),
        Command::Report(args) => commands::report::report(&args),
        Command::Show(args) => commands::query::show(args),
        Command::Compare(args) => commands::query::compare(&args),
        Command::Rerun(args) => commands::rerun::rerun(&args),
        Command::Merge(args) => commands::report::merge(&args),
        Command::Verify(args) => commands::verify::verify(&args),
        Command::Solve(args) => commands::solve::solve(&args),
        Command::Instance(args) => commands::instance::instance(&args),
        Command::Init(args) => commands::init::init(&args),
        Command::AskTell => commands::ask_tell::ask_tell(),
        Command::Schema => terminal::print(&snr_coordinator::spec::json_schema()),
        Command::Completions { shell } => commands::manual::completions(shell),
        Command::Man { folder } => commands::manual::man_pages(&folder),
    };
    result.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}
