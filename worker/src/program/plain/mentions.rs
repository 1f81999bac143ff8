//! Finds the outputs among the lines of one stream or file. The last mention of an output decides.

use std::collections::VecDeque;

use regex_lite::Regex;
use serde_json::{Map, Value};
use snr_core::param::{OutputSource, Reading};

use super::json::{JsonText, Progress};
use super::quantities::{is_in_word, leading_quantity, whole_number};
use crate::program::diagnosis::quoted;
use crate::program::process::{Line, Lines};

/// The characters that may stand between the text of `after` and its number.
const SEPARATORS: [char; 6] = [' ', '\t', '"', '\'', ':', '='];
/// The number of last lines from which an error suggests one, when an output was never mentioned.
const RECENT_LINES: usize = 200;
const RECENT_LINE_BYTES: usize = 1000;

enum Finder {
    Name,
    After(String),
    Pattern(Regex),
}

struct Mention {
    /// The number, or the line in quotes if it has no number that can be read.
    value: Result<f64, String>,
    /// The line's indent. A line that is indented further does not replace this mention. It is 0 for `after`
    /// and `pattern`, which ignore indents.
    indent: usize,
}

struct Output<'a> {
    name: &'a str,
    finder: Finder,
    last: Option<Mention>,
}

impl Output<'_> {
    fn note(&mut self, number: Option<f64>, line: &str, indent: usize) {
        if self.last.as_ref().is_none_or(|last| indent <= last.indent) {
            self.last = Some(Mention { value: number.ok_or_else(|| quoted(line)), indent });
        }
    }
}

#[derive(Default)]
pub(super) struct Mentions<'a> {
    outputs: Vec<Output<'a>>,
    /// A JSON value that has begun and not yet ended, with the indent of its first line.
    json: Option<(JsonText, usize)>,
    recent: VecDeque<String>,
}

impl<'a> Mentions<'a> {
    pub(super) fn look_for(&mut self, name: &'a str, reading: &Reading) -> Result<(), String> {
        let finder = match reading {
            Reading::After(text) => Finder::After(text.clone()),
            Reading::Pattern(pattern) => {
                Finder::Pattern(Regex::new(pattern).map_err(|error| error.to_string())?)
            }
            Reading::Name | Reading::Measure(_) => Finder::Name,
        };
        self.outputs.push(Output { name, finder, last: None });
        Ok(())
    }

    pub(super) fn read(&mut self, lines: &mut Lines, is_end: bool) {
        if is_end {
            lines.finish();
        }
        while let Some(line) = lines.next_line() {
            self.read_line(&line);
        }
        if is_end && let Some((json, indent)) = self.json.take() {
            self.note_broken_json(&json.text, indent);
        }
    }

    fn read_line(&mut self, line: &Line) {
        let text = line.text.trim();
        let indent = line.text.len() - line.text.trim_start().len();
        if text.is_empty() {
            return;
        }
        if self.outputs.iter().any(|output| matches!(output.finder, Finder::Name)) {
            self.read_json(text, indent);
        }
        for output in &mut self.outputs {
            let (mention, indent) = match &output.finder {
                Finder::Name => (named(line, output.name), indent),
                Finder::After(label) => (after(text, label), 0),
                Finder::Pattern(pattern) => (matched(&line.text, pattern), 0),
            };
            if let Some(number) = mention {
                // A cut line gives no number, since its last mention may have been in the dropped part.
                output.note(number.filter(|_| !line.is_cut), text, indent);
            }
        }
        if self.outputs.iter().any(|output| output.last.is_none()) {
            let mut kept = if self.recent.len() < RECENT_LINES { None } else { self.recent.pop_front() }
                .unwrap_or_default();
            kept.replace_range(.., &text[..text.floor_char_boundary(RECENT_LINE_BYTES)]);
            self.recent.push_back(kept);
        }
    }

    fn read_json(&mut self, line: &str, indent: usize) {
        let begun =
            self.json.take().or_else(|| line.starts_with(['{', '[']).then(|| (JsonText::default(), indent)));
        let Some((mut json, first_indent)) = begun else { return };
        match json.add(line) {
            Progress::Open => self.json = Some((json, first_indent)),
            // Only names at the top level count, and an array has none.
            Progress::Closed if json.text.starts_with('[') => {}
            Progress::Closed => match serde_json::from_str::<Map<String, Value>>(&json.text) {
                Ok(object) => {
                    for output in self.named_outputs() {
                        if let Some(value) = object.get(output.name) {
                            output.note(json_number(value), &json.text, first_indent);
                        }
                    }
                }
                Err(_) => self.note_broken_json(&json.text, first_indent),
            },
            Progress::Foreign if json.lines > 0 => {
                self.note_broken_json(&format!("{}{line}", json.text), first_indent);
                self.read_json(line, indent);
            }
            // A logger's line such as `[INFO] …` is not broken JSON.
            Progress::Foreign if line.starts_with('[') => {}
            Progress::Foreign => self.note_broken_json(line, indent),
        }
    }

    fn named_outputs(&mut self) -> impl Iterator<Item = &mut Output<'a>> {
        self.outputs.iter_mut().filter(|output| matches!(output.finder, Finder::Name))
    }

    /// Records a mention without a number for each output that is a key in `text`, which is broken JSON. That
    /// text may hold the output's last value, so an earlier value must not stand.
    fn note_broken_json(&mut self, text: &str, indent: usize) {
        for output in self.named_outputs() {
            if text
                .split(&format!("\"{}\"", output.name))
                .skip(1)
                .any(|rest| rest.trim_start().starts_with(':'))
            {
                output.note(None, text, indent);
            }
        }
    }

    /// Returns an output's value, or NaN if the value is not finite. If the output is missing, `stderr` is
    /// also searched for a line to suggest.
    pub(super) fn value(&self, name: &str, source: &OutputSource, stderr: &str) -> Result<f64, String> {
        let Some(output) = self.outputs.iter().find(|output| output.name == name) else {
            return Ok(f64::NAN);
        };
        match output.last.as_ref().map(|mention| &mention.value) {
            Some(Ok(number)) => Ok(if number.is_finite() { *number } else { f64::NAN }),
            Some(Err(line)) => {
                let advice = match output.finder {
                    Finder::Name if after(line, name).flatten().is_some() => {
                        format!("; {name} = {{ after = {name:?} }} allows other text around the number")
                    }
                    _ => String::new(),
                };
                Err(format!("the last mention of `{name}` holds no number that snr can read: {line}{advice}"))
            }
            None => Err(self.explain_absence(output, source, stderr)),
        }
    }

    fn explain_absence(&self, output: &Output, source: &OutputSource, stderr: &str) -> String {
        let name = output.name;
        let (absence, from) = match source {
            OutputSource::Stdout => (format!("did not print `{name}`"), String::new()),
            OutputSource::Stderr => {
                (format!("did not print `{name}` to standard error"), ", from = \"stderr\"".to_owned())
            }
            OutputSource::File(file) => {
                (format!("did not write `{name}` to {file:?}"), format!(", from = {file:?}"))
            }
        };
        let sought = if let Finder::After(label) = &output.finder { label } else { name };
        let own = self.recent.iter().map(|line| (line.as_str(), from.as_str()));
        let lines = stderr.lines().map(|line| (line, ", from = \"stderr\"")).chain(own);
        // A line that already gives another output is unlikely to be the one that the user meant.
        let is_taken = |label: &str| {
            self.outputs.iter().any(|other| {
                other.last.is_some()
                    && (other.name == label || matches!(&other.finder, Finder::After(own) if own == label))
            })
        };
        let candidates = lines.flat_map(|(line, from)| labels(line).map(move |label| (label, line, from)));
        let likeliest = candidates
            .filter(|(label, ..)| !is_taken(label))
            .max_by_key(|(label, ..)| likeness(label, sought));
        let advice = match (likeliest, &output.finder) {
            (Some((label, line, from)), _) => {
                format!(
                    "the likeliest line is {}, which {name} = {{ after = {label:?}{from} }} reads",
                    quoted(line)
                )
            }
            (None, Finder::Name) => format!("print a line such as \"{name}: 1.5\""),
            (None, _) => self.recent.back().map_or("there was no line at all".to_owned(), |line| {
                format!("the last line was {}", quoted(line))
            }),
        };
        format!("the program {absence}; {advice}")
    }
}

/// Reads the number after `name:` or `name=` at the start of a line. Returns `None` if the line does not
/// mention the name, and `Some(None)` if it mentions the name without a number that can be read.
fn named(line: &Line, name: &str) -> Option<Option<f64>> {
    let value = |rest: &str| rest.trim_start().strip_prefix([':', '=']).map(whole_number);
    if let Some(mention) = line.text.trim_start().strip_prefix(name).and_then(value) {
        return Some(mention);
    }
    // A progress bar leaves its line open, so a number at the bar's end may be the result or may belong to
    // the bar. It therefore counts as a mention that cannot be read.
    let is_after_bar = line.overwrites && rest_after(&line.text, name).and_then(value).flatten().is_some();
    is_after_bar.then_some(None)
}

/// Reads the number that follows `label`, the text of `after`. The result is like that of `named`.
fn after(line: &str, label: &str) -> Option<Option<f64>> {
    Some(leading_quantity(rest_after(line, label)?.trim_start_matches(SEPARATORS)).map(|(number, _)| number))
}

/// Reads the number in the first group of the pattern's last match. The result is like that of `named`.
fn matched(line: &str, pattern: &Regex) -> Option<Option<f64>> {
    let group = pattern.captures_iter(line).last()?.get(1);
    let quantity = group.and_then(|group| leading_quantity(group.as_str().trim()));
    Some(quantity.and_then(|(number, rest)| rest.is_empty().then_some(number)))
}

/// Returns what follows the last occurrence of `label` in `line` that is not part of a longer word.
fn rest_after<'l>(line: &'l str, label: &str) -> Option<&'l str> {
    fn goes_on(mut characters: impl Iterator<Item = char>) -> bool {
        match characters.next() {
            Some('-') => characters.next().is_some_and(char::is_alphanumeric),
            next => next.is_some_and(is_in_word),
        }
    }
    if !line.contains(label) {
        return None;
    }
    line.rmatch_indices(label).find_map(|(start, _)| {
        let rest = &line[start + label.len()..];
        let is_in_longer_word = label.starts_with(is_in_word) && goes_on(line[..start].chars().rev())
            || label.ends_with(is_in_word) && goes_on(rest.chars());
        (!is_in_longer_word).then_some(rest)
    })
}

fn json_number(value: &Value) -> Option<f64> {
    match value {
        Value::Null => Some(f64::NAN),
        Value::Bool(flag) => Some(f64::from(*flag)),
        other => other.as_f64(),
    }
}

/// Returns the texts that, given as `after`, would read a number from `line`. They are the one, two or three
/// words before each number. Shorter texts come later.
fn labels(line: &str) -> impl Iterator<Item = &str> {
    let is_in_label = |c: char| !SEPARATORS.contains(&c) && !",;{[|".contains(c);
    let words = line.split(move |c| !is_in_label(c)).filter(|word| !word.is_empty());
    let offset = |word: &str| word.as_ptr().addr() - line.as_ptr().addr();
    let spans: Vec<_> = words.map(|word| offset(word)..offset(word) + word.len()).collect();
    let phrases = [3, 2, 1].map(|count| {
        spans.windows(count).map(|words| words[0].start..words[count - 1].end).collect::<Vec<_>>()
    });
    phrases.into_iter().flatten().map(|span| &line[span]).filter(move |label| {
        label.split(' ').all(|word| {
            word.contains(char::is_alphabetic)
                && word.chars().all(is_in_label)
                && leading_quantity(word).is_none()
        }) && after(line, label).flatten().is_some()
    })
}

/// Scores how well `label` fits the text that was sought. The best label equals that text but for case and
/// punctuation. Next comes a label that contains the text or is contained in it. Among such labels, more
/// words score higher, since they say more than the last word alone.
fn likeness(label: &str, sought: &str) -> (bool, bool, usize) {
    let letters = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let (own, sought) = (letters(label), letters(sought));
    let is_related = own.contains(&sought) || sought.contains(&own);
    (own == sought, is_related, if is_related { label.split(' ').count() } else { 0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(reading: &Reading, output: &str) -> Result<f64, String> {
        let mut mentions = Mentions::default();
        mentions.look_for("cost", reading).unwrap();
        let mut lines = Lines::new(1000);
        lines.add(output.as_bytes());
        mentions.read(&mut lines, true);
        mentions.value("cost", &OutputSource::Stdout, "")
    }

    #[test]
    fn the_last_mention_by_name_decides_and_only_the_top_level_counts() {
        for output in [
            "cost: 9\ncosts: 7\n{\"cost\": 8}\ncost = .3D1\nmean cost: 5",
            "cost: 9\n\x1b[1mcost: 3\x1b[0m\r\n",
            "cost: high\ncost=3",
            "{\"cost\": 9}\n{\n  \"cost\": 3,\n  \"x\": [1, NaN,\n-Infinity], \"note\": \"}\\\" NaN\"\n}\n",
            "{\"cost\": 3, \"history\": [\n{\"cost\": 12},\n{\"cost\": 9}\n]}\n",
            "cost: 3\n[\n{\"cost\": 9}\n]\n[INFO] sent {\"cost\": 8}\n{\"test\": {\"cost\": 7}}",
            "cost: 3\nbaseline:\n  cost: 9\n",
            "baseline:\n  cost: 9\ncost: 3",
            "{ working\n{\n[1] done\n{\"cost\": 3}",
        ] {
            assert_eq!(read(&Reading::Name, output), Ok(3.0), "{output}");
        }
        for output in [
            "cost: 9\ncost: null",
            "cost=inf",
            "cost: 9\n{\"cost\": NaN, \"x\": [1, NaN]}",
            "{\"cost\": 1e999}",
        ] {
            assert!(read(&Reading::Name, output).unwrap().is_nan(), "{output}");
        }
    }

    #[test]
    fn an_unreadable_last_mention_is_an_error_that_quotes_it() {
        for last in [
            "cost: 3 (converged)",
            "cost: 1,200",
            "cost = ********",
            "\r100%cost: 3",
            "{\"cost\": \"3\"}",
            "{\"cost\": 3",
            "{\"cost\": 3} done",
            "{\"x\": [1,\n{\"cost\": 3}",
        ] {
            let error = read(&Reading::Name, &format!("cost: 9\n{last}")).unwrap_err();
            let line = last.rsplit(['\r', '\n']).next().unwrap();
            assert!(error.contains(format!("{line:?}").trim_matches('"')), "{error}");
        }
    }

    #[test]
    fn after_finds_its_text_anywhere_but_not_in_a_longer_word() {
        let after = Reading::After("loss".to_owned());
        for output in [
            "epoch=3 loss=0.25 val_loss=0.5 val-loss=1 lossy 7",
            "loss 9\n  12:00:01 INFO loss: 0.25 nats",
            "{'loss': 0.25, 'acc': 1}",
            "{\"test\": {\"loss\": \"0.25\"}}",
            "loss: 9, then loss: 250 ms",
        ] {
            assert_eq!(read(&after, output), Ok(0.25), "{output}");
        }
        assert!(read(&after, "loss: 1\nloss: 1,250").unwrap_err().contains("\"loss: 1,250\""));
        assert!(read(&after, "val_loss: 1").unwrap_err().contains("after = \"val_loss\""));
    }

    #[test]
    fn a_pattern_gives_its_group_in_the_last_match() {
        let pattern = Reading::Pattern(r"took (\S+( ms)?)".to_owned());
        assert_eq!(read(&pattern, "took 1\ntook 2 and took 3 ms\nother"), Ok(0.003));
        assert!(read(&pattern, "took 1\ntook 2,5").unwrap_err().contains("took 2,5"));
    }

    #[test]
    fn without_a_mention_the_error_gives_an_after_that_reads_the_likeliest_line() {
        for (output, label) in [
            ("epoch=3 cost=0.25 accuracy=0.9\ndone in 5 s", "cost"),
            ("Total Cost : 0.25\nsteps 4", "Cost"),
            ("final_cost 0.25\nsteps 4", "final_cost"),
            ("starting\nobjective 0.25", "objective"),
        ] {
            let error = read(&Reading::Name, output).unwrap_err();
            assert!(error.contains(&format!("after = {label:?}")) && error.contains("0.25"), "{error}");
            assert_eq!(read(&Reading::After(label.to_owned()), output), Ok(0.25));
        }
    }
}
