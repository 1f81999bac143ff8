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
const LAYOUTS: [(&str, MatrixFormat); 9] = [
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
        let found = LAYOUTS.iter().find(|(known, _)| *known == name).map(|(_, layout)| *layout);
        found.ok_or_else(|| {
            // The nearest name may well be the other triangle, so none is suggested.
            format!(
                "unknown EDGE_WEIGHT_FORMAT {name}; those known are {}",
                LAYOUTS.map(|(name, _)| name).join(", ")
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

/// Returns the lower triangle by rows. Memory grows with the numbers read, not with `cities`.
pub(super) fn read(
    lines: &mut Lines,
    heading: &Line,
    layout: MatrixFormat,
    cities: usize,
) -> Result<Vec<f64>, InputError> {
    let mut cells = (0..cities).flat_map(|row| layout.columns(row, cities).map(move |column| (row, column)));
    let needed: usize = (0..cities).map(|row| layout.columns(row, cities).len()).sum();
    let in_upper = |low: usize, high: usize| low * cities - low * (low + 1) / 2 + (high - low - 1);
    let mut triangle = Vec::new();
    let mut count = 0;
    let mut diagonal = None;
    while let Some(line) = data_line(lines)? {
        for text in line.text.split_whitespace() {
            let weight = number(text).map_err(|cause| lines.error_at(&line, cause))?;
            count += 1;
            let cause = match cells.next() {
                None => format!("DIMENSION {cities} needs {needed} weights, but there are more"),
                // A wrong EDGE_WEIGHT_FORMAT puts ordinary weights on the diagonal, so a diagonal
                // that is not constant is refused.
                Some((row, column)) if row == column && *diagonal.get_or_insert(weight) == weight => continue,
                Some((row, column)) if row == column => {
                    format!("the diagonal is not all one value: {text} differs; is EDGE_WEIGHT_FORMAT right?")
                }
                Some(_) if weight < 0.0 => format!("the weight {text} is negative"),
                Some((row, column)) if layout == MatrixFormat::Full && column < row => {
                    let mirrored = triangle[in_upper(column, row)];
                    if mirrored == weight {
                        continue;
                    }
                    let (from, to) = (row + 1, column + 1);
                    format!(
                        "the matrix is asymmetric: {from} to {to} is {weight}, but {to} to {from} is {mirrored}"
                    )
                }
                Some(_) => {
                    triangle.push(weight);
                    continue;
                }
            };
            return Err(lines.error_at(&line, cause));
        }
    }
    if count < needed {
        return Err(lines
            .error_at(heading, format!("DIMENSION {cities} needs {needed} weights, but there are {count}")));
    }
    if matches!(layout, MatrixFormat::Lower { .. }) {
        return Ok(triangle);
    }
    let pairs = (0..cities).flat_map(|high| (0..high).map(move |low| (low, high)));
    Ok(pairs.map(|(low, high)| triangle[in_upper(low, high)]).collect())
}
