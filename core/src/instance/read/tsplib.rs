//! TSPLIB's format for symmetric instances.

use std::collections::HashSet;

use super::matrix::{self, MatrixFormat};
use super::syntax::{CityLimit, data_line, keyword, number};
use crate::input::{InputError, Line, Lines, did_you_mean};
use crate::instance::metric::nearest_integer;
use crate::instance::{DistanceMetric, Instance};

const DEFAULT_GRID_SIZE: f64 = 1e6;
const MOST_CITIES_ON_A_TORUS: usize = 5000;

const KEYWORDS: [&str; 12] = [
    "NAME",
    "TYPE",
    "COMMENT",
    "DIMENSION",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
    "NODE_COORD_SECTION",
    "EDGE_WEIGHT_SECTION",
    "DISPLAY_DATA_SECTION",
    "EOF",
];

/// Looks ahead for a keyword that the title of a point list would not have.
pub(super) fn is_tsplib(lines: &mut Lines) -> Result<bool, InputError> {
    let mut seen = Vec::new();
    let mut found = false;
    while !found
        && seen.len() < 200
        && let Some(line) = lines.next()?
    {
        found = keyword(&line).is_some_and(|(word, rest)| {
            word.ends_with("_SECTION")
                || word == "EDGE_WEIGHT_TYPE"
                || word == "DIMENSION" && rest.parse::<f64>().is_ok()
        });
        seen.push(line);
    }
    seen.into_iter().rev().for_each(|line| lines.put_back(line));
    Ok(found)
}

#[derive(Default)]
struct Content {
    dimension: Option<(usize, Line)>,
    metric: Option<DistanceMetric>,
    /// The metric is taken on a torus, whose side is `grid_size`.
    wraps: bool,
    grid_size: Option<f64>,
    /// Distances are in thousandths, as under LKH-3's `EXACT_2D`.
    is_scaled: bool,
    layout: Option<MatrixFormat>,
    nodes: Option<Vec<Node>>,
    display: Option<Vec<Node>>,
    weights: Option<Vec<f64>>,
}

struct Node {
    city: usize,
    coordinates: Vec<f64>,
    line: Line,
}

pub(super) fn read(
    lines: &mut Lines,
    limit: CityLimit,
    warnings: &mut Vec<String>,
) -> Result<Instance, InputError> {
    let mut content = Content::default();
    let mut seen = HashSet::new();
    while let Some(line) = lines.next()? {
        let Some((word, value)) = keyword(&line) else {
            return Err(lines.error_at(&line, "expected a keyword: this data is outside any section"));
        };
        if word != "COMMENT" && !seen.insert(word.clone()) {
            return Err(lines.error_at(&line, format!("{word} is given twice")));
        }
        if word.ends_with("_SECTION") && !value.is_empty() {
            lines.put_back(Line { number: line.number, text: value.to_owned() });
        }
        match word.as_str() {
            "EOF" => break,
            "NODE_COORD_SECTION" => content.nodes = Some(read_nodes(lines, limit)?),
            "DISPLAY_DATA_SECTION" => content.display = Some(read_nodes(lines, limit)?),
            "EDGE_WEIGHT_SECTION" => {
                let (Some((cities, _)), Some(layout)) = (&content.dimension, content.layout) else {
                    return Err(
                        lines.error_at(&line, "a matrix needs DIMENSION and EDGE_WEIGHT_FORMAT above it")
                    );
                };
                content.weights = Some(matrix::read(lines, &line, layout, *cities)?);
            }
            _ => content
                .take_header(&word, value, &line, limit)
                .map_err(|cause| lines.error_at(&line, cause))?,
        }
    }
    if let Some(line) = lines.next()?.filter(|line| !line.text.trim().eq_ignore_ascii_case("EOF")) {
        return Err(lines.error_at(&line, "there is more after EOF"));
    }
    let instance = content.finish(lines)?;
    warnings.extend(rounding_warning(&instance));
    if instance.metric().is_geographic() && instance.points().flatten().any(|degrees| degrees.abs() > 360.0) {
        warnings
            .push(format!("{} takes degrees, but some coordinates are beyond 360", instance.metric().name()));
    }
    Ok(instance)
}

/// A torus and scaled distances start from `EUC_2D` or `EUC_3D`.
fn metric_named(name: &str) -> Result<DistanceMetric, String> {
    if let Some(metric) =
        DistanceMetric::named(&name.replacen("TOR_", "EUC_", 1).replacen("EXACT_", "EUC_", 1))
    {
        return Ok(metric);
    }
    let known: Vec<_> = DistanceMetric::all()
        .map(DistanceMetric::name)
        .filter(|name| name.starts_with(char::is_uppercase))
        .collect();
    // A name with other letters is another rule, under which the file would be misread, so none is suggested.
    let bare = |name: &str| name.replace(['_', '-'], "");
    Err(match known.iter().find(|known| bare(known) == bare(name)) {
        Some(meant) => format!("EDGE_WEIGHT_TYPE {name} is not supported; did you mean `{meant}`?"),
        None => format!(
            "EDGE_WEIGHT_TYPE {name} is not supported; those that are: {}, EXACT_2D, EXACT_3D, TOR_2D, TOR_3D",
            known.join(", ")
        ),
    })
}

impl Content {
    fn take_header(&mut self, word: &str, value: &str, line: &Line, limit: CityLimit) -> Result<(), String> {
        let first = value.split_whitespace().next().unwrap_or_default().to_uppercase();
        match word {
            "NAME" | "COMMENT" | "NODE_COORD_TYPE" | "DISPLAY_DATA_TYPE" => {}
            "TYPE" if first == "TSP" || first == "STSP" => {}
            "TYPE" if first == "TOUR" => return Err("this is a TOUR file, not an instance".to_owned()),
            "TYPE" => return Err(format!("TYPE {first} is not supported: snr solves the symmetric TSP")),
            "DIMENSION" => {
                let cities = value.parse::<f64>().ok().filter(|count| *count >= 1.0 && count.fract() == 0.0);
                let cities = cities.ok_or("DIMENSION must be a whole number, at least 1")? as usize;
                limit.check(cities)?;
                self.dimension = Some((cities, line.clone()));
            }
            "EDGE_WEIGHT_TYPE" => {
                self.metric = Some(metric_named(&first)?);
                self.wraps = first.starts_with("TOR_");
                self.is_scaled = first.starts_with("EXACT_");
            }
            "GRID_SIZE" => match number(&first) {
                Ok(side) if side > 0.0 => self.grid_size = Some(side),
                _ => return Err("GRID_SIZE must be a number above 0".to_owned()),
            },
            "EDGE_WEIGHT_FORMAT" if first == "FUNCTION" => {}
            "EDGE_WEIGHT_FORMAT" => self.layout = Some(MatrixFormat::named(&first)?),
            "FIXED_EDGES_SECTION" => {
                return Err("fixed edges (FIXED_EDGES_SECTION) are not supported".to_owned());
            }
            "CAPACITY" | "DEMAND_SECTION" | "DEPOT_SECTION" => {
                return Err(format!("{word} belongs to a CVRP instance: snr solves the symmetric TSP"));
            }
            _ => {
                return Err(format!("the keyword {word} is not supported; {}", did_you_mean(word, KEYWORDS)));
            }
        }
        Ok(())
    }

    fn finish(self, lines: &Lines) -> Result<Instance, InputError> {
        let metric = self.metric.ok_or_else(|| lines.error("EDGE_WEIGHT_TYPE is missing"))?;
        let (nodes, weights) = match (metric, self.nodes, self.weights) {
            (DistanceMetric::Explicit, nodes, Some(weights)) => (self.display.or(nodes), weights),
            (DistanceMetric::Explicit, _, None) => return Err(lines.error("EDGE_WEIGHT_SECTION is missing")),
            (_, _, Some(_)) => {
                return Err(lines.error("there is a matrix, but EDGE_WEIGHT_TYPE is not EXPLICIT"));
            }
            (_, None, None) => return Err(lines.error("NODE_COORD_SECTION is missing")),
            (_, nodes, None) => (nodes, Vec::new()),
        };
        let listed = nodes.as_ref().map(Vec::len);
        if let (Some((cities, line)), Some(listed)) = (&self.dimension, listed)
            && *cities != listed
        {
            return Err(
                lines.error_at(line, format!("DIMENSION is {cities}, but {listed} cities are listed"))
            );
        }
        let cities = listed.or(self.dimension.map(|(cities, _)| cities)).unwrap_or(0);
        let mut coordinates = by_city_number(&nodes.unwrap_or_default(), metric, lines)?;
        if self.is_scaled {
            coordinates.as_flattened_mut().iter_mut().for_each(|value| *value *= 1000.0);
        }
        if self.wraps {
            return on_torus(coordinates, self.grid_size.unwrap_or(DEFAULT_GRID_SIZE))
                .map_err(|cause| lines.error(cause));
        }
        Instance::new(metric, cities, coordinates, weights).map_err(|cause| lines.error(cause))
    }
}

/// LKH's `TOR_2D` and `TOR_3D`, as a matrix.
fn on_torus(points: Vec<[f64; 3]>, side: f64) -> Result<Instance, String> {
    if points.len() > MOST_CITIES_ON_A_TORUS {
        return Err(format!("more cities than the limit of {MOST_CITIES_ON_A_TORUS} on a torus"));
    }
    if points.as_flattened().iter().any(|value| !(0.0..=side).contains(value)) {
        return Err(format!("on a torus, coordinates must be from 0 to GRID_SIZE, which is {side}"));
    }
    let distance = |a: &[f64; 3], b: &[f64; 3]| {
        let gaps = a.iter().zip(b).map(|(a, b)| (a - b).abs()).map(|gap| gap.min(side - gap));
        nearest_integer(gaps.map(|gap| gap * gap).sum::<f64>().sqrt())
    };
    let weights = points
        .iter()
        .enumerate()
        .flat_map(|(high, a)| points[..high].iter().map(move |b| distance(a, b)))
        .collect();
    Instance::new(DistanceMetric::Explicit, points.len(), points, weights)
}

fn read_nodes(lines: &mut Lines, limit: CityLimit) -> Result<Vec<Node>, InputError> {
    let mut nodes = Vec::new();
    while let Some(line) = data_line(lines)?.filter(|line| line.text.trim() != "-1") {
        let parse = || {
            limit.check(nodes.len() + 1)?;
            let mut numbers = line.text.split_whitespace().take(5).map(number);
            let city = numbers.next().transpose()?.filter(|city| city.fract() == 0.0 && *city >= 0.0);
            let city = city.ok_or("a line must begin with its city's number")? as usize;
            Ok::<_, String>((city, numbers.collect::<Result<_, _>>()?))
        };
        let (city, coordinates) = parse().map_err(|cause| lines.error_at(&line, cause))?;
        nodes.push(Node { city, coordinates, line });
    }
    Ok(nodes)
}

fn by_city_number(
    nodes: &[Node],
    metric: DistanceMetric,
    lines: &Lines,
) -> Result<Vec<[f64; 3]>, InputError> {
    let mut points = vec![None; nodes.len()];
    let first = usize::from(nodes.iter().all(|node| node.city > 0));
    for Node { city, coordinates, line } in nodes {
        let point = match (coordinates.as_slice(), metric.axes()) {
            (&[x, y], 2) => [x, y, 0.0],
            (&[x, y, z], axes) if axes == 3 || metric == DistanceMetric::Explicit => [x, y, z],
            (_, axes) => {
                return Err(lines.error_at(line, format!("expected a city's number and {axes} coordinates")));
            }
        };
        match points.get_mut(city - first) {
            Some(slot @ None) => *slot = Some(point),
            Some(_) => return Err(lines.error_at(line, format!("city {city} is repeated"))),
            None => {
                return Err(lines.error_at(
                    line,
                    format!(
                        "city numbers must run from 1 to {}, or from 0 to {}",
                        nodes.len(),
                        nodes.len() - 1
                    ),
                ));
            }
        }
    }
    Ok(points.into_iter().flatten().collect())
}

/// Warns where the spacing of the cities, were they spread evenly, is lost in the rounding.
fn rounding_warning(instance: &Instance) -> Option<String> {
    let farthest = (0..instance.cities() as u32).map(|city| instance.distance(0, city)).fold(0.0, f64::max);
    let has_fractions = instance.coordinates.as_flattened().iter().any(|value| value.fract() != 0.0);
    let collapses = has_fractions && farthest <= 2.0 * (instance.cities() as f64).sqrt();
    (instance.metric().rounds() && collapses).then(|| {
        let metric = instance.metric().name();
        let advice = match instance.metric() {
            DistanceMetric::Euc2d | DistanceMetric::Ceil2d | DistanceMetric::Floor2d => "; scale the coordinates up, or give them as an x,y list for unrounded distances",
            metric if metric.is_geographic() => "",
            _ => "; scale the coordinates up",
        };
        format!(
            "{metric} rounds distances to whole numbers, which collapses them here (none from city 1 is above \
             {farthest}){advice}"
        )
    })
}
