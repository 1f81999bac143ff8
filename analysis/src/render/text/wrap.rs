//! Wraps sentences onto as many lines as they need.

use unicode_width::UnicodeWidthStr;

/// The greatest width of a line of prose. Sentences are hard to read on longer lines.
pub(crate) const PROSE_WIDTH: usize = 100;
const NARROWEST: usize = 20;

/// Splits text at spaces, except that `p = 0.1` is one word and a footnote's mark joins the word before it.
fn words(text: &str) -> Vec<String> {
    let is_relation = |word: &str| ["=", "<", "≤"].contains(&word);
    let is_mark =
        |word: &str| word.starts_with('[') && word.chars().all(|c| c.is_ascii_digit() || "[]".contains(c));
    let mut words: Vec<String> = Vec::new();
    let mut previous = "";
    for word in text.split(' ') {
        match words.last_mut() {
            Some(last)
                if !previous.is_empty() && (is_relation(word) || is_relation(previous) || is_mark(word)) =>
            {
                *last += &format!(" {word}")
            }
            _ => words.push(word.to_owned()),
        }
        previous = word;
    }
    words
}

/// Breaks text at spaces into lines for which `fits` is true. A word that is too long is broken too.
pub(crate) fn wrap(text: &str, fits: impl Fn(&str) -> bool) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in words(text) {
        let last = lines.len() - 1;
        let joined = if lines[last].is_empty() { word.clone() } else { format!("{} {word}", lines[last]) };
        if fits(&joined) {
            lines[last] = joined;
            continue;
        }
        lines.pop_if(|last| last.is_empty());
        let mut line = String::new();
        for character in word.chars() {
            if !line.is_empty() && !fits(&format!("{line}{character}")) {
                lines.push(std::mem::take(&mut line));
            }
            line.push(character);
        }
        lines.push(line);
    }
    lines
}

/// Wraps `text` as a paragraph whose first line begins with `start`. The other lines are indented to match.
pub(crate) fn paragraph(start: &str, text: &str, width: usize) -> String {
    let room = width.min(PROSE_WIDTH).saturating_sub(start.width()).max(NARROWEST);
    let lines = wrap(&text.replace(char::is_control, " "), |line| line.width() <= room);
    format!("{start}{}\n", lines.join(&format!("\n{:1$}", "", start.width())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrapping_loses_nothing() {
        assert_eq!(wrap("ab cd efghijklm n", |line| line.len() <= 5), ["ab cd", "efghi", "jklm", "n"]);
        assert_eq!(wrap("a (p = 1) bb. [1]", |line| line.len() <= 7), ["a", "(p = 1)", "bb. [1]"]);
    }
}
