//! Numbers as programs read and print them.

const MAX_ANSWER_BYTES: usize = 1000;

/// A number as C, Python, Fortran or R print it. R's `NA` is NaN.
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
        // Fortran drops the letter to make room for a third digit.
        None if digits.contains('.') && rest.len() == 4 && rest.starts_with(['+', '-']) => rest,
        None => return None,
    };
    format!("{digits}e{exponent}").parse().ok()
}

/// As a line, with all the digits that it takes to read the numbers back.
pub(super) fn write_point(point: &[f64], line: &mut Vec<u8>) {
    let mut digits = ryu::Buffer::new();
    for &value in point {
        line.extend_from_slice(digits.format(value).as_bytes());
        line.push(b' ');
    }
    line.pop();
    line.push(b'\n');
}

/// A line that should have been an answer, cut short.
#[derive(Debug, PartialEq)]
pub(super) struct NotANumber(pub(super) String);

/// Splits output into lines, and picks out the answers.
pub(super) struct AnswerReader {
    prefix: Option<String>,
    /// The line that has not ended yet. Past a limit its rest is dropped.
    line: Vec<u8>,
    pub(super) ignored_lines: u64,
}

impl AnswerReader {
    pub(super) fn new(prefix: Option<&str>) -> Self {
        Self {
            prefix: prefix.map(|prefix| prefix.trim_start().to_owned()),
            line: Vec::new(),
            ignored_lines: 0,
        }
    }

    /// Whether the output so far ends in the middle of what may be an answer.
    pub(super) fn has_partial_answer(&self) -> bool {
        let line = self.line.trim_ascii_start();
        !line.is_empty() && self.prefix.as_ref().is_none_or(|prefix| line.starts_with(prefix.as_bytes()))
    }

    /// Adds the answers in `bytes` to `answers`. With `is_dimension`, the first needs no prefix.
    pub(super) fn read(
        &mut self,
        bytes: &[u8],
        is_dimension: bool,
        answers: &mut Vec<f64>,
    ) -> Result<(), NotANumber> {
        let first = answers.len();
        // Progress bars end their lines with a carriage return alone.
        let has_prefix = self.prefix.is_some();
        let is_end = |byte: &u8| *byte == b'\n' || has_prefix && *byte == b'\r';
        for piece in bytes.split_inclusive(is_end) {
            let room = (MAX_ANSWER_BYTES + 1).saturating_sub(self.line.len());
            self.line.extend_from_slice(&piece[..piece.len().min(room)]);
            if piece.last().is_some_and(is_end) || !has_prefix && self.line.len() > MAX_ANSWER_BYTES {
                answers.extend(self.end_line(is_dimension && answers.len() == first)?);
            }
        }
        Ok(())
    }

    /// Takes a last line that has no end.
    pub(super) fn finish(&mut self, is_dimension: bool) -> Result<Option<f64>, NotANumber> {
        if self.line.trim_ascii().is_empty() { Ok(None) } else { self.end_line(is_dimension) }
    }

    fn end_line(&mut self, is_dimension: bool) -> Result<Option<f64>, NotANumber> {
        let line = String::from_utf8_lossy(&self.line);
        let line = line.trim_start_matches('\u{feff}').trim_start();
        let answer = match self.prefix.as_deref().map_or(Some(line), |prefix| line.strip_prefix(prefix)) {
            Some(text) => {
                let number = if self.line.len() <= MAX_ANSWER_BYTES { parse_number(text) } else { None };
                number.map(Some).ok_or_else(|| NotANumber(line.trim().chars().take(80).collect()))
            }
            None => {
                self.ignored_lines += 1;
                Ok(if is_dimension { parse_number(line) } else { None })
            }
        };
        self.line.clear();
        answer
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(prefix: Option<&str>, pieces: &[&[u8]]) -> Result<Vec<f64>, NotANumber> {
        let mut reader = AnswerReader::new(prefix);
        let mut answers = Vec::new();
        pieces.iter().try_for_each(|piece| reader.read(piece, false, &mut answers))?;
        answers.extend(reader.finish(false)?);
        Ok(answers)
    }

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

    #[test]
    fn with_a_prefix_other_lines_are_ignored_whatever_their_length() {
        let long = [b'7'; 5000];
        assert_eq!(
            read(Some("COST:"), &[b"12\n50%\r COST: 1\r\n", &long, b"\nno COST: 9\nCOST:2"]),
            Ok(vec![1.0, 2.0])
        );
        assert_eq!(read(Some("COST:"), &[b"COST: high\n"]), Err(NotANumber("COST: high".to_owned())));
        assert!(read(None, &[&long]).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_double_survives_any_notation_and_any_split(
            numbers in prop::collection::vec((prop::num::f64::NORMAL, 0..3), 1..9),
            size in 1..40_usize,
        ) {
            let print = |&(number, notation): &(f64, i32)| {
                let text = format!("{number:.17e}");
                let (digits, exponent) = text.split_once('e').unwrap();
                match (notation, exponent.parse::<i32>().unwrap()) {
                    (0, exponent) => format!("  {digits}D{exponent:+03}"),
                    (1, exponent) => format!("{digits}{exponent:+04}\r"),
                    _ => text,
                }
            };
            let output = numbers.iter().map(print).collect::<Vec<_>>().join("\n");
            let pieces: Vec<_> = output.as_bytes().chunks(size).collect();
            prop_assert_eq!(read(None, &pieces), Ok(numbers.iter().map(|(number, _)| *number).collect()));
        }

        #[test]
        fn any_output_gives_at_most_an_answer_a_line(bytes in "[-+.0-9dDeENA(é \r\n]{0,30}") {
            let lines = bytes.lines().count();
            prop_assert!(read(None, &[bytes.as_bytes()]).map_or(0, |answers| answers.len()) <= lines);
        }
    }
}
