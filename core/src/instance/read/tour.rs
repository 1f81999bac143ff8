//! TSPLIB's tour format.

use std::path::Path;

use super::syntax::{keyword, open};
use crate::input::InputError;

/// Reads a tour of `cities` cities: a TSPLIB tour or a bare list, both numbered from 1. The result
/// is numbered from 0.
pub fn read_tour(path: &Path, cities: usize) -> Result<Vec<u32>, InputError> {
    let mut lines = open(path)?;
    let mut tour = Vec::new();
    let mut visited = vec![false; cities];
    let mut ended = false;
    while let Some(line) = lines.next()? {
        let fault = |cause: String| Err(lines.error_at(&line, cause));
        let data = match keyword(&line) {
            None => &line.text,
            Some((word, rest)) => match word.as_str() {
                "EOF" => break,
                "TOUR_SECTION" => rest,
                "DIMENSION" if rest.parse() != Ok(cities) => {
                    return fault(format!("DIMENSION is {rest}, but the instance has {cities} cities"));
                }
                "TYPE" if !rest.to_uppercase().starts_with("TOUR") => {
                    return fault("this is no TOUR file".to_owned());
                }
                "NAME" | "COMMENT" | "TYPE" | "DIMENSION" => continue,
                _ => return fault(format!("the keyword {word} does not belong in a tour")),
            },
        };
        for text in data.split_whitespace() {
            match text.parse::<usize>().ok().filter(|city| (1..=cities).contains(city)) {
                None if text == "-1" => ended = true,
                None => return fault(format!("`{text}` is not a city from 1 to {cities}")),
                Some(_) if ended => return fault("there is more than one tour".to_owned()),
                Some(city) if visited[city - 1] => return fault(format!("city {city} is visited twice")),
                Some(city) => {
                    visited[city - 1] = true;
                    tour.push(city as u32 - 1);
                }
            }
        }
    }
    match visited.iter().position(|visited| !visited) {
        Some(missed) => Err(lines.error(format!(
            "the tour misses city {}: it has {} of {cities}",
            missed + 1,
            tour.len()
        ))),
        None => Ok(tour),
    }
}

/// The text of a TSPLIB tour file, for a tour numbered from 0.
pub fn format_tour(name: &str, tour: &[u32], length: f64) -> String {
    let name = name.replace(char::is_control, " ");
    let cities: String = tour.iter().map(|&city| format!("{}\n", u64::from(city) + 1)).collect();
    let dimension = tour.len();
    format!(
        "NAME : {name}\nCOMMENT : Length {length}\nTYPE : TOUR\nDIMENSION : {dimension}\nTOUR_SECTION\n{cities}-1\nEOF\n"
    )
}
