//! CSV, TSV and space-separated lists of points, and matrices in the same forms.

use super::columns::{self, Columns};
use super::decimal::{is_number, mark_of};
use super::rows::{Row, SplitRows};
use super::square::Square;
use super::syntax::CityLimit;
use super::units;
use crate::input::{InputError, Line, Lines};
use crate::instance::{DistanceMetric, Instance};

/// How many lines of titles and comments may come before the header.
const PREAMBLE: usize = 200;

pub(super) fn read(
    lines: &mut Lines,
    limit: CityLimit,
    warnings: &mut Vec<String>,
) -> Result<Instance, InputError> {
    let records = records(lines, limit, warnings)?;
    let split = SplitRows::new(&records, columns::is_header);
    let Some(square) = Square::find(&split) else { return points(&split, lines, limit, warnings) };
    let mut of_points = warnings.clone();
    match (square.read(lines, limit), points(&split, lines, limit, &mut of_points)) {
        (matrix, Ok(points)) if square.may_be_points(matrix.is_ok()) => {
            *warnings = of_points;
            warnings.extend(
                (matrix.is_ok() || square.has_zero_diagonal() && !square.names_coordinates)
                    .then(|| "this is read as points, though it could be a matrix".to_owned()),
            );
            Ok(points)
        }
        (Err(_), Err(error)) if !square.has_zero_diagonal() => Err(error),
        (matrix, _) => matrix,
    }
}

fn points(
    split: &SplitRows,
    lines: &Lines,
    limit: CityLimit,
    warnings: &mut Vec<String>,
) -> Result<Instance, InputError> {
    let Layout { data, columns, width } = layout(&split.rows, lines, warnings)?;
    limit.check(data.len()).map_err(|cause| lines.error(cause))?;

    let is_total = |field: &String| {
        ["total", "totals", "grand total", "sum"]
            .contains(&field.trim_end_matches(':').to_lowercase().as_str())
    };
    if let Some(last) = data.last().filter(|row| row.fields.iter().any(is_total)) {
        return Err(
            lines.error_at(last.line, "this looks like a row of totals; delete it, or rename the city")
        );
    }
    let mut cells = Vec::new();
    for row in &data {
        for column in [columns.x, columns.y] {
            let cell = row.fields.get(column).filter(|cell| !cell.is_empty());
            cells.push(cell.ok_or_else(|| lines.error_at(row.line, "a coordinate is missing"))?.as_str());
        }
        if row.width() > width || row.fields.len() < width {
            return Err(lines.error_at(row.line, format!("expected {width} fields, found {}", row.width())));
        }
    }
    let error = |cell: usize, cause: String| lines.error_at(data[cell / 2].line, cause);
    let mark = mark_of(&cells, split.has_semicolons).map_err(|(cell, cause)| error(cell, cause))?;
    let parse = |cell: usize| mark.parse(cells[cell]).map_err(|cause| error(cell, cause));
    let point = |row: usize| match (parse(2 * row)?, parse(2 * row + 1)?) {
        (x, y) if columns.metric == DistanceMetric::GreatCircle && (x.abs() > 360.0 || y.abs() > 90.0) => {
            Err(error(
                2 * row,
                format!("latitude {y}, longitude {x} is not on Earth; are they swapped, or not degrees?"),
            ))
        }
        (x, y) => Ok([x, y, 0.0]),
    };
    let points = (0..data.len()).map(point).collect::<Result<_, _>>()?;
    Instance::new(columns.metric, data.len(), points, Vec::new()).map_err(|cause| lines.error(cause))
}

/// The file's lines, with those that a quoted field spans joined into one.
fn records(lines: &mut Lines, limit: CityLimit, warnings: &mut Vec<String>) -> Result<Vec<Line>, InputError> {
    let mut records = Vec::new();
    let mut uncommented = 0_usize;
    while let Some(mut line) = lines.next()? {
        let mut open = ends_in_quotes(&line.text, false);
        while open {
            let more = lines.next()?.ok_or_else(|| lines.error_at(&line, "a quote is never closed"))?;
            if warnings.is_empty()
                && more.text.split([',', ';', '\t']).filter(|field| is_number(field)).count() >= 2
            {
                warnings.push(format!(
                    "line {} is inside a quote that line {} opens, so it is no city",
                    more.number, line.number
                ));
            }
            open = ends_in_quotes(&more.text, true);
            line.text.extend([" ", &more.text]);
        }
        let is_comment = line.text.starts_with("# ");
        let is_empty =
            line.text.trim() == "EOF" || line.text.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c));
        if !(is_empty || is_comment && records.len() > PREAMBLE) {
            uncommented += usize::from(!is_comment);
            limit
                .check(uncommented.saturating_sub(PREAMBLE))
                .map_err(|cause| lines.error_at(&line, cause))?;
            records.push(line);
        }
    }
    Ok(records)
}

/// A quote opens only at the start of a field, so that `12" pipe` is plain text.
fn ends_in_quotes(text: &str, mut open: bool) -> bool {
    let mut may_open = true;
    for character in text.chars() {
        let toggles = character == '"' && (open || may_open);
        open ^= toggles;
        may_open = toggles || matches!(character, ',' | ';' | '\t' | '|');
    }
    open
}

struct Layout<'a> {
    data: Vec<&'a Row<'a>>,
    columns: Columns,
    width: usize,
}

fn layout<'a>(
    rows: &'a [Row<'a>],
    lines: &Lines,
    warnings: &mut Vec<String>,
) -> Result<Layout<'a>, InputError> {
    let uncommented = |rows: &'a [Row<'a>]| rows.iter().filter(|row| !row.is_comment).collect::<Vec<_>>();
    let is_data = |row: &Row| !row.is_comment && row.numbers() >= 2;
    let headers = rows
        .iter()
        .take(PREAMBLE)
        .enumerate()
        .take_while(|(_, row)| row.numbers() < row.width() || !is_data(row));
    // A title may mention x and y too; the header is the last of them before the data.
    let headers =
        headers.filter(|(_, row)| columns::is_header(row) && row.numbers() == 0).map(|(index, _)| index);
    let header =
        headers.reduce(|first, next| if rows[first..next].iter().any(is_data) { first } else { next });
    let is_remark = |index: usize| {
        let below = rows[index..].iter().find(|row| is_data(row));
        rows[index].is_comment && below.is_some_and(|row| row.width() != rows[index].width())
    };
    if let Some(index) = header.filter(|&index| !is_remark(index)) {
        let header = &rows[index];
        let mut columns =
            columns::by_name(header, warnings).map_err(|cause| lines.error_at(header.line, cause))?;
        let mut data = uncommented(&rows[index + 1..]);
        let coordinates = |row: &'a Row| {
            [columns.x, columns.y].map(|column| row.fields.get(column).map_or("", String::as_str))
        };
        let unit_row = data
            .first()
            .is_some_and(|row| coordinates(row).into_iter().all(units::is_unit))
            .then(|| data.remove(0));
        for row in [header].into_iter().chain(unit_row) {
            units::check(coordinates(row), columns.metric == DistanceMetric::GreatCircle)
                .map_err(|cause| lines.error_at(row.line, cause))?;
        }
        let row_names = usize::from(has_row_names(header, &data, warnings));
        columns.x += row_names;
        columns.y += row_names;
        let is_city = |row: &&Row| {
            is_data(row)
                && [columns.x, columns.y].iter().all(|&c| row.fields.get(c).is_some_and(|f| is_number(f)))
        };
        if let Some(above) = rows[..index].iter().find(is_city).filter(|row| row.width() == header.width()) {
            return Err(lines.error_at(above.line, "this looks like a city, but stands above the header"));
        }
        let is_hidden = |row: &&Row| row.is_comment && row.width() == header.width() && row.numbers() >= 2;
        warnings.extend(
            rows[index + 1..]
                .iter()
                .find(is_hidden)
                .map(|row| format!("line {} begins with `# `, so it is no city", row.line.number)),
        );
        return Ok(Layout { data, columns, width: header.width() + row_names });
    }
    // Skipping a line that names latitude and longitude would read degrees as plane coordinates.
    if let Some(row) = rows
        .iter()
        .take_while(|row| !is_data(row))
        .find(|row| columns::mentions_latitude_and_longitude(&row.line.text))
    {
        return Err(lines.error_at(
            row.line,
            "this names latitude and longitude, but is no header for the rows below; write one",
        ));
    }

    let mut rows = uncommented(rows);
    // pandas numbers the columns of an array, and leaves the heading of its index blank.
    if rows.first().is_some_and(|row| row.fields == ["", "0", "1"]) {
        rows.remove(0);
    }
    let Some(first) = rows.iter().position(|row| is_data(row)) else {
        let cause = "no line has two coordinates: this is neither a TSPLIB file nor a list of points";
        return Err(rows
            .last()
            .map_or_else(|| lines.error("there are no cities"), |row| lines.error_at(row.line, cause)));
    };
    let (above, data) = rows.split_at(first);
    let width = data[0].width();
    if let Some(row) = above.iter().find(|row| !is_title(row, data)) {
        return Err(
            lines.error_at(row.line, "a coordinate is missing; if this is a title, begin it with `# `")
        );
    }
    let has_fractions = data.iter().flat_map(|row| &row.fields).any(|field| field.contains('.'));
    if has_fractions
        && [["0", "1"], [&(data.len() - 1).to_string(), "2"]].iter().any(|labels| data[0].fields == labels)
    {
        return Err(lines.error_at(
            data[0].line,
            "this could be a city, or column numbers or a count. If it is a city, put the header x,y above it; if not, delete it",
        ));
    }
    let header = above.last().copied().filter(|row| row.width() == width);
    let columns = columns::by_content(data, header)
        .map_err(|cause| lines.error_at(header.unwrap_or(data[0]).line, cause))?;
    let headings = header.and_then(|header| header.fields.get(columns.x).zip(header.fields.get(columns.y)));
    warnings.extend(headings.map(|(x, y)| format!("the columns `{x}` and `{y}` are taken as x and y")));
    Ok(Layout { data: data.to_vec(), columns, width })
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
