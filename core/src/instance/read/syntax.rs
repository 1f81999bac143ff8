//! What the readers share.

use std::path::Path;

use crate::input::{InputError, Line, Lines};
use crate::limits;
use crate::param::Formulation;

pub(super) fn open(path: &Path) -> Result<Lines, InputError> {
    Lines::open(path, limits::INSTANCE_BYTES, "an instance file")
}

#[derive(Clone, Copy)]
pub(super) struct CityLimit(pub(super) Formulation);

impl CityLimit {
    pub(super) fn check(self, cities: usize) -> Result<(), String> {
        let limit = self.0.max_cities().unwrap_or(limits::CITIES);
        let name = self.0.name();
        if cities > limit {
            Err(format!("more cities than the limit of {limit} for `{name}`"))
        } else {
            Ok(())
        }
    }
}

/// A coordinate or weight, written with a decimal point.
pub(super) fn number(text: &str) -> Result<f64, String> {
    match text.parse::<f64>() {
        Ok(value) if value.abs() <= limits::MAGNITUDE => Ok(value),
        Ok(value) if value.is_finite() => Err(format!("`{text}` is beyond the limit of 1e100")),
        Ok(_) => Err(format!("`{text}` is not a finite number")),
        Err(_) => Err(format!("`{text}` is not a number")),
    }
}

/// Splits a TSPLIB line into its keyword, in capitals, and the rest. `None` for a line of data.
pub(super) fn keyword(line: &Line) -> Option<(String, &str)> {
    let text = line.text.trim();
    let end = text.find(|c: char| c == ':' || c.is_whitespace()).unwrap_or(text.len());
    let (word, rest) = text.split_at(end);
    let is_keyword = word.starts_with(char::is_alphabetic) && word.parse::<f64>().is_err();
    is_keyword.then(|| (word.to_uppercase(), rest.trim_start().trim_start_matches(':').trim()))
}

/// The next line of a TSPLIB section, or `None` where the section ends.
pub(super) fn data_line(lines: &mut Lines) -> Result<Option<Line>, InputError> {
    match lines.next()? {
        Some(line) if keyword(&line).is_some() => {
            lines.put_back(line);
            Ok(None)
        }
        line => Ok(line),
    }
}
