//! The names of problems, settings and curves. Two that differ never get the same name.

use std::collections::{HashMap, HashSet};

use snr_core::Id;
use snr_core::instance::Scatter;
use snr_core::param::{Param, Value};

use super::numbers;
use crate::infer::{Conclusions, Judgement};
use crate::source::{Key, KeyColumns, Keys, group_by};

/// The most characters of a value in a name. The limit is high, so only a value of several lines is cut.
const LONGEST_VALUE: usize = 300;

/// Returns a count with its noun, such as `1 task` or `2 tasks`.
pub fn plural(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Joins items as in `a, b and c`.
pub(crate) fn list(items: impl IntoIterator<Item = String>) -> String {
    let mut items: Vec<_> = items.into_iter().collect();
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        only => only.unwrap_or_default(),
    }
}

/// Returns `text` as one line of at most `most` characters. The middle is what gets cut, because names tend
/// to differ at their ends.
pub(crate) fn shorten(text: &str, most: usize) -> String {
    let characters: Vec<char> = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    if characters.len() <= most {
        return characters.into_iter().collect();
    }
    let (start, end) = (most / 2, most.saturating_sub(1 + most / 2));
    characters[..start].iter().chain(&['…']).chain(&characters[characters.len() - end..]).collect()
}

/// Shortens like `shorten`, but ends the result with a hash of the whole text if anything was cut.
fn shorten_with_hash(text: &str, most: usize) -> String {
    if text.chars().count() <= most {
        return shorten(text, most);
    }
    format!(
        "{}#{}",
        shorten(text, most.saturating_sub(5).max(1)),
        &Id::of_file(text.as_bytes()).to_string()[..4]
    )
}

/// Shortens texts that are shown together, in such a way that different texts stay different.
pub(crate) fn shorten_all(texts: &[&str], most: usize) -> Vec<String> {
    let short: Vec<_> = texts.iter().map(|text| shorten(text, most)).collect();
    if short.iter().collect::<HashSet<_>>().len() == texts.iter().collect::<HashSet<_>>().len() {
        return short;
    }
    texts.iter().map(|text| shorten_with_hash(text, most)).collect()
}

/// Returns the name of a key's column, without the prefix `var_` unless that would make it ambiguous.
pub(crate) fn key_name(columns: &KeyColumns, key: Key) -> &str {
    let name = &columns[key].name;
    name.strip_prefix("var_").filter(|short| columns.named(short) == Some(key)).unwrap_or(name)
}

/// Formats a value for use in a name. Text is quoted if it is empty or its whitespace would not show.
pub(crate) fn value_name(value: &Value) -> String {
    let is_plain = |text: &str| {
        !text.is_empty() && text.trim() == text && !text.contains("  ") && !text.contains(char::is_control)
    };
    match value.as_text() {
        Some(text) if !is_plain(text) => shorten_with_hash(&format!("{text:?}"), LONGEST_VALUE),
        _ => shorten_with_hash(&value.to_string(), LONGEST_VALUE),
    }
}

/// Lists the values of the keys in `named`, as in `sigma = 2, samples = 10`. A formulation, method or
/// instance set explains itself, and so is given without its key, as in `ht`.
pub(crate) fn label(columns: &KeyColumns, keys: &Keys, named: impl IntoIterator<Item = Key>) -> String {
    let setting = |key: Key| {
        let value = value_name(keys.get(key)?);
        let stands_alone = [Key::FORMULATION, Key::METHOD, columns.instance_set()].contains(&key);
        Some(if stands_alone { value } else { format!("{} = {value}", key_name(columns, key)) })
    };
    named.into_iter().filter_map(setting).collect::<Vec<_>>().join(", ")
}

pub(crate) fn method_name(keys: &Keys) -> String {
    keys.get(Key::METHOD).map_or_else(|| subject(keys), value_name)
}

/// Returns the name of what a row minimises: its formulation, or the name of the user's program. The result
/// is empty for a plain program that is named as a method.
pub(crate) fn subject(keys: &Keys) -> String {
    match keys.program_name() {
        _ if keys.is_plain_program() && keys.has(Param::Method) => String::new(),
        Some(name) => value_name(&name.as_str().into()),
        None if keys.is_plain_program() => String::new(),
        None => keys.get(Key::FORMULATION).map(value_name).unwrap_or_default(),
    }
}

/// Joins the parts that are not empty with commas.
pub(crate) fn joined(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

/// Returns the name that tells a setting from the others that differ from it in the keys `swept`.
pub(crate) fn setting_name(columns: &KeyColumns, keys: &Keys, swept: &[Key]) -> String {
    let name = label(columns, keys, swept.iter().copied());
    if name.is_empty() && !swept.is_empty() { "its defaults".to_owned() } else { name }
}

/// Returns the name of a generated instance set without its size, such as `uniform` for `uniform-100`. The
/// result is empty for a set of files.
pub(crate) fn kind_of_set(columns: &KeyColumns, keys: &Keys) -> String {
    let generated = || {
        let (scatter, rest) = keys.text(columns.instance_set())?.split_once('-')?;
        let suffix = rest.strip_prefix(&numbers::exact(keys.number(columns.cities())?))?;
        Scatter::named(scatter).map(|_| format!("{scatter}{suffix}"))
    };
    generated().unwrap_or_default()
}

/// Counts each method's distinct combinations of values of `keys` among `rows`, and returns the largest
/// count.
pub(crate) fn most_combinations<'k>(rows: impl IntoIterator<Item = &'k Keys>, keys: &[Key]) -> usize {
    let mut seen = HashMap::<_, HashSet<Id>>::new();
    for row in rows {
        seen.entry(row.text(Key::METHOD)).or_default().insert(row.id(keys.iter().copied()));
    }
    seen.values().map(HashSet::len).max().unwrap_or(0)
}

/// Names rows by the keys that vary within their formulation.
pub(crate) struct Labels<'c> {
    columns: &'c KeyColumns,
    varied: HashMap<Option<&'c str>, Vec<Key>>,
}

/// Returns the keys in which any two rows differ, except for the method and keys that follow from the others.
fn varied_keys(columns: &KeyColumns, rows: &[&Keys]) -> Vec<Key> {
    let is_varied = |&key: &Key| {
        let mut values = rows.iter().filter_map(|keys| keys.get(key));
        let Some(first) = values.next() else { return false };
        key != Key::METHOD
            && (values.any(|value| value != first)
                || rows.iter().any(|keys| keys.get(key).is_none())
                    && most_combinations(rows.iter().copied(), &[key]) > 1)
    };
    let mut varied: Vec<_> = columns.all().filter(is_varied).collect();
    columns.drop_followers(&mut varied, rows.iter().copied().cloned());
    // A program's name stands in for its command, unless two commands have the same program name.
    let command = Key::of(Param::Command);
    if varied.contains(&command) {
        let commands = group_by(rows, |keys| keys.text(command));
        if group_by(&commands, |same| subject(same[0])).len() == commands.len() {
            varied.retain(|&key| key != command);
        }
    }
    varied
}

impl<'c> Labels<'c> {
    pub(super) fn new(conclusions: &'c Conclusions) -> Self {
        let columns = &conclusions.columns;
        let rows = conclusions.rows.iter().chain(conclusions.later_rows.values());
        let by_formulation = group_by(rows.map(|row| &row.keys), |keys| keys.text(Key::FORMULATION));
        let varied =
            by_formulation.iter().map(|rows| (rows[0].text(Key::FORMULATION), varied_keys(columns, rows)));
        Self { columns, varied: varied.collect() }
    }

    /// Returns the keys that vary among the rows with the same formulation as `keys`.
    pub(crate) fn varied(&self, keys: &Keys) -> Vec<Key> {
        let formulation = keys.text(Key::FORMULATION);
        self.varied
            .iter()
            .find(|(own, _)| **own == formulation)
            .map(|(_, varied)| varied.clone())
            .unwrap_or_default()
    }

    /// Returns the keys that appear in a row's name, except for those in `left_out`. The number of cities is
    /// omitted for a generated set, whose name already gives its size.
    pub(crate) fn named_keys(&self, keys: &Keys, left_out: &[Key]) -> Vec<Key> {
        let columns = self.columns;
        let is_repeated = |key: Key| key == columns.cities() && !kind_of_set(columns, keys).is_empty();
        let mut named = self.varied(keys);
        named.retain(|key| !left_out.contains(key) && !is_repeated(*key));
        named
    }

    /// Names a row by its method and by every key that varies, except for those in `left_out`.
    pub(crate) fn row(&self, keys: &Keys, left_out: &[Key]) -> String {
        let mut named = self.named_keys(keys, left_out);
        if !left_out.contains(&Key::METHOD) {
            named.insert(0, Key::METHOD);
        }
        label(self.columns, keys, named)
    }

    /// Names a row as `row` does, with its [`subject`] in front.
    pub(crate) fn row_in_full(&self, keys: &Keys, left_out: &[Key]) -> String {
        joined([subject(keys), self.row(keys, left_out)])
    }

    /// Returns the name of a problem. The name is empty if the sweep only compares named plain programs on
    /// one problem.
    pub(crate) fn problem(&self, judgement: &Judgement) -> String {
        let Judgement { keys, measure, methods, .. } = judgement;
        let named =
            self.named_keys(keys, &[]).into_iter().filter(|&key| self.columns.separates(key, measure, keys));
        // A method that ignores the box lacks the box's keys, so the label comes from a method that has them.
        let name = |key: Key| methods.iter().map(|method| label(self.columns, &method.keys, [key])).max();
        let is_lone_program = keys.is_plain_program() && methods.len() == 1;
        let subject = if is_lone_program { method_name(keys) } else { subject(keys) };
        joined([subject].into_iter().chain(named.filter_map(name)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_that_differ_never_look_alike() {
        let [a, b] = ["a", "b"].map(|middle| format!("{0}{middle}{0}", "x".repeat(200)));
        let names = [&a, &b, "", " ", "p q", "p\tq", "p  q"].map(|text| value_name(&text.into()));
        assert_eq!(names.iter().collect::<HashSet<_>>().len(), names.len(), "{names:?}");
        let short = shorten_all(&[&a, &b, &a], 20);
        assert!(short[0] != short[1] && short[0] == short[2] && short[0].chars().count() == 20, "{short:?}");
        assert_eq!(shorten_all(&["abcdefgh", "abcdefgi"], 5), ["ab…gh", "ab…gi"]);
    }
}
