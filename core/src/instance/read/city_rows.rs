//! Which rows of a point list are cities, and which columns hold their coordinates.

use super::columns::{self, Columns};
use super::decimal::is_number;
use super::rows::Row;
use super::units;
use crate::input::{InputError, Lines};
use crate::instance::DistanceMetric;

/// How many lines of titles and comments may come before the header.
pub(super) const PREAMBLE: usize = 200;

pub(super) struct CityRows<'a> {
    pub(super) data: Vec<&'a Row<'a>>,
    pub(super) columns: Columns,
    pub(super) width: usize,
}

impl<'a> CityRows<'a> {
    pub(super) fn find(
        rows: &'a [Row<'a>],
        lines: &Lines,
        warnings: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        match find_header(rows) {
            Some(header) => Self::below_header(rows, header, lines, warnings),
            None => Self::without_header(rows, lines, warnings),
        }
    }

    fn below_header(
        rows: &'a [Row<'a>],
        index: usize,
        lines: &Lines,
        warnings: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let (above, header, below) = (&rows[..index], &rows[index], &rows[index + 1..]);
        let mut columns =
            columns::by_name(header, warnings).map_err(|cause| lines.error_at(header.line, cause))?;
        let mut data = uncommented(below);
        check_units(header, &columns, lines)?;
        if data.first().is_some_and(|row| coordinates(row, &columns).into_iter().all(units::is_unit)) {
            check_units(data.remove(0), &columns, lines)?;
        }
        let row_names = usize::from(has_row_names(header, &data, warnings));
        columns.x += row_names;
        columns.y += row_names;

        let is_city = |row: &&Row| is_data(row) && coordinates(row, &columns).into_iter().all(is_number);
        if let Some(city) = above.iter().find(is_city)
            && city.width() == header.width()
        {
            return Err(lines.error_at(city.line, "this looks like a city, but stands above the header"));
        }
        let is_hidden = |row: &&Row| row.is_comment && row.width() == header.width() && row.numbers() >= 2;
        if let Some(hidden) = below.iter().find(is_hidden) {
            warnings.push(format!("line {} begins with `# `, so it is no city", hidden.line.number));
        }
        Ok(Self { data, columns, width: header.width() + row_names })
    }

    fn without_header(
        rows: &'a [Row<'a>],
        lines: &Lines,
        warnings: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        // Skipping a line that names latitude and longitude would read degrees as plane coordinates.
        for row in rows.iter().take_while(|row| !is_data(row)) {
            if columns::mentions_latitude_and_longitude(&row.line.text) {
                let cause =
                    "this names latitude and longitude, but is no header for the rows below; write one";
                return Err(lines.error_at(row.line, cause));
            }
        }
        let mut rows = uncommented(rows);
        // pandas numbers the columns of an array, and leaves the heading of its index blank.
        if rows.first().is_some_and(|row| row.fields == ["", "0", "1"]) {
            rows.remove(0);
        }
        let (above, data) = rows.split_at(first_city(&rows, lines)?);
        let width = data[0].width();
        let header = above.last().copied().filter(|row| row.width() == width);
        let columns = columns::by_content(data, header)
            .map_err(|cause| lines.error_at(header.unwrap_or(data[0]).line, cause))?;
        if let Some(header) = header
            && let (Some(x), Some(y)) = (header.fields.get(columns.x), header.fields.get(columns.y))
        {
            warnings.push(format!("the columns `{x}` and `{y}` are taken as x and y"));
        }
        Ok(Self { data: data.to_vec(), columns, width })
    }
}

fn is_data(row: &Row) -> bool {
    !row.is_comment && row.numbers() >= 2
}

fn uncommented<'a>(rows: &'a [Row<'a>]) -> Vec<&'a Row<'a>> {
    rows.iter().filter(|row| !row.is_comment).collect()
}

fn coordinates<'a>(row: &'a Row, columns: &Columns) -> [&'a str; 2] {
    [columns.x, columns.y].map(|column| row.fields.get(column).map_or("", String::as_str))
}

fn check_units(row: &Row, columns: &Columns, lines: &Lines) -> Result<(), InputError> {
    units::check(coordinates(row, columns), columns.metric == DistanceMetric::GreatCircle)
        .map_err(|cause| lines.error_at(row.line, cause))
}

/// A title may mention x and y too, so the header is the last such row before the data.
fn find_header(rows: &[Row]) -> Option<usize> {
    let mut found = None;
    for (index, row) in rows.iter().enumerate().take(PREAMBLE) {
        if is_data(row) && (found.is_some() || row.numbers() >= row.width()) {
            break;
        }
        if columns::is_header(row) && row.numbers() == 0 {
            found = Some(index);
        }
    }
    let header = &rows[found?];
    let first_data = rows[found?..].iter().find(|row| is_data(row));
    let is_remark = header.is_comment && first_data.is_some_and(|row| row.width() != header.width());
    if is_remark { None } else { found }
}

/// In a list with no header. All rows above it must be titles.
fn first_city(rows: &[&Row], lines: &Lines) -> Result<usize, InputError> {
    let Some(first) = rows.iter().position(|row| is_data(row)) else {
        let cause = "no line has two coordinates: this is neither a TSPLIB file nor a list of points";
        return Err(match rows.last() {
            Some(last) => lines.error_at(last.line, cause),
            None => lines.error("there are no cities"),
        });
    };
    let (above, data) = rows.split_at(first);
    if let Some(row) = above.iter().find(|row| !is_title(row, data)) {
        return Err(
            lines.error_at(row.line, "a coordinate is missing; if this is a title, begin it with `# `")
        );
    }
    let has_fractions = data.iter().flat_map(|row| &row.fields).any(|field| field.contains('.'));
    let count = (data.len() - 1).to_string();
    if has_fractions && (data[0].fields == ["0", "1"] || data[0].fields == [count.as_str(), "2"]) {
        let cause = "this could be a city, or column numbers or a count. If it is a city, put the header x,y above it; if not, delete it";
        return Err(lines.error_at(data[0].line, cause));
    }
    Ok(first)
}

/// R writes no heading above the rows' names.
fn has_row_names(header: &Row, data: &[&Row], warnings: &mut Vec<String>) -> bool {
    if data.is_empty() || data.iter().any(|row| row.width() != header.width() + 1) {
        return false;
    }
    if data.iter().all(|row| {
        row.line.text.trim_start().starts_with('"')
            && row.line.text.split([' ', '\t', ',', ';']).any(is_number)
            || !is_number(&row.fields[0])
    }) {
        return true;
    }
    let counts_up =
        data.len() > 2 && data.iter().zip(1_usize..).all(|(row, number)| row.fields[0].parse() == Ok(number));
    warnings.extend(
        counts_up.then(|| "the first column has no heading, and is taken as the rows' numbers".to_owned()),
    );
    counts_up
}

/// Whether a line above the data is a title that can be skipped, rather than a city with a
/// coordinate missing.
fn is_title(row: &Row, data: &[&Row]) -> bool {
    let is_count = row.fields.len() == 1 && row.fields[0].parse() == Ok(data.len());
    let begins_with_word =
        |row: &Row| row.fields.first().is_some_and(|field| !field.is_empty() && !is_number(field));
    let cities_have_names = begins_with_word(data[0]);
    let is_blank_city = cities_have_names && row.width() == 1 && row.fields.len() == data[0].width();
    let is_value = |field: &&String| {
        field.starts_with(|c: char| c.is_ascii_digit())
            || ["na", "n/a", "#n/a", "null", "none", "-", "?"].contains(&field.to_lowercase().as_str())
    };
    let is_bad_city = row.width() == data[0].width() && row.fields.iter().filter(is_value).count() >= 2;
    is_count
        || row.numbers() == 0 && !is_blank_city && !is_bad_city
        || begins_with_word(row) && !cities_have_names && row.width() != data[0].width()
}
