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
        let whole = Self::candidates(split).into_iter().find(Self::has_one_diagonal_value);
        whole
            .or_else(|| Self::with_zero_diagonal(split).filter(|square| square.odd_diagonal_cell().is_none()))
    }

    /// The error of a table that would be a matrix but for a few cells of its diagonal.
    pub(super) fn fault_in_diagonal(split: &'a SplitRows<'a>, lines: &Lines) -> Option<InputError> {
        let square = Self::with_zero_diagonal(split)?;
        let city = square.odd_diagonal_cell()?;
        let cell = square.cell(city, city)?;
        let cause = format!(
            "a matrix needs one value on its diagonal, but this has `{cell}` among zeros; is a cell wrong or left out?"
        );
        Some(lines.error_at(square.rows[city].line, cause))
    }

    /// The table with and without a first column of labels, the likelier first.
    fn candidates(split: &'a SplitRows<'a>) -> Vec<Self> {
        let all: Vec<_> = split.rows.iter().filter(|row| !row.is_comment).collect();
        let Some(width) = all.iter().filter(|row| row.numbers() > 0).map(|row| row.width()).max() else {
            return Vec::new();
        };
        // A first row of words would make a square too, and with spaces between them it is one short.
        let is_row_of_words = all[0].width() == width && all[0].numbers() == 0;
        let has_labels = all.len() == width && (is_row_of_words || all[0].width() + 1 == width);
        let first_columns = if has_labels { [1, 0] } else { [0, 1] };
        first_columns
            .into_iter()
            .filter_map(|first| Self::in_last_rows(&all, width - first, first, split.has_semicolons))
            .collect()
    }

    /// One that has zeros on most of its diagonal. Labels go first, since the blank above them would pass for a gap.
    fn with_zero_diagonal(split: &'a SplitRows<'a>) -> Option<Self> {
        let is_mostly_zero = |square: &Self| {
            2 * square.diagonal().filter(|value| *value == Some(Ok(0))).count() > square.cities()
        };
        Self::candidates(split).into_iter().filter(is_mostly_zero).max_by_key(|square| square.first_column)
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

    fn has_one_diagonal_value(&self) -> bool {
        let diagonal: Vec<_> = self.diagonal().collect();
        diagonal.iter().all(|value| *value == diagonal[0])
    }

    /// The first that is neither zero nor missing.
    fn odd_diagonal_cell(&self) -> Option<usize> {
        self.diagonal().position(|cell| cell.is_some_and(|value| value != Ok(0) && !is_missing(&value)))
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

    /// From 0, or from any number after the blank corner that labels have.
    fn first_row_counts_up(&self) -> bool {
        let number = |column: usize| self.cell(0, column)?.parse::<u64>().ok();
        let Some(second) = number(1) else { return false };
        let begins_so = self.cell(0, 0).is_none() || (number(0), second) == (Some(0), 1);
        begins_so && (1..self.cities()).all(|column| number(column) == second.checked_add(column as u64 - 1))
    }

    fn check_labels(&self, lines: &Lines) -> Result<(), InputError> {
        let cities = self.cities();
        if self.first_column == 0 && self.header.is_none() && self.first_row_counts_up() {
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
