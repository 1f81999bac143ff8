//! How a command ended, as JSON, for the Python module. Standard error cannot tell it that, since
//! users' programs write there too.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use clap::error::ContextKind;
use serde_json::{Value, json};

use crate::error::{CommandError, CommandResult};

const FLAG: &[u8] = b"--outcome=";
const MOST_WARNINGS: usize = 100;

static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Takes `--outcome=FILE` out of the arguments, if it is the first.
pub(crate) fn take_path(arguments: &mut Vec<OsString>) -> Option<PathBuf> {
    let path = std::ffi::OsStr::from_bytes(arguments.get(1)?.as_bytes().strip_prefix(FLAG)?).into();
    arguments.remove(1);
    Some(path)
}

pub(crate) fn note_warning(warning: String) {
    let mut warnings = WARNINGS.lock().unwrap_or_else(PoisonError::into_inner);
    if warnings.len() < MOST_WARNINGS {
        warnings.push(warning);
    }
}

pub(crate) fn to_json(result: &CommandResult) -> Value {
    let mut outcome = match result {
        Ok(()) => json!({ "kind": "done" }),
        Err(CommandError::Fault(message)) => json!({ "kind": "fault", "message": message }),
        Err(CommandError::ErrorRows(message)) => json!({ "kind": "error_rows", "message": message }),
        Err(CommandError::Interrupted(message)) => json!({ "kind": "interrupted", "message": message }),
        Err(CommandError::BadInput(message)) => json!({ "kind": "bad_input", "message": message }),
        Err(CommandError::BadFile(error)) => json!({
            "kind": "bad_input",
            "message": error.to_string(),
            "path": error.path.to_string_lossy(),
            "key": error.key,
            "cause": error.cause,
            // A caller that has its own name for the key puts that before the rest of the sentence.
            "predicate": error.key.as_ref().and_then(|key| error.cause.strip_prefix(&format!("`{key}` "))),
        }),
        Err(CommandError::BadArguments(error)) => json!({
            "kind": "bad_input",
            "message": error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: "),
            "flag": error.get(ContextKind::InvalidArg).map(ToString::to_string),
            "suggested_flag": error.get(ContextKind::SuggestedArg).map(ToString::to_string),
        }),
    };
    outcome["warnings"] = json!(*WARNINGS.lock().unwrap_or_else(PoisonError::into_inner));
    outcome
}
