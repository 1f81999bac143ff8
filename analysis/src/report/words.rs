//! Numbers and names as a reader wants them.

use snr_core::param::Value;
use snr_core::{Metric, MetricKind};

use crate::keys::{Key, KeyColumns, Keys};
use snr_core::stats::{Estimate, differ_by_rounding};

/// Four significant digits, and `extra` more.
fn significant(value: f64, extra: usize) -> String {
    let decimals = |size: f64| (3 + extra) as f64 - size.log10().floor();
    match value.abs() {
        0.0 => "0".to_owned(),
        size if (1e-3..1e7).contains(&size) || size >= 1e7 && decimals(size) >= 0.0 => {
            format!("{value:.*}", decimals(size).max(0.0) as usize)
        }
        _ => format!("{value:.*e}", 2 + extra),
    }
}

pub(crate) fn number(value: f64) -> String {
    significant(value, 0)
}

/// How the numbers of one column are printed: with enough digits to tell them apart.
#[derive(Clone, Copy)]
pub(crate) struct Notation {
    metric: Option<Metric>,
    extra_digits: usize,
}

impl Notation {
    pub(crate) fn new(metric: Option<Metric>, values: impl IntoIterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        let mut notation = Self { metric, extra_digits: 0 };
        let is_ambiguous = |notation: Self, pair: &[f64]| {
            !differ_by_rounding(pair[0], pair[1]) && notation.format(pair[0]) == notation.format(pair[1])
        };
        while notation.extra_digits < 14 && values.windows(2).any(|pair| is_ambiguous(notation, pair)) {
            notation.extra_digits += 1;
        }
        notation
    }

    pub(crate) fn of(metric: Metric, values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(Some(metric), values)
    }

    pub(crate) fn format(self, value: f64) -> String {
        let is_share = self.metric.is_some_and(|metric| metric.kind() == MetricKind::Share);
        match self.metric.and_then(Metric::decimals).map(|decimals| decimals + self.extra_digits) {
            Some(decimals) if is_share => format!("{:.decimals$}%", 100.0 * value),
            Some(decimals) if value.abs() < 1e7 => format!("{value:.decimals$}"),
            _ => significant(value, self.extra_digits),
        }
    }

    /// With more digits if the ends would otherwise look the same.
    pub(crate) fn interval(self, estimate: Estimate) -> Option<String> {
        let (low, high) = estimate.interval?;
        let extra_digits = self.extra_digits.max(Self::new(self.metric, [low, high]).extra_digits);
        let notation = Self { extra_digits, ..self };
        Some(format!("{} to {}", notation.format(low), notation.format(high)))
    }
}

/// A column's name without `var_`.
pub(crate) fn key_name(columns: &KeyColumns, key: Key) -> &str {
    let name = &columns[key].name;
    name.strip_prefix("var_").filter(|short| columns.named(short) == Some(key)).unwrap_or(name)
}

/// `sigma = 2, samples = 10`; a word that explains itself, such as `ht`, stands alone.
pub(crate) fn label(columns: &KeyColumns, keys: &Keys, named: impl IntoIterator<Item = Key>) -> String {
    let setting = |key: Key| {
        let value = shorten(&keys.get(key)?.to_string(), 200);
        let stands_alone = [Key::FORMULATION, Key::METHOD, columns.instance_set()].contains(&key);
        Some(if stands_alone { value } else { format!("{} = {value}", key_name(columns, key)) })
    };
    named.into_iter().filter_map(setting).collect::<Vec<_>>().join(", ")
}

/// A parameter's value, with all its digits.
pub(crate) fn exact(value: f64) -> String {
    Value::from(value).to_string()
}

/// One line of at most `most` characters. The middle goes, since names tend to differ at their ends.
pub(crate) fn shorten(text: &str, most: usize) -> String {
    let characters: Vec<char> = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    if characters.len() <= most {
        return characters.into_iter().collect();
    }
    characters[..most / 2]
        .iter()
        .chain(&['…'])
        .chain(&characters[characters.len() - (most - 1 - most / 2)..])
        .collect()
}

/// `1 task` or `2 tasks`.
pub fn plural(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `a, b and c`.
pub(crate) fn list(items: impl IntoIterator<Item = String>) -> String {
    let mut items: Vec<_> = items.into_iter().collect();
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// Breaks text at spaces into lines that `fits`. A word that is too long is broken too.
pub(crate) fn wrap(text: &str, fits: impl Fn(&str) -> bool) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split(' ') {
        let last = lines.len() - 1;
        let joined = if lines[last].is_empty() { word.to_owned() } else { format!("{} {word}", lines[last]) };
        if fits(&joined) {
            lines[last] = joined;
            continue;
        }
        let mut line = if lines[last].is_empty() { lines.pop().unwrap_or_default() } else { String::new() };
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

#[cfg(test)]
mod tests {
    use super::*;

    fn printed(metric: Metric, values: &[f64]) -> String {
        let notation = Notation::of(metric, values.iter().copied());
        values.iter().map(|&value| notation.format(value)).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_column_has_just_enough_digits_to_tell_its_rows_apart() {
        assert_eq!(printed(Metric::FBest, &[1.23456, 250.0, 3e9]), "1.235 250.0 3.00e9");
        assert_eq!(
            printed(Metric::FBest, &[2e7 + 12.3, 2e7 + 0.04, 2e7 + 0.001]),
            "20000012.30 20000000.04 20000000.00"
        );
        assert_eq!(printed(Metric::FBest, &[1.0001e-200, 1.0002e-200]), "1.0001e-200 1.0002e-200");
        assert_eq!(printed(Metric::TourRatio, &[1.00071, 1.00074]), "1.00071 1.00074");
        assert_eq!(printed(Metric::FailureRatio, &[0.25, 0.25]), "25.0% 25.0%");
        assert_eq!(printed(Metric::FBest, &[0.1 + 0.2, 0.3]), "0.3000 0.3000");
    }

    #[test]
    fn wrapping_loses_nothing() {
        assert_eq!(wrap("ab cd efghijklm n", |line| line.len() <= 5), ["ab cd", "efghi", "jklm", "n"]);
    }
}
