//! `snr`: arguments, wiring and terminal output.

mod args;
mod children;
mod commands;
mod error;
mod outcome;
mod progress;
mod refresh;
mod signals;
mod terminal;

use std::process::ExitCode;

use args::{Cli, Command};
use clap::Parser;
use error::{CommandError, CommandResult};

fn main() -> ExitCode {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    let outcome_path = outcome::take_path(&mut arguments);
    let result = match Cli::try_parse_from(arguments) {
        Ok(Cli { command }) => {
            // Without `/proc` it cannot find itself, and does the work as it is.
            if std::process::id() == 1
                && command.starts_programs()
                && let Ok(code) = children::run_as_init()
            {
                return code;
            }
            run(command)
        }
        Err(help) if !help.use_stderr() => help.exit(),
        Err(error) => Err(CommandError::BadArguments(error)),
    };
    let is_written =
        outcome_path.is_some_and(|path| std::fs::write(path, outcome::to_json(&result).to_string()).is_ok());
    let Err(error) = result else { return ExitCode::SUCCESS };
    if !is_written {
        error.report();
    }
    error.exit_code()
}

fn run(command: Command) -> CommandResult {
    // A launcher passes on what its workers say, and only their warnings are news.
    terminal::start_log(
        matches!(&command, Command::Worker(worker) if worker.tether.is_some() || worker.join_within.is_some()),
    );
    if command.starts_programs() {
        children::keep_exit_statuses()?;
        // `run` starts workers and launchers, and leaves the programs to them.
        if !matches!(command, Command::Run(_)) {
            snr_worker::adopt_orphans();
        }
    }
    match command {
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
        Command::AskTell { watch } => commands::ask_tell::ask_tell(watch),
        Command::TableFile { folder, table, scratch } => {
            commands::query::table_file(&folder, table, &scratch)
        }
        Command::Schema => terminal::print(&snr_coordinator::spec::json_schema()),
        Command::Completions { shell } => commands::manual::completions(shell),
        Command::Man { folder } => commands::manual::man_pages(&folder),
    }
}
