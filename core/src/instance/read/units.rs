//! Units in a point list's header, such as `x (m)`.

const LENGTHS: [&str; 9] = ["m", "km", "cm", "mm", "ft", "mi", "in", "px", "nm"];
const ANGLES: [&str; 6] = ["deg", "degree", "degrees", "°", "rad", "radians"];

/// Joins a word in brackets to the heading before it, where spaces also separate the headings.
pub(super) fn join_to_headings(words: Vec<String>) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for word in words {
        let is_open =
            |heading: &str| heading.matches(['(', '[']).count() > heading.matches([')', ']']).count();
        match headings.last_mut() {
            Some(last) if is_open(last) || word.starts_with(['(', '[']) && !last.ends_with([')', ']']) => {
                last.extend([" ", &word])
            }
            _ => headings.push(word),
        }
    }
    headings
}

fn known(text: &str) -> Option<&'static str> {
    let text = text.trim_matches(['(', ')', '[', ']', ' ']).to_lowercase();
    LENGTHS.into_iter().chain(ANGLES).find(|unit| *unit == text)
}

/// Whether a cell under a heading holds only a unit.
pub(super) fn is_unit(cell: &str) -> bool {
    known(cell).is_some()
}

/// Refuses units under which the numbers would be misread. Each text is a heading or a unit.
pub(super) fn check(texts: [&str; 2], is_on_earth: bool) -> Result<(), String> {
    match texts.map(|text| known(text.rsplit(['(', '[', '_', '/', ' ']).next().unwrap_or_default())) {
        [Some(unit), _] | [_, Some(unit)] if is_on_earth && unit.starts_with("rad") => {
            Err("latitude and longitude are in radians; convert the numbers to degrees".to_owned())
        }
        [Some(x), Some(y)] if x != y && LENGTHS.contains(&x) && LENGTHS.contains(&y) => {
            Err(format!("one coordinate is in {x} and the other in {y}; convert the numbers to one unit"))
        }
        _ => Ok(()),
    }
}
