//! TSPLIB's EDGE_WEIGHT_SECTION: one flat stream of numbers, whatever the line breaks.

use std::ops::Range;

use super::syntax::{data_line, number};
use crate::input::{InputError, Line, Lines};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum MatrixFormat {
    Full,
    Lower { diagonal: bool },
    Upper { diagonal: bool },
}

/// In a symmetric matrix, one triangle by columns is the other by rows.
const FORMATS: [(&str, MatrixFormat); 9] = [
    ("FULL_MATRIX", MatrixFormat::Full),
    ("LOWER_ROW", MatrixFormat::Lower { diagonal: false }),
    ("UPPER_COL", MatrixFormat::Lower { diagonal: false }),
    ("LOWER_DIAG_ROW", MatrixFormat::Lower { diagonal: true }),
    ("UPPER_DIAG_COL", MatrixFormat::Lower { diagonal: true }),
    ("UPPER_ROW", MatrixFormat::Upper { diagonal: false }),
    ("LOWER_COL", MatrixFormat::Upper { diagonal: false }),
    ("UPPER_DIAG_ROW", MatrixFormat::Upper { diagonal: true }),
    ("LOWER_DIAG_COL", MatrixFormat::Upper { diagonal: true }),
];

impl MatrixFormat {
    pub(super) fn named(name: &str) -> Result<Self, String> {
        let found = FORMATS.iter().find(|(known, _)| *known == name).map(|(_, format)| *format);
        found.ok_or_else(|| {
            // The nearest name may well be the other triangle, so none is suggested.
            format!(
                "unknown EDGE_WEIGHT_FORMAT {name}; those known are {}",
                FORMATS.map(|(name, _)| name).join(", ")
            )
        })
    }

    fn columns(self, row: usize, cities: usize) -> Range<usize> {
        match self {
            Self::Full => 0..cities,
            Self::Lower { diagonal } => 0..row + usize::from(diagonal),
            Self::Upper { diagonal } => row + usize::from(!diagonal)..cities,
        }
    }
}

/// The weights as they are read. Memory grows with those, not with `cities`.
struct Weights {
    format: MatrixFormat,
    cities: usize,
    /// By rows: the lower triangle if the format has only that, and else the upper.
    triangle: Vec<f64>,
    diagonal: Option<f64>,
}

impl Weights {
    fn in_upper(&self, low: usize, high: usize) -> f64 {
        self.triangle[low * self.cities - low * (low + 1) / 2 + (high - low - 1)]
    }

    fn add(&mut self, row: usize, column: usize, text: &str) -> Result<(), String> {
        let weight = number(text)?;
        if row == column {
            // A wrong EDGE_WEIGHT_FORMAT puts ordinary weights on the diagonal, so a diagonal
            // that is not constant is refused.
            if *self.diagonal.get_or_insert(weight) != weight {
                return Err(format!(
                    "the diagonal is not all one value: {text} differs; is EDGE_WEIGHT_FORMAT right?"
                ));
            }
        } else if weight < 0.0 {
            return Err(format!("the weight {text} is negative"));
        } else if self.format == MatrixFormat::Full && column < row {
            let mirrored = self.in_upper(column, row);
            if mirrored != weight {
                let (from, to) = (row + 1, column + 1);
                return Err(format!(
                    "the matrix is asymmetric: {from} to {to} is {weight}, but {to} to {from} is {mirrored}"
                ));
            }
        } else {
            self.triangle.push(weight);
        }
        Ok(())
    }

    fn into_lower_triangle(self) -> Vec<f64> {
        if matches!(self.format, MatrixFormat::Lower { .. }) {
            return self.triangle;
        }
        let pairs = (0..self.cities).flat_map(|high| (0..high).map(move |low| (low, high)));
        pairs.map(|(low, high)| self.in_upper(low, high)).collect()
    }
}

/// Returns the lower triangle by rows.
pub(super) fn read(
    lines: &mut Lines,
    heading: &Line,
    format: MatrixFormat,
    cities: usize,
) -> Result<Vec<f64>, InputError> {
    let mut cells = (0..cities).flat_map(|row| format.columns(row, cities).map(move |column| (row, column)));
    let needed: usize = (0..cities).map(|row| format.columns(row, cities).len()).sum();
    let needs = format!("DIMENSION {cities} needs {needed} weights");
    let mut weights = Weights { format, cities, triangle: Vec::new(), diagonal: None };
    let mut count = 0;
    while let Some(line) = data_line(lines)? {
        for text in line.text.split_whitespace() {
            let added = match cells.next() {
                Some((row, column)) => weights.add(row, column, text),
                None => number(text).and(Err(format!("{needs}, but there are more"))),
            };
            added.map_err(|cause| lines.error_at(&line, cause))?;
            count += 1;
        }
    }
    if count < needed {
        return Err(lines.error_at(heading, format!("{needs}, but there are {count}")));
    }
    Ok(weights.into_lower_triangle())
}
