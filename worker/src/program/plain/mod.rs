//! Runs a plain program, which is started once for its task.

mod json;
mod kept;
mod log;
mod mentions;
mod quantities;

use std::fs::File;
use std::io::{self, Read, Write};
use std::time::Duration;

pub use kept::Kept;
use kept::Logs;
use mentions::Mentions;
use snr_core::param::{OutputRule, OutputSource, Param, ProgramFile, Quantity, Reading};
use snr_core::{Failure, Id, Outcome, Supervisor};
use snr_proto::Task;

use super::diagnosis;
use super::launch::{Launch, instance_file, placeholders};
use super::process::{CHUNK_BYTES, Child, End, Lines, PrivateFolder, Starter};
use super::waits::POLL_INTERVAL;
use crate::supervision::Supervision;

const MAX_LINE_BYTES: usize = 1 << 24;

/// Runs the task's program. Returns its outcome and what `keep` asks for, which is collected even if the run
/// failed. `shown` gets a copy of the program's standard output.
pub(super) fn run(
    starter: &mut Starter,
    folder: &mut PrivateFolder,
    slot: usize,
    supervision: &Supervision,
    shown: Option<Box<dyn Write>>,
) -> (Result<Outcome, Failure>, Option<Kept>) {
    let task = supervision.task();
    let logs = Logs::of(task);
    let result = run_once(starter, folder, slot, supervision, |child| {
        logs.attach(child);
        child.stdout.copies.extend(shown);
    });
    let has_failed = !result.as_ref().is_ok_and(|outcome| outcome.failed != Some(true));
    let is_wanted = !task.params.block().keep.is_empty() && result != Err(Failure::Interrupted);
    (result, is_wanted.then(|| Kept::collect(task, logs, folder, has_failed)))
}

fn run_once(
    starter: &mut Starter,
    folder: &mut PrivateFolder,
    slot: usize,
    supervision: &Supervision,
    copy_output: impl FnOnce(&mut Child),
) -> Result<Outcome, Failure> {
    let task = supervision.task();
    let mut outputs = Outputs::new(task).map_err(Failure::Other)?;
    let mut launch = Launch::of_command(task);
    launch.measures_memory =
        outputs.rules.iter().any(|rule| rule.reading == Reading::Measure(Quantity::Memory));
    fill_templates(task, &mut launch, starter);
    let started = starter.start(&launch, folder, slot, []);
    let mut child =
        started.map_err(|error| starter.failure(diagnosis::describe(error, String::new), &[], ""))?;

    copy_output(&mut child);
    let cutoff =
        task.params.number(Param::Cutoff).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    child.finish_within(cutoff.map_or(Duration::MAX, |cutoff| cutoff.saturating_sub(child.age())));
    let mut outcome = Outcome::default();
    outcome.evaluations = 1;
    let finished = outputs.read_to_end(&mut child, supervision).and_then(|end| {
        outcome.failed = cutoff.map(|cutoff| end.wall >= cutoff);
        match end.status {
            _ if outcome.failed == Some(true) => Ok(Vec::new()),
            Some(status) if !status.code().is_some_and(|code| task.params.block().is_normal_exit(code)) => {
                let hint = if status.code().is_some() {
                    "; if that is a normal end, list it in `exit_codes`"
                } else {
                    ""
                };
                Err(Failure::Other(format!("the program failed ({status}){hint}")))
            }
            _ => outputs.values(&mut child, end, folder).map_err(Failure::Other),
        }
    });
    child.stop();
    outcome.outputs = finished.map_err(|failure| match failure {
        Failure::TimedOut => starter.failure(supervision.timeout_message(), &[], &child.take_stderr()),
        Failure::Other(cause) => starter.failure(cause, &[], &child.take_stderr()),
        other => other,
    })?;
    Ok(outcome)
}

/// Gives each template among the launch's files the content that it has for this task.
fn fill_templates(task: &Task, launch: &mut Launch, starter: &mut Starter) {
    let instance = instance_file(task);
    for file in
        launch.files.iter_mut().filter(|file| task.params.texts(Param::Templates).contains(&file.name))
    {
        if let Some(template) = starter.contents.get(&file.content) {
            let filled = task.params.fill(template, placeholders(task, instance.as_ref()));
            file.content = Id::of_file(&filled);
            starter.contents.insert(file.content, filled.into());
        }
    }
}

/// The outputs of one run, as far as the program has mentioned them.
struct Outputs<'a> {
    names: &'a [String],
    rules: Vec<OutputRule>,
    /// The mentions in each stream or file from which an output is read.
    mentions: Vec<(OutputSource, Mentions<'a>)>,
}

impl<'a> Outputs<'a> {
    fn new(task: &'a Task) -> Result<Self, String> {
        let mut outputs =
            Self { names: task.params.outputs(), rules: task.params.output_rules(), mentions: Vec::new() };
        for (name, rule) in outputs.names.iter().zip(&mut outputs.rules) {
            if let OutputSource::File(file) = &mut rule.source {
                let filled =
                    task.params.fill(file.as_bytes(), placeholders(task, instance_file(task).as_ref()));
                *file = String::from_utf8_lossy(&filled).into_owned();
            }
            if matches!(rule.reading, Reading::Measure(_)) {
                continue;
            }
            if !outputs.mentions.iter().any(|(source, _)| *source == rule.source) {
                outputs.mentions.push((rule.source.clone(), Mentions::default()));
            }
            for (_, mentions) in outputs.mentions.iter_mut().filter(|(source, _)| *source == rule.source) {
                mentions.look_for(name, &rule.reading)?;
            }
        }
        Ok(outputs)
    }

    fn read_to_end(&mut self, child: &mut Child, supervision: &Supervision) -> Result<End, Failure> {
        for (source, _) in &self.mentions {
            if let Some(lines) = lines_of(child, source) {
                *lines = Some(Lines::new(MAX_LINE_BYTES));
            }
        }
        child.send().map_err(|error| Failure::Other(diagnosis::describe(error.into(), String::new)))?;
        loop {
            child.wait(POLL_INTERVAL);
            child.advance(false).map_err(|error| Failure::Other(diagnosis::describe(error, String::new)))?;
            let end = child.end();
            for (source, mentions) in &mut self.mentions {
                if let Some(Some(lines)) = lines_of(child, source) {
                    mentions.read(lines, end.is_some());
                }
            }
            match end {
                Some(end) => return Ok(end),
                // Once the program has exited, the wait for its pipes does not count towards the time-out.
                None if child.has_exited() => {}
                None => supervision.check()?,
            }
        }
    }

    /// Returns each output's value after a normal end, or the error of the first output that has no value.
    fn values(&mut self, child: &mut Child, end: End, folder: &PrivateFolder) -> Result<Vec<f64>, String> {
        for (source, mentions) in &mut self.mentions {
            if let OutputSource::File(name) = source {
                open(folder, name)
                    .and_then(|file| read_file(file, mentions))
                    .map_err(|error| unreadable(name, &error))?;
            }
        }
        let value = |(name, rule): (&String, &OutputRule)| match (&rule.reading, &rule.source) {
            (Reading::Measure(Quantity::Wall), _) => Ok(end.wall.as_secs_f64()),
            (Reading::Measure(Quantity::Cpu), _) => Ok(end.usage.cpu.as_secs_f64()),
            (Reading::Measure(Quantity::Memory), _) => Ok(end.usage.peak_bytes as f64),
            (Reading::Measure(Quantity::Size), OutputSource::Stdout) => Ok(child.stdout.total_bytes as f64),
            (Reading::Measure(Quantity::Size), OutputSource::Stderr) => Ok(child.stderr.total_bytes as f64),
            (Reading::Measure(Quantity::Size), OutputSource::File(file)) => {
                let size = open(folder, file).and_then(|file| file.metadata()).map(|file| file.len() as f64);
                size.map_err(|error| unreadable(file, &error))
            }
            _ => {
                let mut mentions = self.mentions.iter().filter(|(source, _)| *source == rule.source);
                mentions.next().map_or(Ok(f64::NAN), |(source, mentions)| {
                    mentions.value(name, source, &child.stderr.tail())
                })
            }
        };
        self.names.iter().zip(&self.rules).map(value).collect()
    }
}

fn lines_of<'c>(child: &'c mut Child, source: &OutputSource) -> Option<&'c mut Option<Lines>> {
    match source {
        OutputSource::Stdout => Some(&mut child.stdout.lines),
        OutputSource::Stderr => Some(&mut child.stderr.lines),
        OutputSource::File(_) => None,
    }
}

/// Opens a file that the program wrote. Only an ordinary file is opened, since a named pipe would block.
fn open(folder: &PrivateFolder, name: &str) -> io::Result<File> {
    if !ProgramFile::is_safe_name(name) {
        return Err(io::Error::other("it is not in the working folder"));
    }
    let path = folder.path.join(name);
    if folder.is_as_installed(&path) {
        return Err(io::Error::other(
            "it travelled from the spec's folder, and this run did not write it; delete it there",
        ));
    }
    if path.metadata()?.is_file() { File::open(path) } else { Err(io::Error::other("it is not a file")) }
}

fn unreadable(name: &str, error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => format!("the program did not write {name:?} into its working folder"),
        _ => format!("cannot read the program's {name:?}: {error}"),
    }
}

fn read_file(mut file: File, mentions: &mut Mentions) -> io::Result<()> {
    let mut lines = Lines::new(MAX_LINE_BYTES);
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        let count = file.read(&mut buffer)?;
        lines.add(&buffer[..count]);
        mentions.read(&mut lines, count == 0);
        if count == 0 {
            return Ok(());
        }
    }
}
