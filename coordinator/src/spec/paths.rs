//! The files that a spec's paths, folders and globs stand for.

use std::io::Read;
use std::path::{Path, PathBuf};

use snr_core::input::expand_home;
use snr_core::limits;

use crate::folder::STORE;

const MOST_FILES: usize = 10_000;
const SCRIPT_EXTENSIONS: [&str; 14] =
    ["py", "sh", "bash", "r", "jl", "pl", "rb", "m", "lua", "js", "awk", "jar", "tcl", "php"];
const INTERPRETERS: [&str; 15] = [
    "python", "pypy", "sh", "bash", "dash", "zsh", "perl", "ruby", "Rscript", "R", "julia", "node", "lua",
    "octave", "java",
];
/// The folders of installed software, which differs between machines and belongs to no sweep.
const SYSTEM_FOLDERS: [&str; 7] = ["/usr", "/bin", "/sbin", "/opt", "/nix", "/snap", "/cvmfs"];

/// Returns the location that a path in the spec refers to. `base` is the spec's folder.
pub(super) fn resolve(base: &Path, typed: &str) -> PathBuf {
    base.join(expand_home(Path::new(typed)))
}

/// Returns the files and folders that a path or a glob matches, in alphabetical order.
pub(super) fn matching(base: &Path, typed: &str) -> Result<Vec<PathBuf>, String> {
    let literal = resolve(base, typed);
    if literal.exists() {
        return Ok(vec![literal]);
    }
    let (folder, rest) =
        typed.strip_prefix("~/").map_or_else(|| (base.to_owned(), typed), |rest| (resolve(base, "~/"), rest));
    let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(rest);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let matches = glob::glob_with(&pattern.to_string_lossy(), options)
        .map_err(|error| format!("{typed:?} is not a valid glob: {}", error.msg))?;
    matches.collect::<Result<_, _>>().map_err(|error| error.to_string())
}

pub(super) fn no_match(base: &Path, typed: &str) -> String {
    format!("no file matches {} (paths are relative to the spec)", resolve(base, typed).display())
}

/// Returns the names of the files that an item of `files` or `templates` stands for.
pub(super) fn listed(base: &Path, typed: &str) -> Result<Vec<String>, String> {
    let is_external = typed.starts_with(['/', '~']);
    // The caller refuses a name that leads out of the folder.
    if is_external && resolve(base, typed).is_file() || typed.split('/').any(|part| part == "..") {
        return Ok(vec![typed.to_owned()]);
    }
    let base = &std::path::absolute(base.join(".")).map_err(|error| error.to_string())?;
    let mut files = Vec::new();
    for path in matching(base, typed)? {
        if path == resolve(base, typed) || !changes_by_itself(&path) {
            collect_files(&path, &mut files, &mut Vec::new())?;
        }
    }
    if files.is_empty() {
        return Err(no_match(base, typed));
    }
    let base = if is_external { None } else { Some(base.as_path()) };
    files.iter().map(|file| name_of(file, base)).collect()
}

/// Returns the names of the files that an argument stands for, if it is a path in or below the spec's folder.
pub(super) fn beside_spec(base: &Path, argument: &str, may_be_folder: bool) -> Result<Vec<String>, String> {
    let path = base.join(argument);
    if argument.starts_with(['/', '~'])
        || path.is_dir()
            && (!may_be_folder
                || argument.split('/').any(|part| part == "." || part == "..")
                || is_generated(&path))
    {
        return Ok(Vec::new());
    }
    let mut files = Vec::new();
    collect_files(&path, &mut files, &mut Vec::new())
        .map_err(|cause| format!("{cause}; give its absolute path to use it where it is"))?;
    files.iter().map(|file| name_of(file, Some(base))).collect()
}

fn name_of(file: &Path, base: Option<&Path>) -> Result<String, String> {
    let name = base.and_then(|base| file.strip_prefix(base).ok()).unwrap_or(file);
    let name = name.to_str().ok_or_else(|| format!("the name of {} is not UTF-8", file.display()))?;
    Ok(name.trim_start_matches("./").to_owned())
}

/// Returns whether a path is a generated folder or an editor's file. Every change to these would change the
/// task ids, so they travel to the workers only if the spec names them explicitly.
fn changes_by_itself(path: &Path) -> bool {
    if path.is_dir() { is_generated(path) } else { is_editor_file(path) }
}

/// Returns whether a path is a swap, lock or backup file.
pub(super) fn is_editor_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    let is_swap = extension.len() == 3 && extension.starts_with("sw") || extension == "kate-swp";
    name.ends_with('~')
        || name.starts_with('#') && name.ends_with('#')
        || name.starts_with('.') && is_swap
        || [".#", ".~lock.", "~$", ".nfs0"].iter().any(|start| name.starts_with(start))
        || name == ".DS_Store"
        || ["bak", "orig", "save", "swp"].contains(&&*extension) && path.with_extension("").is_file()
}

/// Returns the scripts and packages beside a script, which the script may import.
pub(super) fn neighbours(script: &Path) -> Vec<PathBuf> {
    let entries = |folder: &Path| folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut start = [0; 4];
    let _ = std::fs::File::open(script).and_then(|mut file| file.read(&mut start));
    if start == *b"\x7fELF" {
        return Vec::new();
    }
    let Some(folder) = script.parent() else { return Vec::new() };
    let is_module = |path: &Path| {
        let is_alike = if has_script_extension(script) {
            path.extension() == script.extension()
        } else {
            has_script_extension(path)
        };
        is_alike && path.is_file() && !is_editor_file(path)
    };
    let is_package = |path: &Path| {
        path.is_dir() && !is_generated(path) && entries(path).take(MOST_FILES).any(|inner| is_module(&inner))
    };
    let mut found: Vec<_> =
        entries(folder).filter(|path| path != script && (is_module(path) || is_package(path))).collect();
    found.sort();
    found
}

fn has_script_extension(path: &Path) -> bool {
    SCRIPT_EXTENSIONS
        .contains(&path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str())
}

fn is_generated(folder: &Path) -> bool {
    folder
        .file_name()
        .is_some_and(|name| name == "__pycache__" || name == ".git" || name == ".ipynb_checkpoints")
        || folder.join(STORE).exists()
        || is_environment(folder)
}

fn is_environment(folder: &Path) -> bool {
    folder.join("pyvenv.cfg").is_file() || folder.join("conda-meta").is_dir()
}

/// Adds the files at or below `path` to `files`. `above` holds the canonical paths of the enclosing folders,
/// in order to detect a link that forms a loop.
fn collect_files(path: &Path, files: &mut Vec<PathBuf>, above: &mut Vec<PathBuf>) -> Result<(), String> {
    let unreadable = |error: std::io::Error| format!("cannot read {}: {error}", path.display());
    if path.is_file() {
        files.push(path.to_owned());
    } else if path.is_dir() {
        let real = path.canonicalize().map_err(unreadable)?;
        if above.contains(&real) {
            return Ok(());
        }
        above.push(real);
        for entry in path.read_dir().map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?.path();
            if !changes_by_itself(&entry) {
                collect_files(&entry, files, above)?;
            }
        }
        above.pop();
    }
    match files.len() {
        ..=MOST_FILES => Ok(()),
        _ => Err(format!(
            "{} brings the command's files over the limit of 10,000",
            path.parent().unwrap_or(path).display()
        )),
    }
}

/// Returns the absolute path of `argument` if it is a relative path to a program in a virtual environment.
/// Such a program works only where it is installed.
pub(super) fn in_environment(base: &Path, argument: &str) -> Option<String> {
    let path = base.join(argument);
    let is_inside = !argument.starts_with(['/', '~'])
        && argument.contains('/')
        && path.is_file()
        && is_environment(path.parent()?.parent()?);
    if !is_inside {
        return None;
    }
    // Only the folder is canonicalised, because the program is often a link that leads out of the
    // environment.
    let absolute = path.parent()?.canonicalize().ok()?.join(path.file_name()?);
    absolute.into_os_string().into_string().ok()
}

fn is_interpreter(path: &str) -> bool {
    INTERPRETERS.contains(
        &path
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .trim_end_matches(|c: char| c.is_ascii_digit() || c == '.'),
    )
}

/// Returns whether an argument is the absolute path of the user's script or binary, rather than of data or a
/// log, which the program may change. `previous` is the nearest earlier argument that is not an option.
pub(super) fn is_own_program(argument: &str, previous: Option<&str>) -> bool {
    let path = expand_home(Path::new(argument));
    if !path.is_absolute()
        || !path.metadata().is_ok_and(|file| file.is_file() && file.len() <= limits::INSTANCE_BYTES)
        || is_interpreter(argument)
    {
        return false;
    }
    let mut start = [0; 4];
    let _ = std::fs::File::open(&path).and_then(|mut file| file.read(&mut start));
    let is_installed = SYSTEM_FOLDERS.iter().any(|folder| path.starts_with(folder))
        || path.ancestors().nth(2).is_some_and(is_environment);
    let is_executable = start.starts_with(b"#!") || start == *b"\x7fELF";
    has_script_extension(&path) || previous.is_some_and(is_interpreter) || is_executable && !is_installed
}
