//! A GitHub table.

use super::grid::Grid;

fn escape(text: &str) -> String {
    let characters: Vec<char> = text.chars().collect();
    let is_in_word = |place: usize| {
        place > 0
            && characters[place - 1].is_alphanumeric()
            && characters.get(place + 1).is_some_and(|next| next.is_alphanumeric())
    };
    let escape = |(place, &character): (usize, &char)| match character {
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '&' => "&amp;".to_owned(),
        // Inside a word it starts no emphasis.
        '_' if is_in_word(place) => character.to_string(),
        '\\' | '|' | '`' | '*' | '_' | '[' | ']' | '~' | '$' => format!("\\{character}"),
        _ => character.to_string(),
    };
    characters.iter().enumerate().map(escape).collect()
}

pub(super) fn table(grid: &Grid) -> String {
    let heading = grid.line(" | ", |column| escape(column.name));
    let rule = grid.line(" | ", |column| if column.is_numeric { "---:" } else { "---" }.to_owned());
    let rows = (0..grid.rows).map(|row| grid.line(" | ", |column| escape(&column.cells[row])));
    [heading, rule].into_iter().chain(rows).map(|line| format!("| {line} |\n")).collect()
}
