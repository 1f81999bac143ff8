use std::fs;
use std::path::Path;

use crate::args::{InitArgs, Specs};
use crate::error::{CommandError, CommandResult};
use crate::terminal;

/// Each file's path, and its content from the same path in the repository.
macro_rules! built_in {
    ($folder:literal: $($name:literal),*) => {
        &[$((concat!("sweeps/", $folder, "/", $name, ".toml"), include_str!(concat!("../../sweeps/", $folder, "/", $name, ".toml")))),*]
    };
}

pub(crate) fn init(args: &InitArgs) -> CommandResult {
    let (files, pattern): (&[(&str, &str)], _) = match args.specs {
        Specs::Starter => (&[("sweep.toml", include_str!("../../sweeps/starter.toml"))], "sweep.toml"),
        Specs::Paper => (
            built_in!("paper": "add", "add-trace", "gradient", "hk", "ht", "tanh2", "tanh2-cos"),
            "sweeps/paper/*.toml",
        ),
        Specs::PaperAtScale => {
            (built_in!("paper-at-scale": "add", "hk", "ht"), "sweeps/paper-at-scale/*.toml")
        }
    };
    let is_taken = |(path, text): &&(&str, &str)| {
        Path::new(path).exists() && fs::read(path).ok().as_deref() != Some(text.as_bytes())
    };
    if let Some((path, _)) = files.iter().find(is_taken) {
        return Err(CommandError::BadInput(format!(
            "{path} exists and is not the ready spec; nothing was written"
        )));
    }
    for (path, text) in files {
        let path = Path::new(path);
        let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, text));
        written.map_err(|error| snr_coordinator::Error::io(path, error))?;
        terminal::print(&format!("wrote {}\n", path.display()))?;
    }
    terminal::print(&format!("next: snr run {pattern}\n"))
}
