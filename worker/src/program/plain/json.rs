//! Picks out the JSON values among a program's lines. A value may span several lines, and may have NaN
//! wherever a number can stand.

const MOST_BYTES: usize = 1 << 24;
/// The words that Python, C and JavaScript print where JSON has no number.
const NOT_FINITE: [&str; 3] = ["nan", "inf", "infinity"];

/// The lines that have been read so far of what may be one JSON object or array.
#[derive(Default)]
pub(super) struct JsonText {
    /// The joined lines, with `null` in place of each number that is not finite.
    pub(super) text: String,
    pub(super) lines: usize,
    depth: usize,
}

/// The state of a [`JsonText`] after it has been given a line.
#[derive(PartialEq)]
pub(super) enum Progress {
    Open,
    /// All the value's brackets are closed.
    Closed,
    /// The line was not added, because it cannot be JSON or the value is already too long.
    Foreign,
}

impl JsonText {
    pub(super) fn add(&mut self, line: &str) -> Progress {
        let length = self.text.len();
        if length > MOST_BYTES || self.add_tokens(line).is_none() {
            self.text.truncate(length);
            return Progress::Foreign;
        }
        self.text.push(' ');
        self.lines += 1;
        if self.depth == 0 { Progress::Closed } else { Progress::Open }
    }

    fn add_tokens(&mut self, mut rest: &str) -> Option<()> {
        while let Some(first) = rest.chars().next() {
            let length = match first {
                '"' => string_length(rest)?,
                '{' | '[' | '}' | ']' | ',' | ':' | ' ' | '\t' => 1,
                _ => rest.find(|c: char| !c.is_alphanumeric() && !"+-.".contains(c)).unwrap_or(rest.len()),
            };
            let mut token;
            (token, rest) = rest.split_at(length);
            match first {
                '{' | '[' => self.depth += 1,
                '}' | ']' => self.depth = self.depth.checked_sub(1)?,
                '"' | ',' | ':' | ' ' | '\t' => {}
                _ if ["true", "false", "null"].contains(&token) => {}
                _ if NOT_FINITE
                    .iter()
                    .any(|word| token.trim_start_matches('-').eq_ignore_ascii_case(word)) =>
                {
                    token = "null"
                }
                _ if !token.parse::<f64>().ok()?.is_finite() => token = "null",
                _ => {}
            }
            self.text.push_str(token);
        }
        Some(())
    }
}

/// Returns the length of the JSON string with which `text` begins, including its quotes.
fn string_length(text: &str) -> Option<usize> {
    let mut is_escaped = true;
    let end = text.bytes().position(|byte| {
        let is_end = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        is_end
    });
    Some(end? + 1)
}
