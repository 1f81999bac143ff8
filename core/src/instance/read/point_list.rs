//! CSV, TSV and space-separated lists of points, and matrices in the same forms.

use super::city_rows::{CityRows, PREAMBLE};
use super::columns;
use super::decimal::{is_number, mark_of};
use super::rows::SplitRows;
use super::square::Square;
use super::syntax::CityLimit;
use crate::input::{InputError, Line, Lines};
use crate::instance::{DistanceMetric, Instance};

pub(super) fn read(
    lines: &mut Lines,
    limit: CityLimit,
    warnings: &mut Vec<String>,
) -> Result<Instance, InputError> {
    let records = records(lines, limit, warnings)?;
    let split = SplitRows::new(&records, columns::is_header);
    let Some(square) = Square::find(&split) else {
        return points(&split, lines, limit, warnings)
            .map_err(|error| Square::fault_in_diagonal(&split, lines).unwrap_or(error));
    };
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
        (Err(_), Err(error)) if !square.is_diagonal_zero_or_missing() => Err(error),
        (matrix, _) => matrix,
    }
}

fn points(
    split: &SplitRows,
    lines: &Lines,
    limit: CityLimit,
    warnings: &mut Vec<String>,
) -> Result<Instance, InputError> {
    let CityRows { data, columns, width } = CityRows::find(&split.rows, lines, warnings)?;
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
