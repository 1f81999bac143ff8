//! Reads and writes numbers in the notations that programs use.

/// Parses a number as C, Python, Fortran or R print it. R's `NA` is NaN.
pub(super) fn parse_number(text: &str) -> Option<f64> {
    let text = text.trim();
    if let Ok(number) = text.parse() {
        return Some(number);
    }
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if matches!(unsigned, "NA" | "NA_real_")
        || unsigned.to_ascii_lowercase().starts_with("nan(") && text.ends_with(')')
    {
        return Some(f64::NAN);
    }
    let (digits, rest) = text
        .split_at(text.len() - unsigned.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.').len());
    let exponent = match rest.strip_prefix(['D', 'd', 'Q', 'q']) {
        Some(exponent) => exponent,
        // Fortran drops the exponent's letter to make room for a third digit, as in `2.5-120`.
        None if digits.contains('.') && rest.len() == 4 && rest.starts_with(['+', '-']) => rest,
        None => return None,
    };
    format!("{digits}e{exponent}").parse().ok()
}

/// Appends `point` to `line` with a newline, in enough digits to read each number back exactly.
pub(super) fn write_point(point: &[f64], line: &mut Vec<u8>) {
    let mut digits = ryu::Buffer::new();
    for &value in point {
        line.extend_from_slice(digits.format(value).as_bytes());
        line.push(b' ');
    }
    line.pop();
    line.push(b'\n');
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn numbers_of_fortran_and_r_are_read_and_other_text_is_not() {
        for (text, number) in [
            ("1.0D+00", 1.0),
            ("2.5-120", 2.5e-120),
            ("-.25+101", -2.5e100),
            ("  .25E+01\r", 2.5),
            ("1d3", 1000.0),
            ("Inf", f64::INFINITY),
        ] {
            assert_eq!(parse_number(text), Some(number), "{text}");
        }
        assert!(["NA", "NaN", "-nan", "-nan(ind)"].iter().all(|text| parse_number(text).unwrap().is_nan()));
        for text in [
            "", "[1] 3.5", "1-2", "2024-120", "1.5-12", "1,5", "1 2", "D5", "1.0D", "********", "NAME",
            "--1d2",
        ] {
            assert_eq!(parse_number(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_double_survives_any_notation(number in prop::num::f64::NORMAL) {
            let text = format!("{number:.17e}");
            let (digits, exponent) = text.split_once('e').unwrap();
            let exponent: i32 = exponent.parse().unwrap();
            for text in [&format!("  {digits}D{exponent:+03}"), &format!("{digits}{exponent:+04}\r"), &text] {
                prop_assert_eq!(parse_number(text), Some(number));
            }
        }
    }
}
