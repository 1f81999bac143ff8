//! Results go to standard output, and all else to standard error. A closed pipe or terminal is no error.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::LazyLock;

use indicatif::MultiProgress;
use log::{Level, LevelFilter, Log, Metadata, Record};
use snr_analysis::{Conclusions, TextOptions};

use crate::error::{CommandError, CommandResult};

/// Bars are drawn through this, so that a log line can step in above them.
pub(crate) static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

struct Logger;

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("snr")
    }

    fn log(&self, record: &Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let prefix = match record.level() {
            Level::Error => "error: ",
            Level::Warn => "warning: ",
            _ => "",
        };
        if record.level() == Level::Warn {
            crate::outcome::note_warning(record.args().to_string());
        }
        let line = harmless(&format!("{prefix}{}\n", record.args()));
        let _ = BARS.suspend(|| io::stderr().write_all(line.as_bytes()));
    }

    fn flush(&self) {}
}

pub(crate) fn start_log(warnings_only: bool) {
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(if warnings_only { LevelFilter::Warn } else { LevelFilter::Info });
    }
}

/// Text from files, programs and peers must not steer the terminal.
fn harmless(text: &str) -> String {
    text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), " ")
}

fn is_lost_terminal(error: &io::Error) -> bool {
    const EIO: i32 = 5;
    error.raw_os_error() == Some(EIO)
        && std::fs::metadata("/dev/stdout").map_or(true, |target| !target.is_file())
}

pub(crate) fn print(text: &str) -> CommandResult {
    write(&harmless(text))
}

/// In colour, if the terminal and `NO_COLOR` allow it. Returns whether there was anything to print.
pub(crate) fn print_answer(conclusions: &Conclusions, details: bool) -> CommandResult<bool> {
    let mut options = TextOptions::default();
    options.width = known_width();
    options.colour = anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never;
    options.details = details;
    let text = conclusions.to_text_with(options);
    write(&text).map(|()| !text.is_empty())
}

fn write(text: &str) -> CommandResult {
    match io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe && !is_lost_terminal(&error) => {
            Err(CommandError::Fault(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// JSON escapes only some control characters by itself, and `print` would blank the others.
pub(crate) fn print_json(value: &serde_json::Value) -> CommandResult {
    let escape = |c: char| if c.is_control() { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() };
    let json = value.to_string();
    print(&(if json.contains(char::is_control) { json.chars().map(escape).collect() } else { json } + "\n"))
}

/// Standard output for data. A file or a pipe gets every byte, and a terminal no control characters.
pub(crate) struct Stdout {
    is_terminal: bool,
}

impl Stdout {
    pub(crate) fn new() -> Self {
        Self { is_terminal: io::stdout().is_terminal() }
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.is_terminal {
            true => io::stdout().write_all(harmless(&String::from_utf8_lossy(bytes)).as_bytes()),
            false => io::stdout().write_all(bytes),
        }
        .map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// Names and values, in two columns.
pub(crate) fn print_fields(fields: &[(impl AsRef<str>, String)]) -> CommandResult {
    print(&snr_analysis::aligned_fields(fields))
}

/// The width of standard output, or else `COLUMNS`.
pub(crate) fn known_width() -> Option<usize> {
    let declared = || std::env::var("COLUMNS").ok()?.parse().ok().filter(|&width| width > 0);
    terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into()).or_else(declared)
}

/// For rows of a table, which a file or a pipe gets whole.
pub(crate) fn width() -> usize {
    known_width().unwrap_or(usize::MAX)
}
