//! Runs one task again in the foreground.

use std::cell::RefCell;
use std::fs;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;

use serde_json::{Value, json};
use snr_analysis::Run;
use snr_coordinator::{Folder, Results};
use snr_core::param::{Formulation, OutputRule, Params};
use snr_core::{Id, Progress};
use snr_proto::{Agreement, Record};
use snr_worker::{Files, Runtime};

use crate::args::RerunArgs;
use crate::error::{CommandError, CommandResult};
use crate::progress::best_so_far;
use crate::terminal;

const PRINTED_AT_ONCE: usize = 1 << 16;

/// Gives the task its files from the store, and the user what its program leaves.
struct Foreground<'a> {
    results: &'a Results,
    args: &'a RerunArgs,
    copied: RefCell<io::Result<()>>,
}

impl Files for Foreground<'_> {
    fn fetch(&self, id: Id) -> Option<Vec<u8>> {
        self.results.file(id).map_err(|error| log::error!("{error}")).ok()
    }

    fn standard_output(&self) -> Option<Box<dyn Write>> {
        Some(if self.args.json { Box::new(io::stderr()) } else { Box::new(io::stdout()) })
    }

    fn inspect(&self, working_folder: &Path) {
        if let Some(target) = &self.args.keep {
            *self.copied.borrow_mut() = copy_folder(working_folder, target);
        }
    }
}

/// Links stay links, and what is neither a file nor a folder is left out.
fn copy_folder(source: &Path, target: &Path) -> io::Result<()> {
    for entry in walkdir::WalkDir::new(source).follow_root_links(false).min_depth(1) {
        let entry = entry?;
        let copy = target.join(entry.path().strip_prefix(source).map_err(io::Error::other)?);
        match entry.file_type() {
            kind if kind.is_dir() => fs::create_dir_all(copy)?,
            kind if kind.is_symlink() => std::os::unix::fs::symlink(fs::read_link(entry.path())?, copy)?,
            kind if kind.is_file() => drop(fs::copy(entry.path(), copy)?),
            _ => {}
        }
    }
    Ok(())
}

/// Makes the folder of `--keep` before the run, so that a refusal costs nothing.
fn prepare_kept_folder(folder: &Path, params: &Params) -> CommandResult {
    if params.formulation() != Formulation::Program {
        return Err(CommandError::BadInput(
            "--keep is only for a plain program: no other task has one working folder to itself".to_owned(),
        ));
    }
    let refuse = |cause: &dyn std::fmt::Display| {
        CommandError::BadInput(format!("--keep {}: {cause}", folder.display()))
    };
    match fs::create_dir_all(folder)
        .and_then(|()| fs::read_dir(folder))
        .map_err(|error| refuse(&error))?
        .next()
    {
        Some(_) => Err(refuse(&"the folder is not empty")),
        None => Ok(()),
    }
}

pub(crate) fn rerun(args: &RerunArgs) -> CommandResult {
    let results = Results::open(&Folder::new(&args.folder))?;
    let index = find(&results, &args.task_id)?;
    let Some(cell) = results.grid().cell_of(index) else { return Ok(()) };
    let task = cell.task(index);
    let sweep = results.grid().sweep();
    if !sweep.is_current(&task.params) {
        return Err(CommandError::Fault(format!(
            "{}, so this task cannot be run again",
            sweep.outdated_notices().join("; ")
        )));
    }
    args.keep.iter().try_for_each(|folder| prepare_kept_folder(folder, &task.params))?;
    let stored = results.reader().record(index)?;
    if let Some(best) = stored.as_ref().and_then(|stored| stored.best_so_far.as_ref()) {
        log::info!("the stored run ended in error, with {}", best_so_far(best));
    }

    let mut output = Output::begin(args.json);
    let mut watcher = |now: &Progress| {
        output.add_iteration(now);
        ControlFlow::Continue(())
    };
    let runtime = Runtime::new(args.threads.unwrap_or_else(snr_worker::usable_cores), true).showing_stderr();
    let files = Foreground { results: &results, args, copied: Ok(()).into() };
    let Some(record) = runtime.executor(&files).run_watched(&task, &mut watcher) else {
        return Err(CommandError::Fault("the store lacks a file that the task needs".to_owned()));
    };
    let mut run = Run::new(&task, &record);
    if let Some(member) = cell.locate(index).0 {
        let is_beaten =
            record.result.as_ref().is_ok_and(|outcome| member.length_below_optimum(outcome).is_some());
        let optimum = if is_beaten { None } else { member.known_optimum() };
        run = run.on(member.set().name(), member.name(), member.cities(), optimum);
    }
    output.finish(&run, &record)?;
    say_whether_same(&record, stored.as_ref(), &task.params);
    files
        .copied
        .into_inner()
        .map_err(|error| CommandError::Fault(format!("cannot copy the working folder: {error}")))?;
    record.result.map(drop).map_err(|error| CommandError::Fault(format!("the task ended in error: {error}")))
}

/// The trace comes first, so that it need not be kept, and then the run's row.
struct Output {
    is_json: bool,
    pending: String,
    /// The first failure to print, which does not stop the task.
    printed: CommandResult,
}

impl Output {
    fn begin(is_json: bool) -> Self {
        let printed = terminal::print(if is_json { "{\n  \"traces\": [" } else { "" });
        Self { is_json, pending: String::new(), printed }
    }

    fn add_iteration(&mut self, now: &Progress) {
        let finite = |value: f64| value.is_finite().then_some(value);
        let row = json!({ "iteration": now.iteration, "evaluations": now.evaluations, "mu": now.mu, "f": finite(now.f), "f_best": finite(now.f_best) });
        self.pending += &match (self.is_json, now.iteration == 1) {
            (true, true) => format!("\n    {row}"),
            (true, false) => format!(",\n    {row}"),
            (false, is_first) => trace_row(&row, is_first),
        };
        if !self.is_json || self.pending.len() >= PRINTED_AT_ONCE {
            if self.printed.is_ok() {
                self.printed = terminal::print(&self.pending);
            }
            self.pending.clear();
        }
    }

    fn finish(self, run: &Run, record: &Record) -> CommandResult {
        self.printed?;
        let mut row = run.to_json();
        if let Some(best) = &record.best_so_far {
            row["best_so_far"] = if self.is_json { json!(best) } else { best_so_far(best).into() };
        }
        if self.is_json {
            return terminal::print(&format!(
                "{}\n  ],{}\n",
                self.pending,
                format!("{row:#}").trim_start_matches('{')
            ));
        }
        let present = row.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        terminal::print("\n")?;
        terminal::print_fields(&present.map(|(name, value)| (name, plain(value))).collect::<Vec<_>>())
    }
}

fn find(results: &Results, typed: &str) -> CommandResult<u32> {
    let prefix = typed.trim().to_lowercase();
    let is_hex = (1..=32).contains(&prefix.len()) && prefix.chars().all(|digit| digit.is_ascii_hexdigit());
    let wanted = if is_hex { u128::from_str_radix(&prefix, 16).ok() } else { None };
    let wanted = wanted.ok_or_else(|| {
        CommandError::BadInput(format!("{typed:?} is not the start of a task's id, which has 32 hex digits"))
    })?;
    let matches = |id: Id| u128::from_be_bytes(*id.as_bytes()) >> (128 - 4 * prefix.len()) == wanted;
    let tasks = results.cells().flat_map(|cell| cell.tasks().map(move |task| (task, cell.task(task).id())));
    match tasks.filter(|&(_, id)| matches(id)).take(2).collect::<Vec<_>>()[..] {
        [(task, _)] => Ok(task),
        [(_, first), (_, second)] => Err(CommandError::BadInput(format!(
            "`{prefix}` is ambiguous: it begins {first} and {second}; give more digits"
        ))),
        _ => Err(CommandError::BadInput(format!(
            "no task of this sweep has an id that begins with `{prefix}`"
        ))),
    }
}

fn plain(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn trace_row(row: &Value, is_first: bool) -> String {
    let line = |cell: fn((&String, &Value)) -> String| {
        let cells = row.as_object().into_iter().flatten().map(cell);
        cells
            .zip([9, 12, 21, 23, 23])
            .map(|(cell, width)| format!("{cell:>width$}"))
            .collect::<Vec<_>>()
            .join(" ")
            + "\n"
    };
    let heading = if is_first { line(|(name, _)| name.clone()) } else { String::new() };
    heading + &line(|(_, value)| plain(value))
}

fn say_whether_same(record: &Record, stored: Option<&Record>, params: &Params) {
    let Some(stored) = stored else {
        return log::info!("the store has no result of this task yet, and this one is not kept");
    };
    let has_times = params.output_rules().iter().any(OutputRule::is_time_or_memory);
    match (stored.agreement(record, params), &stored.result) {
        (Agreement::Same, _) if has_times => {
            log::info!("the result is the same as the stored one, apart from times and memory")
        }
        (Agreement::Same, _) => log::info!("the result is the same as the stored one"),
        (_, Err(error)) => log::info!("the stored result is an error: {error}"),
        (Agreement::OneReachedCutoff, _) => {
            log::info!("only one of this run and the stored one reached the cutoff")
        }
        (Agreement::Different, _) => log::warn!("the result differs from the stored one"),
    }
}
