//! Prints rows as a LaTeX `tabular` that compiles with any engine and needs no package but booktabs.

use super::grid::Grid;

const GREEK: [&str; 25] = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "varepsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "",
    "pi",
    "rho",
    "varsigma",
    "sigma",
    "tau",
    "upsilon",
    "varphi",
    "chi",
    "psi",
    "omega",
];
/// The Greek capitals from Alpha to Omega. TeX has commands only for those that differ from Latin letters.
const GREEK_CAPITALS: [&str; 25] = [
    "A",
    "B",
    r"$\Gamma$",
    r"$\Delta$",
    "E",
    "Z",
    "H",
    r"$\Theta$",
    "I",
    "K",
    r"$\Lambda$",
    "M",
    "N",
    r"$\Xi$",
    "O",
    r"$\Pi$",
    "P",
    "",
    r"$\Sigma$",
    "T",
    r"$\Upsilon$",
    r"$\Phi$",
    "X",
    r"$\Psi$",
    r"$\Omega$",
];
/// The Latin letters that LaTeX's default font encoding lacks.
const NOT_IN_OT1: &str = "«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ";

fn symbol(character: char) -> Option<&'static str> {
    Some(match character {
        '\\' => r"\textbackslash{}",
        '~' => r"\textasciitilde{}",
        '^' => r"\textasciicircum{}",
        '<' => r"\textless{}",
        '>' => r"\textgreater{}",
        '|' => r"\textbar{}",
        '"' => r#"\texttt{"}"#,
        '\'' => r"\textquotesingle{}",
        '`' => r"\textasciigrave{}",
        '…' => r"\dots{}",
        'ο' => "$o$",
        '−' => "$-$",
        '≤' => r"$\leq$",
        '≥' => r"$\geq$",
        '≠' => r"$\neq$",
        '≈' => r"$\approx$",
        '∞' => r"$\infty$",
        _ => return None,
    })
}

fn escape_character(character: char) -> String {
    if let Some(symbol) = symbol(character) {
        return symbol.to_owned();
    }
    match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        // At the start of a row, these characters would be read as an argument of the preceding line break.
        '[' | '*' => format!("{{{character}}}"),
        'α'..='ω' => format!("$\\{}$", GREEK[character as usize - 'α' as usize]),
        'Α'..='Ρ' | 'Σ'..='Ω' => GREEK_CAPITALS[character as usize - 'Α' as usize].to_owned(),
        ' '..='~' | '–' | '—' | '‘' | '’' | '“' | '”' | '€' | '→' | '←' => {
            character.to_string()
        }
        '\u{a0}'..='\u{17f}' if !NOT_IN_OT1.contains(character) => character.to_string(),
        _ => format!("\\texttt{{U+{:04X}}}", u32::from(character)),
    }
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        // Two hyphens would become a dash, and two commas a quotation mark.
        if matches!(character, '-' | ',') && escaped.ends_with(character) {
            escaped += "{}";
        }
        escaped += &escape_character(character);
    }
    escaped
}

/// Typesets a number with a real minus sign, and with its exponent as a power of ten.
fn number(text: &str) -> String {
    match text.split_once('e') {
        Some((digits, power)) => format!(r"${digits} \times 10^{{{power}}}$"),
        None if text.starts_with('-') => format!("${text}$"),
        None => text.to_owned(),
    }
}

pub(super) fn table(grid: &Grid) -> String {
    let alignment = grid.line("", |column| if column.is_numeric { "r" } else { "l" }.to_owned());
    let heading = grid.line(" & ", |column| escape(column.name));
    let row = |row: usize| {
        grid.line(" & ", |column| {
            if column.is_numeric { number(&column.cells[row]) } else { escape(&column.cells[row]) }
        })
    };
    let rows: String = (0..grid.rows).map(|place| row(place) + " \\\\\n").collect();
    format!(
        "\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{heading} \\\\\n\\midrule\n{rows}\\bottomrule\n\\end{{tabular}}\n"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_set_as_it_was_typed() {
        assert_eq!(escape("--fast ---"), "-{}-fast -{}-{}-");
        assert_eq!(escape("λ=2, Σ, ω"), r"$\lambda$=2, $\Sigma$, $\omega$");
        assert_eq!(escape("Köln 中"), r"Köln \texttt{U+4E2D}");
    }
}
