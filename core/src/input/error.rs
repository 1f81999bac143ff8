use std::fmt;
use std::path::{Path, PathBuf};

/// A fault in a file that the user gave: which file, where and why.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InputError {
    /// The file.
    pub path: PathBuf,
    /// The line, from 1, if the fault has one.
    pub line: Option<usize>,
    /// What is wrong.
    pub cause: String,
    /// The key of a spec that the fault is about, if there is one.
    pub key: Option<Box<str>>,
    excerpt: Option<Box<str>>,
}

impl InputError {
    /// A fault of the file as a whole.
    pub fn new(path: &Path, cause: impl fmt::Display) -> Self {
        Self { path: path.to_owned(), line: None, cause: cause.to_string(), key: None, excerpt: None }
    }

    /// Names the key that is at fault.
    #[must_use]
    pub fn of_key(self, key: &str) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// Points at line `number`, which reads `text`.
    #[must_use]
    pub fn at(self, number: usize, text: &str) -> Self {
        Self { line: Some(number), excerpt: Some(printable(text.trim(), 120).into()), ..self }
    }
}

/// Truncates `text` and replaces its control characters, so that it is safe to print to a terminal.
fn printable(text: &str, most: usize) -> String {
    let shown = text.chars().take(most).map(|c| if c.is_control() { ' ' } else { c });
    shown.chain(text.chars().nth(most).map(|_| '…')).collect()
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.path.display();
        let cause = printable(&self.cause, 600);
        match (self.line, &self.excerpt) {
            (Some(line), Some(text)) => write!(f, "{path}:{line}: {cause}\n{line:>5} | {text}"),
            _ => write!(f, "{path}: {cause}"),
        }
    }
}

impl std::error::Error for InputError {}

/// The end of a message about an unknown word: the nearest of `known`, or else all of them.
pub fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let typed: String = typed.chars().take(64).flat_map(char::to_lowercase).collect();
    let likeness = |word: &str| {
        let word = word.to_lowercase();
        let is_part = typed.len() >= 3 && word.contains(&typed);
        strsim::normalized_damerau_levenshtein(&typed, &word).max(if is_part { 0.6 } else { 0.0 })
    };
    let scored = known.iter().rev().map(|word| (likeness(word), word));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, word)) if likeness >= 0.5 => format!("did you mean `{word}`?"),
        _ => format!("expected one of: {}", known.join(", ")),
    }
}
