//! TSPLIB's tour format.

use std::path::Path;

use super::syntax::{keyword, open};
use crate::input::{InputError, Line, Lines};

/// Reads a tour of `cities` cities: a TSPLIB tour or a bare list, numbered from 1, or from 0 if it has a 0. The result
/// is numbered from 0.
pub fn read_tour(path: &Path, cities: usize) -> Result<Vec<u32>, InputError> {
    let mut lines = open(path)?;
    let listed = read_numbers(&mut lines, cities)?;
    let first = usize::from(listed.iter().all(|&(city, _)| city > 0));
    // Concorde's tours begin with the number of cities.
    let has_count = first == 0 && listed.len() == cities + 1 && listed[0].0 == cities;
    let mut tour = Vec::new();
    let mut visited = vec![false; cities];
    for &(city, number) in &listed[usize::from(has_count)..] {
        let cause = match visited.get_mut(city - first).map(|visited| std::mem::replace(visited, true)) {
            Some(false) => {
                tour.push((city - first) as u32);
                continue;
            }
            Some(true) => format!("city {city} is visited twice"),
            None => format!("the tour has both 0 and {cities}: number the cities from 1 to {cities}"),
        };
        return Err(lines.error_at(&Line { number, text: city.to_string() }, cause));
    }
    match visited.iter().position(|visited| !visited) {
        Some(missed) => Err(lines.error(format!(
            "the tour misses city {}: it has {} of {cities}",
            missed + first,
            tour.len()
        ))),
        None => Ok(tour),
    }
}

/// The cities as the file numbers them, each with the number of its line.
fn read_numbers(lines: &mut Lines, cities: usize) -> Result<Vec<(usize, usize)>, InputError> {
    let mut listed = Vec::new();
    let mut ended = false;
    while let Some(line) = lines.next()? {
        let refuse = |cause: String| Err(lines.error_at(&line, cause));
        let data = match keyword(&line) {
            None => &line.text,
            Some((word, rest)) => match word.as_str() {
                "EOF" => break,
                "TOUR_SECTION" => rest,
                "DIMENSION" if rest.parse() != Ok(cities) => {
                    return refuse(format!("DIMENSION is {rest}, but the instance has {cities} cities"));
                }
                "TYPE" if !rest.to_uppercase().starts_with("TOUR") => {
                    return refuse("this is no TOUR file".to_owned());
                }
                "NAME" | "COMMENT" | "TYPE" | "DIMENSION" => continue,
                _ => return refuse(format!("the keyword {word} does not belong in a tour")),
            },
        };
        for text in data.split_whitespace() {
            match text.parse::<usize>().ok().filter(|&city| city <= cities) {
                None if text == "-1" => ended = true,
                None => return refuse(format!("`{text}` is not a city from 1 to {cities}")),
                Some(_) if ended => return refuse("there is more than one tour".to_owned()),
                // One more than that is sure to repeat a city.
                Some(_) if listed.len() > cities + 1 => {}
                Some(city) => listed.push((city, line.number)),
            }
        }
    }
    Ok(listed)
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
