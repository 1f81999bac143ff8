//! Decides which columns of a point list are the coordinates.

use super::decimal::is_number;
use super::rows::Row;
use crate::instance::DistanceMetric;

pub(super) struct Columns {
    pub(super) x: usize,
    pub(super) y: usize,
    pub(super) metric: DistanceMetric,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    X,
    Y,
    Z,
    Longitude,
    Latitude,
    Label,
}

/// The words of `text` in lower case. A capital after a lower-case letter also begins a new word.
fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lowercase = false;
    for character in text.chars() {
        spaced.extend((after_lowercase && character.is_uppercase()).then_some(' '));
        spaced.extend(character.to_lowercase());
        after_lowercase = character.is_lowercase();
    }
    spaced.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

fn is_latitude(words: &[String]) -> bool {
    let names = ["lat", "lats", "intptlat", "breite", "breitengrad"];
    words.iter().any(|word| word.contains("latitud") || names.contains(&word.as_str()))
}

fn is_longitude(words: &[String]) -> bool {
    let names = ["lon", "lons", "lng", "long", "intptlon", "intptlong", "länge", "längengrad"];
    words.iter().any(|word| word.contains("longitud") || names.contains(&word.as_str()))
        && !words.iter().any(|word| word == "name")
}

pub(super) fn mentions_latitude_and_longitude(text: &str) -> bool {
    let words = words(text);
    is_latitude(&words) && words.chunks(1).any(is_longitude)
}

/// The role that a heading such as `X`, `x_coord`, `Y (m)` or `pickup_lat` names.
fn role(heading: &str) -> Option<Role> {
    const FILLERS: [&str; 12] =
        ["coord", "coords", "coordinate", "pos", "position", "m", "km", "mm", "cm", "ft", "px", "utm"];
    let all_words = words(heading);
    match (is_latitude(&all_words), is_longitude(&all_words)) {
        (true, false) => return Some(Role::Latitude),
        (false, true) => return Some(Role::Longitude),
        _ => {}
    }
    let unitless = heading.split(['(', '[']).next().unwrap_or_default();
    let joined = unitless.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let is_axis = |axis: &str| {
        let rest = joined.strip_prefix(axis).into_iter().chain(joined.strip_suffix(axis));
        rest.into_iter().any(|rest| rest.is_empty() || FILLERS.contains(&rest))
    };
    match joined.as_str() {
        "easting" => Some(Role::X),
        "northing" => Some(Role::Y),
        "id" | "no" | "nr" | "index" | "node" | "city" | "name" | "label" => Some(Role::Label),
        _ => [("x", Role::X), ("y", Role::Y), ("z", Role::Z)]
            .into_iter()
            .find(|(axis, _)| is_axis(axis))
            .map(|(_, role)| role),
    }
}

fn with_role(header: &Row, wanted: Role) -> Vec<usize> {
    (0..header.fields.len()).filter(|&column| role(&header.fields[column]) == Some(wanted)).collect()
}

/// Whether a row names a pair of coordinates.
pub(super) fn is_header(row: &Row) -> bool {
    let has = |role| !with_role(row, role).is_empty();
    has(Role::X) && has(Role::Y) || has(Role::Longitude) && has(Role::Latitude)
}

pub(super) fn by_name(header: &Row, warnings: &mut Vec<String>) -> Result<Columns, String> {
    let [x, y, longitude, latitude] =
        [Role::X, Role::Y, Role::Longitude, Role::Latitude].map(|role| with_role(header, role));
    if let Some(&z) = with_role(header, Role::Z).first() {
        warnings.push(format!(
            "the column `{}` is ignored; for three dimensions use TSPLIB's EUC_3D",
            header.fields[z]
        ));
    }
    let in_plane = !x.is_empty() && !y.is_empty();
    let on_earth = !longitude.is_empty() && !latitude.is_empty();
    match ((&*x, &*y), (&*longitude, &*latitude)) {
        _ if in_plane && on_earth => {
            Err("there are both x, y and latitude, longitude columns; keep one pair".to_owned())
        }
        ((&[x], &[y]), _) => Ok(Columns { x, y, metric: DistanceMetric::Euclidean }),
        (_, (&[x], &[y])) => Ok(Columns { x, y, metric: DistanceMetric::GreatCircle }),
        _ => Err("more than one column could be the same coordinate; keep one pair".to_owned()),
    }
}

fn cells<'r>(rows: &'r [&Row], column: usize) -> impl Iterator<Item = &'r String> {
    rows.iter().filter_map(move |row| row.fields.get(column))
}

fn integers(rows: &[&Row], column: usize) -> Option<Vec<i64>> {
    cells(rows, column).map(|cell| cell.parse().ok()).collect()
}

/// Whether a column numbers the rows, or has distinct integers where the `others` have fractions.
fn holds_ids(rows: &[&Row], column: usize, others: [usize; 2]) -> bool {
    let Some(mut ids) = integers(rows, column) else { return false };
    ids.sort_unstable();
    let counts_from = |first: i64| ids.iter().copied().eq((first..).take(ids.len()));
    let are_distinct = ids.is_sorted_by(|a, b| a < b);
    counts_from(0)
        || counts_from(1)
        || are_distinct && others.iter().all(|&other| integers(rows, other).is_none())
}

/// Finds the coordinates where no header names them: two columns of numbers, beside any names and
/// at most one leading column of ids.
pub(super) fn by_content(rows: &[&Row], header: Option<&Row>) -> Result<Columns, String> {
    let width = rows.iter().map(|row| row.width()).max().unwrap_or(0).min(1000);
    let mut numeric = Vec::new();
    for column in 0..width {
        match header.and_then(|header| role(header.fields.get(column)?)) {
            Some(Role::Label) => {}
            Some(_) => return Err("the header names one coordinate but not the other".to_owned()),
            // Only half the cells need be numbers, so that a bad value is reported as such and its
            // column is still recognised.
            None if 2 * cells(rows, column).filter(|cell| is_number(cell)).count() >= rows.len() => {
                numeric.push(column)
            }
            None => {}
        }
    }
    match numeric[..] {
        [x, y] => Ok(Columns { x, y, metric: DistanceMetric::Euclidean }),
        [id, x, y] if holds_ids(rows, id, [x, y]) => Ok(Columns { x, y, metric: DistanceMetric::Euclidean }),
        [] | [_] => Err("expected two columns of coordinates".to_owned()),
        // A header would make the first two columns of a faulty matrix pass for points.
        _ if numeric.len() > 3 && numeric.len() + 2 >= rows.len() => Err(format!(
            "{} columns of numbers could be read in more than one way. A matrix needs as many rows as columns, and one value on its diagonal; of a list of points, keep only the two coordinates",
            numeric.len()
        )),
        _ => Err(format!(
            "{} columns of numbers could be read in more than one way; if each line is a city, add a header line that names every column, the coordinates as x and y, or as lat and lon. If the first line has labels, put the header in its place; a matrix takes names as labels",
            numeric.len()
        )),
    }
}
