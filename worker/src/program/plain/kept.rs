//! Finds the logs and files that `keep` asks for, and reads them as the parts of an upload.

use std::fs::{File, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::PathBuf;
use std::rc::Rc;

use glob::{MatchOptions, Pattern};
use snr_core::param::Param;
use snr_proto::wire::kept_part::Body;
use snr_proto::{MAX_KEPT_BYTES, MAX_KEPT_FILES, Task};

use super::log::Log;
use crate::program::launch::{instance_file, placeholders};
use crate::program::process::{Child, PrivateFolder};

/// The limit of each log. It is only a part of the task's limit, so that a flood of output leaves room for
/// files.
const MAX_LOG_BYTES: u64 = MAX_KEPT_BYTES / 4;
const CHUNK_BYTES: u64 = 1 << 18;
const LOGS: [&str; 2] = ["stdout", "stderr"];

/// A piece of a kept file.
pub(super) enum Content {
    Range(Rc<File>, Range<u64>),
    Text(String),
    /// A file of the working folder, with its size. It is opened only while it is read.
    File(PathBuf, u64),
}

impl Content {
    fn size(&self) -> u64 {
        match self {
            Self::Range(_, range) => range.end - range.start,
            Self::Text(text) => text.len() as u64,
            Self::File(_, size) => *size,
        }
    }

    pub(super) fn chunks(&self) -> Box<dyn Iterator<Item = io::Result<Vec<u8>>>> {
        let (file, range) = match self {
            Self::Text(text) => return Box::new([Ok(text.clone().into_bytes())].into_iter()),
            Self::Range(file, range) => (file.clone(), range.clone()),
            Self::File(path, size) => match open(path) {
                Ok(file) => (Rc::new(file), 0..*size),
                Err(error) => return Box::new([Err(error)].into_iter()),
            },
        };
        let end = range.end;
        Box::new(range.step_by(CHUNK_BYTES as usize).map(move |start| {
            let mut chunk = vec![0; CHUNK_BYTES.min(end - start) as usize];
            file.read_exact_at(&mut chunk, start).map(|()| chunk)
        }))
    }
}

fn open(path: &std::path::Path) -> io::Result<File> {
    OpenOptions::new().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path)
}

/// The logs that are written while a program runs, each with the name of its stream.
pub(super) struct Logs(Vec<(&'static str, Log)>);

impl Logs {
    pub(super) fn of(task: &Task) -> Self {
        let wanted = LOGS.into_iter().filter(|name| task.params.block().keep.iter().any(|own| own == name));
        Self(wanted.map(|name| (name, Log::new(MAX_LOG_BYTES))).collect())
    }

    pub(super) fn attach(&self, child: &mut Child) {
        for (name, log) in &self.0 {
            let stream = if *name == LOGS[0] { &mut child.stdout } else { &mut child.stderr };
            stream.copies.push(Box::new(log.clone()));
        }
    }
}

/// The logs and files that are kept from one attempt at a task.
#[derive(Default)]
pub struct Kept {
    files: Vec<(String, Vec<Content>)>,
    bytes: u64,
    warnings: Vec<String>,
}

/// One entry of `keep`, with its placeholders filled.
struct Wanted<'a> {
    entry: &'a str,
    name: String,
    pattern: Option<Pattern>,
    is_found: bool,
}

impl Wanted<'_> {
    /// Returns whether this entry matches the file `name`. An entry for a folder matches everything in it.
    fn matches(&self, name: &str) -> bool {
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        let mut paths = name.match_indices('/').map(|(end, _)| &name[..end]).chain([name]);
        paths.any(|path| {
            path == self.name || self.pattern.as_ref().is_some_and(|own| own.matches_with(path, options))
        })
    }
}

impl Kept {
    /// Collects what `keep` asks for, once all the run's processes have ended. If the run `has_failed`,
    /// missing files cause no warning.
    pub(super) fn collect(task: &Task, logs: Logs, folder: &PrivateFolder, has_failed: bool) -> Self {
        let mut kept = Self::default();
        for (name, log) in logs.0 {
            let (contents, warning) = log.finish(name);
            kept.add(name, contents);
            kept.warnings.extend(warning);
        }
        let instance = instance_file(task);
        let wanted = |entry| {
            let filled = task.params.fill(str::as_bytes(entry), placeholders(task, instance.as_ref()));
            let name = String::from_utf8_lossy(&filled).into_owned();
            Wanted { entry, pattern: Pattern::new(&name).ok(), name, is_found: false }
        };
        let entries = task.params.block().keep.iter().map(String::as_str).filter(|own| !LOGS.contains(own));
        let mut wanted: Vec<_> = entries.map(wanted).collect();
        if !wanted.is_empty() {
            kept.add_files(&mut wanted, folder, task.params.texts(Param::Templates));
        }
        let missing = wanted.iter().filter(|own| !own.is_found && !has_failed);
        kept.warnings.extend(
            missing.map(|own| format!("the program wrote no file that matches {:?} of `keep`", own.entry)),
        );
        kept
    }

    /// Adds the files in `folder` that match `wanted`. Files that snr installed and the program did not
    /// change are the same for all tasks, so they are left out, except for filled templates.
    fn add_files(&mut self, wanted: &mut [Wanted], folder: &PrivateFolder, templates: &[String]) {
        let entries =
            walkdir::WalkDir::new(&folder.path).follow_root_links(false).min_depth(1).sort_by_file_name();
        for entry in entries.into_iter().flatten().filter(|entry| !entry.file_type().is_dir()) {
            let path = entry.path();
            let name = path.strip_prefix(&folder.path).unwrap_or(path).to_string_lossy();
            let is_input = folder.is_as_installed(path) && !templates.iter().any(|own| *own == name);
            let matching = wanted.iter_mut().filter(|own| !is_input && own.matches(&name));
            if matching.map(|own| own.is_found = true).count() == 0 {
                continue;
            }
            let size = || open(path).and_then(|file| file.metadata()).map(|file| file.len());
            let reason = match entry.file_type().is_file().then(size) {
                None => "it is a link, or no ordinary file".to_owned(),
                Some(Err(error)) => error.to_string(),
                Some(Ok(size)) if self.bytes.saturating_add(size) > MAX_KEPT_BYTES => {
                    format!("a task keeps at most {} MiB", MAX_KEPT_BYTES >> 20)
                }
                Some(Ok(_)) if self.files.len() >= MAX_KEPT_FILES => {
                    return self
                        .warnings
                        .push(format!("files are left out: a task keeps at most {MAX_KEPT_FILES}"));
                }
                Some(Ok(size)) => {
                    self.add(&name, vec![Content::File(path.to_owned(), size)]);
                    continue;
                }
            };
            self.warnings.push(format!("the file {name:?} is left out: {reason}"));
        }
    }

    fn add(&mut self, name: &str, contents: Vec<Content>) {
        self.bytes += contents.iter().map(Content::size).sum::<u64>();
        self.files.push((name.to_owned(), contents));
    }

    /// Leaves out a file that could not be read, so that the next upload has only whole files.
    pub(crate) fn leave_out(&mut self, Unreadable { file, cause }: Unreadable) {
        let (name, _) = self.files.remove(file);
        self.warnings.push(format!("the file {name:?} is left out: {cause}"));
    }

    /// Returns all parts of an upload except the final `End`. Files are read only as their parts are taken.
    pub(crate) fn parts(&self) -> impl Iterator<Item = Result<Body, Unreadable>> {
        let files = self.files.iter().enumerate().flat_map(|(file, (name, contents))| {
            let data = contents.iter().flat_map(Content::chunks);
            let data =
                data.map(move |chunk| chunk.map(Body::Data).map_err(|cause| Unreadable { file, cause }));
            [Ok(Body::File(name.clone()))].into_iter().chain(data)
        });
        files.chain(self.warnings.iter().cloned().map(Body::Warning).map(Ok))
    }
}

/// The index of a kept file that could not be read, with the cause.
pub(crate) struct Unreadable {
    file: usize,
    cause: io::Error,
}
