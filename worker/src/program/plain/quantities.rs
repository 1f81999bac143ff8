//! Reads a number, with its unit, from the middle of a line.

use crate::program::numbers::parse_number;

/// The units that may follow a number, each with the factor and the divisor that convert it to seconds or
/// bytes. There is a divisor because dividing by 1,000 rounds once, whereas multiplying by 0.001 rounds
/// twice.
const UNITS: [(&[&str], f64, f64); 14] = [
    (&["s", "sec", "B"], 1.0, 1.0),
    (&["ms", "msec"], 1.0, 1e3),
    (&["us", "µs", "μs", "usec"], 1.0, 1e6),
    (&["ns", "nsec"], 1.0, 1e9),
    (&["kB", "KB"], 1e3, 1.0),
    (&["MB"], 1e6, 1.0),
    (&["GB"], 1e9, 1.0),
    (&["TB"], 1e12, 1.0),
    (&["PB"], 1e15, 1.0),
    (&["KiB", "kiB"], (1_u64 << 10) as f64, 1.0),
    (&["MiB"], (1_u64 << 20) as f64, 1.0),
    (&["GiB"], (1_u64 << 30) as f64, 1.0),
    (&["TiB"], (1_u64 << 40) as f64, 1.0),
    (&["PiB"], (1_u64 << 50) as f64, 1.0),
];

/// Parses a text that holds only a number or `null`, apart from blanks. `null` is NaN.
pub(super) fn whole_number(text: &str) -> Option<f64> {
    if text.trim() == "null" { Some(f64::NAN) } else { parse_number(text) }
}

/// Returns the quantity with which `text` begins, and the text that follows it. A number that runs on, as in
/// `1,250`, `3:20` or `0m3.2s`, is not a quantity.
pub(super) fn leading_quantity(text: &str) -> Option<(f64, &str)> {
    let word_end =
        text.find(|c: char| !c.is_ascii_alphanumeric() && !"+-.".contains(c)).unwrap_or(text.len());
    // No number is longer than 400 bytes, and a longer word must not cost quadratic time.
    let mut ends = (1..=word_end.min(400)).rev();
    let (number, rest) = ends.find_map(|end| Some((whole_number(&text[..end])?, &text[end..])))?;
    let spaced = rest.trim_start_matches([' ', '\t', '\u{a0}']);
    let (word, after_word) = spaced.split_at(spaced.find(|c: char| !is_in_word(c)).unwrap_or(spaced.len()));
    let (number, rest) = match UNITS.iter().find(|(names, ..)| names.contains(&word)) {
        Some((_, factor, divisor)) => (number * factor / divisor, after_word),
        None => (number, rest),
    };
    let mut following = rest.chars();
    let runs_on = match following.next() {
        Some(',' | '.' | ':' | '/' | '-' | '\'' | '’' | '\u{a0}' | '\u{202f}') => {
            following.next().is_some_and(|c| c.is_ascii_digit())
        }
        next => next.is_some_and(is_in_word),
    };
    (!runs_on).then_some((number, rest))
}

pub(super) fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_may_have_a_unit_or_other_text_after_it_but_must_not_run_on() {
        for (text, number) in [
            ("0.25, acc", 0.25),
            ("100   (5000 /sec)", 100.0),
            ("0.25.", 0.25),
            ("-1.5e-3}", -0.0015),
            ("1.5D+01 V", 15.0),
            ("45%", 45.0),
            ("3.2s", 3.2),
            ("9 ms/step", 0.009),
            ("250µs", 0.00025),
            ("7 ns", 7e-9),
            ("1.5 kB", 1500.0),
            ("2MiB)", 2_097_152.0),
            ("3 msgs", 3.0),
            ("12 13", 12.0),
        ] {
            assert_eq!(leading_quantity(text).map(|found| found.0), Some(number), "{text}");
        }
        assert!(["nan,", "null}", "NA"].iter().all(|text| leading_quantity(text).unwrap().0.is_nan()));
        for text in [
            "",
            "1,250",
            "3,5",
            "3:20",
            "0m3.2s",
            "1m 30s",
            "1.2.3",
            "2024-01-05",
            "1.5k",
            "0x1F",
            "1_000",
            "45/50",
            "info",
            "nano",
            "NAME",
            "********",
            "1e",
            "1'000",
        ] {
            assert_eq!(leading_quantity(text), None, "{text}");
        }
    }
}
