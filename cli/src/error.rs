//! Why a command did not succeed, and the exit code that says so.

use std::process::ExitCode;

use snr_core::input::InputError;
use snr_core::param::ParamError;

pub(crate) const INTERRUPTED: u8 = 130;

pub(crate) enum CommandError {
    Fault(String),
    /// All tasks have run and the tables are written, but some rows are errors.
    ErrorRows(String),
    BadInput(String),
    BadFile(InputError),
    BadArguments(clap::Error),
    Interrupted(String),
}

pub(crate) type CommandResult<T = ()> = Result<T, CommandError>;

impl CommandError {
    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self {
            Self::Fault(_) | Self::ErrorRows(_) => 1,
            Self::BadInput(_) | Self::BadFile(_) | Self::BadArguments(_) => 2,
            Self::Interrupted(_) => INTERRUPTED,
        })
    }

    pub(crate) fn report(&self) {
        match self {
            Self::Fault(message) | Self::ErrorRows(message) | Self::BadInput(message) => {
                log::error!("{message}")
            }
            Self::BadFile(error) => log::error!("{error}"),
            Self::BadArguments(error) => drop(error.print()),
            Self::Interrupted(message) => log::info!("{message}"),
        }
    }
}

impl From<snr_coordinator::Error> for CommandError {
    fn from(error: snr_coordinator::Error) -> Self {
        if error.is_bad_input() { Self::BadInput(error.to_string()) } else { Self::Fault(error.to_string()) }
    }
}

impl From<InputError> for CommandError {
    fn from(error: InputError) -> Self {
        Self::BadFile(error)
    }
}

impl From<ParamError> for CommandError {
    fn from(error: ParamError) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<std::io::Error> for CommandError {
    fn from(error: std::io::Error) -> Self {
        Self::Fault(error.to_string())
    }
}
