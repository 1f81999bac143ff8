//! Why a command did not succeed, and the exit code that says so.

use std::process::ExitCode;

use snr_core::input::InputError;
use snr_core::param::ParamError;

pub(crate) const INTERRUPTED: u8 = 130;

pub(crate) enum CommandError {
    Fault(String),
    BadInput(String),
    Interrupted(String),
}

pub(crate) type CommandResult<T = ()> = Result<T, CommandError>;

impl CommandError {
    pub(crate) fn report(self) -> ExitCode {
        let (level, message, code) = match self {
            Self::Fault(message) => (log::Level::Error, message, 1),
            Self::BadInput(message) => (log::Level::Error, message, 2),
            Self::Interrupted(message) => (log::Level::Info, message, INTERRUPTED),
        };
        log::log!(level, "{message}");
        code.into()
    }
}

impl From<snr_coordinator::Error> for CommandError {
    fn from(error: snr_coordinator::Error) -> Self {
        if error.is_bad_input() { Self::BadInput(error.to_string()) } else { Self::Fault(error.to_string()) }
    }
}

impl From<InputError> for CommandError {
    fn from(error: InputError) -> Self {
        Self::BadInput(error.to_string())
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
