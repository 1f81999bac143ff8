//! A distance matrix as a plain table, with or without labels, whole or one triangle of it.

use super::decimal::{Mark, is_number, mark_of};
use super::rows::{Row, SplitRows};
use super::syntax::CityLimit;
use crate::input::{InputError, Lines};
use crate::instance::{DistanceMetric, Instance};

/// The row that is at fault, and why.
type RowError = (usize, String);

/// Rows and columns that form a square whose diagonal has one value.
pub(super) struct Square<'a> {
    rows: Vec<&'a Row<'a>>,
    /// The row of labels above it, if there is one.
    header: Option<&'a Row<'a>>,
    /// 1 if each row begins with a label.
    first_column: usize,
    has_semicolons: bool,
    /// A line above it has x and y, or their like.
    pub(super) names_coordinates: bool,
}

/// Whether `header` has a label for each column of `rows`: words, numbers that count up, or the rows' own labels.
fn labels_columns(header: &Row, rows: &[&Row], first_column: usize) -> bool {
    let cities = rows.len();
    if header.width() != cities && header.width() != cities + first_column {
        return false;
    }
    let labels = &header.fields[header.width() - cities..header.width()];
    let counts_from =
        |first: usize| labels.iter().zip(first..).all(|(label, number)| label.parse() == Ok(number));
    let names_the_rows =
        first_column == 1 && labels.iter().zip(rows).all(|(label, row)| *label == row.fields[0]);
    header.numbers() == 0 || counts_from(0) || counts_from(1) || names_the_rows
}

/// Whether a cell, as the bits of a number or else as text, says that there is no value.
fn is_missing(cell: &Result<u64, &str>) -> bool {
    match *cell {
        Ok(bits) => f64::from_bits(bits).is_nan(),
        Err(text) => ["NA", "N/A", "-"].iter().any(|word| word.eq_ignore_ascii_case(text)),
    }
}

impl<'a> Square<'a> {
    pub(super) fn find(split: &'a SplitRows<'a>) -> Option<Self> {
        let all: Vec<_> = split.rows.iter().filter(|row| !row.is_comment).collect();
        let width = all.iter().filter(|row| row.numbers() > 0).map(|row| row.width()).max()?;
        // A first row of words would make a square too, and with spaces between them it is one short.
        let is_row_of_words = all[0].width() == width && all[0].numbers() == 0;
        let has_labels = all.len() == width && (is_row_of_words || all[0].width() + 1 == width);
        let [first, second] = if has_labels { [1, 0] } else { [0, 1] };
        // With gaps, labels go first, since the blank above them would pass for one.
        for (first_column, allows_gaps) in [(first, false), (second, false), (1, true), (0, true)] {
            if let Some(square) =
                Self::in_last_rows(&all, width - first_column, first_column, split.has_semicolons)
                && square.has_one_diagonal_value(allows_gaps)
            {
                return Some(square);
            }
        }
        None
    }

    /// `None` if anything but a header and titles stands above them.
    fn in_last_rows(
        all: &[&'a Row<'a>],
        cities: usize,
        first_column: usize,
        has_semicolons: bool,
    ) -> Option<Self> {
        if cities < 3 {
            return None;
        }
        let (above, rows) = all.split_at(all.len().checked_sub(cities)?);
        let (header, titles) = match above.split_last() {
            Some((&last, titles)) if labels_columns(last, rows, first_column) => (Some(last), titles),
            _ => (None, above),
        };
        for title in titles {
            let is_count = title.width() == 1 && title.fields[0].parse() == Ok(cities);
            if title.numbers() > 0 && !is_count {
                return None;
            }
        }
        let names_coordinates = above.iter().copied().any(super::columns::is_header);
        Some(Self { rows: rows.to_vec(), header, first_column, has_semicolons, names_coordinates })
    }

    fn diagonal(&self) -> impl Iterator<Item = Option<Result<u64, &'a str>>> {
        let value = |cell: &'a str| cell.replace(',', ".").parse::<f64>().map(f64::to_bits).map_err(|_| cell);
        (0..self.cities()).map(move |city| self.cell(city, city).map(value))
    }

    /// Gaps are a few missing values among zeros.
    fn has_one_diagonal_value(&self, allows_gaps: bool) -> bool {
        let diagonal: Vec<_> = self.diagonal().collect();
        if !allows_gaps {
            return diagonal.iter().all(|value| *value == diagonal[0]);
        }
        let filled: Vec<_> = diagonal.into_iter().flatten().filter(|value| !is_missing(value)).collect();
        2 * filled.len() > self.cities() && filled.iter().all(|value| *value == Ok(0))
    }

    pub(super) fn cities(&self) -> usize {
        self.rows.len()
    }

    /// A few points with an id or a demand are square too, and their diagonal may have one value by chance.
    pub(super) fn may_be_points(&self, is_valid_matrix: bool) -> bool {
        match self.cities() {
            3 => self.names_coordinates || self.first_column == 0 && self.header.is_none(),
            _ if self.names_coordinates => {
                !is_valid_matrix && (self.cities() == 4 || !self.has_zero_diagonal())
            }
            _ => !is_valid_matrix && !self.has_zero_diagonal(),
        }
    }

    pub(super) fn has_zero_diagonal(&self) -> bool {
        self.diagonal()
            .flatten()
            .find(|value| !is_missing(value))
            .is_some_and(|value| value.map(f64::from_bits) == Ok(0.0))
    }

    /// No list of points has a diagonal without values, and few have one of zeros.
    pub(super) fn is_diagonal_zero_or_missing(&self) -> bool {
        self.has_zero_diagonal() || self.diagonal().flatten().all(|value| is_missing(&value))
    }

    fn cell(&self, row: usize, column: usize) -> Option<&'a str> {
        self.rows[row]
            .fields
            .get(self.first_column + column)
            .map(String::as_str)
            .filter(|cell| !cell.is_empty())
    }

    fn check_labels(&self, lines: &Lines) -> Result<(), InputError> {
        let cities = self.cities();
        if self.first_column == 0
            && self.header.is_none()
            && (0..cities).all(|city| self.cell(0, city) == Some(&city.to_string()))
        {
            let cause = "this could be the distances from the first city or the cities' numbers. If numbers, delete it and the first column; if distances, put a line with the cities' names above it";
            return Err(lines.error_at(self.rows[0].line, cause));
        }
        let (Some(header), 1) = (self.header, self.first_column) else { return Ok(()) };
        let labels = &header.fields[header.width() - cities..header.width()];
        match self
            .rows
            .iter()
            .zip(labels)
            .find(|(row, label)| row.fields[0] != **label && labels.contains(&row.fields[0]))
        {
            Some((row, label)) => Err(lines.error_at(
                row.line,
                format!("the rows are in another order than the columns: expected `{label}` here"),
            )),
            None => Ok(()),
        }
    }

    pub(super) fn read(&self, lines: &Lines, limit: CityLimit) -> Result<Instance, InputError> {
        let cities = self.cities();
        limit.check(cities).map_err(|cause| lines.error(cause))?;
        self.check_labels(lines)?;
        let mark = self.decimal_mark().map_err(|(row, cause)| lines.error_at(self.rows[row].line, cause))?;
        let mut weights = Vec::new();
        for (high, low) in self.pairs() {
            weights.push(
                self.distance(high, low, mark)
                    .map_err(|(row, cause)| lines.error_at(self.rows[row].line, cause))?,
            );
        }
        Instance::new(DistanceMetric::Explicit, cities, Vec::new(), weights)
            .map_err(|cause| lines.error(cause))
    }

    /// The lower triangle by rows.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.cities()).flat_map(|high| (0..high).map(move |low| (high, low)))
    }

    fn decimal_mark(&self) -> Result<Mark, RowError> {
        let (mut rows, mut numbers) = (Vec::new(), Vec::new());
        for (high, low) in self.pairs() {
            for (row, column) in [(high, low), (low, high)] {
                if let Some(cell) = self.cell(row, column)
                    && is_number(cell)
                {
                    rows.push(row as u32);
                    numbers.push(cell);
                }
            }
        }
        mark_of(&numbers, self.has_semicolons)
            .map_err(|(place, cause)| (rows.get(place).map_or(0, |&row| row as usize), cause))
    }

    fn value(&self, row: usize, column: usize, mark: Mark) -> Result<Option<f64>, RowError> {
        let Some(cell) = self.cell(row, column) else { return Ok(None) };
        mark.parse(cell).map(Some).map_err(|cause| (row, cause))
    }

    fn distance(&self, high: usize, low: usize, mark: Mark) -> Result<f64, RowError> {
        let [from, to] = [high + 1, low + 1];
        let cause = match (self.value(high, low, mark)?, self.value(low, high, mark)?) {
            (Some(there), Some(back)) if there != back => {
                format!("the matrix is asymmetric: {from} to {to} is {there}, but {to} to {from} is {back}")
            }
            (Some(weight), _) | (_, Some(weight)) if weight < 0.0 => {
                format!("the distance {weight} is negative")
            }
            (Some(weight), _) | (_, Some(weight)) => return Ok(weight),
            (None, None) => format!("the distance from city {from} to city {to} is missing"),
        };
        Err((high, cause))
    }
}
