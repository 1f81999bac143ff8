//! Markdown and LaTeX tables.

use super::grid::{Grid, GridColumn};

fn line(grid: &Grid, separator: &str, cell: impl Fn(&GridColumn) -> String) -> String {
    grid.columns.iter().map(cell).collect::<Vec<_>>().join(separator)
}

fn escape_markdown(text: &str) -> String {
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

pub(super) fn markdown(grid: &Grid) -> String {
    let heading = line(grid, " | ", |column| escape_markdown(column.name));
    let rule = line(grid, " | ", |column| if column.is_numeric { "---:" } else { "---" }.to_owned());
    let rows = (0..grid.rows).map(|row| line(grid, " | ", |column| escape_markdown(&column.cells[row])));
    [heading, rule].into_iter().chain(rows).map(|line| format!("| {line} |\n")).collect()
}

fn escape_latex(text: &str) -> String {
    let escape = |character: char| match character {
        '\\' => r"\textbackslash{}".to_owned(),
        '~' => r"\textasciitilde{}".to_owned(),
        '^' => r"\textasciicircum{}".to_owned(),
        '<' => r"\textless{}".to_owned(),
        '>' => r"\textgreater{}".to_owned(),
        '|' => r"\textbar{}".to_owned(),
        '…' => r"\dots{}".to_owned(),
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        // At the start of a row they would be read as an argument of the line break before it.
        '[' | '*' => format!("{{{character}}}"),
        _ => character.to_string(),
    };
    text.chars().map(escape).collect()
}

/// With a real minus sign and a power of ten.
fn latex_number(text: &str) -> String {
    match text.split_once('e') {
        Some((digits, power)) => format!(r"${digits} \times 10^{{{power}}}$"),
        None if text.starts_with('-') => format!("${text}$"),
        None => text.to_owned(),
    }
}

pub(super) fn latex(grid: &Grid) -> String {
    let alignment = line(grid, "", |column| if column.is_numeric { "r" } else { "l" }.to_owned());
    let heading = line(grid, " & ", |column| escape_latex(column.name));
    let row = |row: usize| {
        line(
            grid,
            " & ",
            |column| if column.is_numeric { latex_number } else { escape_latex }(&column.cells[row]),
        ) + " \\\\\n"
    };
    let rows: String = (0..grid.rows).map(row).collect();
    format!(
        "\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{heading} \\\\\n\\midrule\n{rows}\\bottomrule\n\\end{{tabular}}\n"
    )
}
