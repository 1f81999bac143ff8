//! Units in a point list's header, such as `x (m)`.

/// The spellings of each unit, without a plural's s.
const LENGTHS: [&[&str]; 10] = [
    &["m", "metre", "meter"],
    &["km", "kilometre", "kilometer"],
    &["cm", "centimetre", "centimeter"],
    &["mm", "millimetre", "millimeter"],
    &["ft", "foot", "feet"],
    &["mi", "mile"],
    &["in", "inch", "inche"],
    &["yd", "yard"],
    &["px", "pixel"],
    &["nm"],
];
const ANGLES: [&[&str]; 2] = [&["deg", "degree", "°"], &["rad", "radian"]];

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
    let is_it =
        |spelling: &&str| *spelling == text || spelling.len() > 2 && text.strip_suffix('s') == Some(spelling);
    LENGTHS
        .into_iter()
        .chain(ANGLES)
        .find(|spellings| spellings.iter().any(is_it))
        .map(|spellings| spellings[0])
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
        [Some(x), Some(y)]
            if x != y && [x, y].iter().all(|unit| LENGTHS.iter().any(|length| length[0] == *unit)) =>
        {
            Err(format!("one coordinate is in {x} and the other in {y}; convert the numbers to one unit"))
        }
        _ => Ok(()),
    }
}
