//! `show` and `compare`, which read the Parquet files alone.

use std::io::{BufWriter, ErrorKind, IsTerminal};
use std::path::{Path, PathBuf};

use snr_analysis::{Format, Query, Table};
use snr_coordinator::{Error, Folder};

use crate::args::{CompareArgs, ShowArgs};
use crate::error::{CommandError, CommandResult};
use crate::terminal;

fn folders(paths: &[PathBuf]) -> CommandResult<Vec<Folder>> {
    match paths.iter().find(|path| !path.is_dir()) {
        Some(path) => Err(CommandError::BadInput(format!("{} is not a folder", path.display()))),
        None => Ok(paths.iter().map(Folder::new).collect()),
    }
}

pub(crate) fn show(args: ShowArgs) -> CommandResult {
    let folders = folders(&args.folders)?;
    let mut query = Query::default();
    query.table = args.table;
    query.conditions = args.conditions;
    query.columns = args.columns;
    query.sort = args.sort;
    query.limit = args.limit;
    query.format = args.format.unwrap_or_default();
    query.width = Some(terminal::width());
    let asks_for_rows = query.table.is_some()
        || query.limit.is_some()
        || query.format != Format::Text
        || [&query.conditions, &query.columns, &query.sort].iter().any(|list| !list.is_empty());
    if !asks_for_rows {
        // Published results often come without their runs.
        let has = |name| folders.iter().all(|folder| folder.file(name).exists());
        if args.details || has("runs.parquet") || !has("best.parquet") {
            return answers(&folders, args.details);
        }
        query.table = Some(Table::Best);
    }
    match snr_analysis::show(
        &folders,
        &query,
        &mut BufWriter::with_capacity(1 << 16, terminal::Stdout::new()),
    ) {
        Ok(warnings) => warnings.iter().for_each(|warning| log::warn!("{warning}")),
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => {}
        Err(error) => return Err(error.into()),
    }
    Ok(())
}

pub(crate) fn table_file(folder: &Path, table: Table, scratch: &Path) -> CommandResult {
    terminal::print(&snr_analysis::table_file(&Folder::new(folder), table, scratch)?.to_string_lossy())
}

fn answers(folders: &[Folder], details: bool) -> CommandResult {
    for (index, folder) in folders.iter().enumerate() {
        let heading = match (folders.len(), index) {
            (1, _) => String::new(),
            (_, 0) => format!("folder {}\n\n", folder.path().display()),
            _ => format!("\nfolder {}\n\n", folder.path().display()),
        };
        let warnings =
            if !details && let Some(answer) = snr_analysis::stored_answer(folder, terminal::known_width()) {
                terminal::print(&(heading + &answer.text))?;
                answer.warnings
            } else {
                let conclusions = snr_analysis::conclude(folder)?;
                terminal::print(&heading)?;
                terminal::print_answer(&conclusions, details)?;
                conclusions.all_warnings()
            };
        warnings.iter().for_each(|warning| log::warn!("{warning}"));
    }
    Ok(())
}

pub(crate) fn compare(args: &CompareArgs) -> CommandResult {
    let comparisons =
        snr_analysis::compare_by_statistic(&folders(&args.folders)?, &args.by, &args.metric, args.statistic)?;
    // The text has the caveats too, and a reader at a terminal need not see them twice.
    let is_repeated =
        |warning| !args.json && std::io::stdout().is_terminal() && comparisons.caveats().contains(warning);
    for warning in comparisons.warnings().iter().filter(|warning| !is_repeated(warning)) {
        log::warn!("{warning}");
    }
    match args.json {
        true => terminal::print_json(&comparisons.to_json()),
        false => terminal::print(&comparisons.to_text(terminal::width())),
    }
}
