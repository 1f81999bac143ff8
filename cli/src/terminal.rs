//! Results go to standard output, and all else to standard error. A closed pipe is no error.

use std::io::{self, ErrorKind, Write};
use std::sync::LazyLock;

use indicatif::MultiProgress;
use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::failure::{Failure, Outcome};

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

pub(crate) fn print(text: &str) -> Outcome {
    match io::stdout().write_all(harmless(text).as_bytes()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Fault(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub(crate) fn print_json(value: &serde_json::Value) -> Outcome {
    print(&format!("{value}\n"))
}

/// Names and values, in two columns.
pub(crate) fn print_fields(fields: &[(impl AsRef<str>, String)]) -> Outcome {
    let width = fields.iter().map(|(name, _)| name.as_ref().len()).max().unwrap_or(0);
    print(
        &fields
            .iter()
            .map(|(name, value)| format!("{:width$}  {value}\n", name.as_ref()))
            .collect::<String>(),
    )
}

/// The width of standard output; a file or a pipe has no limit.
pub(crate) fn width() -> usize {
    terminal_size::terminal_size_of(io::stdout()).map_or(usize::MAX, |(width, _)| width.0.into())
}
