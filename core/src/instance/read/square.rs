//! A distance matrix as a plain table, with or without labels, whole or one triangle of it.

use super::decimal::{is_number, mark_of};
use super::rows::{Row, SplitRows};
use super::syntax::CityLimit;
use crate::input::{InputError, Lines};
use crate::instance::{DistanceMetric, Instance};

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

impl<'a> Square<'a> {
    pub(super) fn find(split: &'a SplitRows<'a>) -> Option<Self> {
        let all: Vec<_> = split.rows.iter().filter(|row| !row.is_comment).collect();
        let width = all.iter().filter(|row| row.numbers() > 0).map(|row| row.width()).max()?;
        let starting_at = |first_column: usize, allows_gaps: bool| {
            let cities = Some(width - first_column).filter(|&cities| cities >= 3)?;
            let (above, rows) = all.split_at(all.len().checked_sub(cities)?);
            let header = above
                .last()
                .copied()
                .filter(|row| row.width() == cities || row.width() == cities + first_column);
            let counts_up = |row: &Row| {
                [0, 1].into_iter().any(|first: usize| {
                    row.fields[row.width() - cities..row.width()]
                        .iter()
                        .zip(first..)
                        .all(|(label, number)| label.parse() == Ok(number))
                })
            };
            let names_the_rows = |row: &Row| {
                first_column == 1
                    && row.fields[row.width() - cities..]
                        .iter()
                        .zip(rows)
                        .all(|(label, row)| *label == row.fields[0])
            };
            let is_header =
                header.is_some_and(|row| row.numbers() == 0 || counts_up(row) || names_the_rows(row));
            let titles = &above[..above.len() - usize::from(is_header)];
            let is_title =
                |row: &&Row| row.numbers() == 0 || row.width() == 1 && row.fields[0].parse() == Ok(cities);
            let square = Self {
                rows: rows.to_vec(),
                header: if is_header { header } else { None },
                first_column,
                has_semicolons: split.has_semicolons,
                names_coordinates: above.iter().copied().any(super::columns::is_header),
            };
            (titles.iter().all(is_title) && square.has_one_diagonal_value(allows_gaps)).then_some(square)
        };
        // With spaces between them, a header has no blank above the rows' labels, and is one short.
        let has_short_header = all.len() == width && all[0].width() + 1 == width;
        let first_columns = if has_short_header { [1, 0] } else { [0, 1] };
        let whole = first_columns.into_iter().find_map(|first_column| starting_at(first_column, false));
        // Labels go first here, since the blank above them would pass for a gap.
        whole.or_else(|| starting_at(1, true)).or_else(|| starting_at(0, true))
    }

    fn diagonal(&self) -> impl Iterator<Item = Option<Result<u64, &'a str>>> {
        let value = |cell: &'a str| cell.replace(',', ".").parse::<f64>().map(f64::to_bits).map_err(|_| cell);
        (0..self.cities()).map(move |city| self.cell(city, city).map(value))
    }

    /// Gaps are a few empty cells among zeros.
    fn has_one_diagonal_value(&self, allows_gaps: bool) -> bool {
        let diagonal: Vec<_> = self.diagonal().collect();
        if !allows_gaps {
            return diagonal.iter().all(|value| *value == diagonal[0]);
        }
        let filled: Vec<_> = diagonal.into_iter().flatten().collect();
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
        self.diagonal().flatten().next().is_some_and(|value| value.map(f64::from_bits) == Ok(0.0))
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
        let pairs = || (0..cities).flat_map(|high| (0..high).map(move |low| (high, low)));
        let numbers = || {
            pairs().flat_map(|(high, low)| [(high, low), (low, high)]).filter_map(|(row, column)| {
                Some((row, self.cell(row, column).filter(|cell| is_number(cell))?))
            })
        };
        let error = |row: usize, cause: String| lines.error_at(self.rows[row].line, cause);
        let mark = mark_of(&numbers().map(|(_, cell)| cell).collect::<Vec<_>>(), self.has_semicolons)
            .map_err(|(cell, cause)| error(numbers().nth(cell).map_or(0, |(row, _)| row), cause))?;
        let value = |row, column| {
            self.cell(row, column).map(|cell| mark.parse(cell).map_err(|cause| error(row, cause))).transpose()
        };
        let weight = |(high, low): (usize, usize)| {
            let [from, to] = [high + 1, low + 1];
            match (value(high, low)?, value(low, high)?) {
                (Some(there), Some(back)) if there != back => Err(error(
                    high,
                    format!(
                        "the matrix is asymmetric: {from} to {to} is {there}, but {to} to {from} is {back}"
                    ),
                )),
                (Some(weight), _) | (_, Some(weight)) if weight < 0.0 => {
                    Err(error(high, format!("the distance {weight} is negative")))
                }
                (Some(weight), _) | (_, Some(weight)) => Ok(weight),
                (None, None) => {
                    Err(error(high, format!("the distance from city {from} to city {to} is missing")))
                }
            }
        };
        let weights = pairs().map(weight).collect::<Result<_, _>>()?;
        Instance::new(DistanceMetric::Explicit, cities, Vec::new(), weights)
            .map_err(|cause| lines.error(cause))
    }
}
